"""The weighted lasso on the edges, by Newton steps on a working set.

    minimise  loss(E @ x + covariates @ beta) + sum_e weights[e] * |x[e]|

E is (n, n_edges), and x is ``copies`` times the edges of B (Tibshirani, 1996). This is SpINNEr
without its nuclear norm.
"""

import numpy as np
import scipy  # which loads its slow `optimize` only when that is used
from scipy.linalg import LinAlgError, cho_factor, cho_solve, cholesky, solve_triangular

from connreg.errors import ConnregError
from connreg.solvers.edges.design import Design
from connreg.solvers.estimate import Estimate
from connreg.solvers.loss.glm import Glm
from connreg.solvers.loss.separation import is_separable

_MAX_ROUNDS = 300


def solve_lasso(
    design: Design, glm: Glm, l1_weights: np.ndarray, tol: float, warm: np.ndarray | None = None
) -> Estimate:
    """Minimise loss + sum(l1_weights * |B|), with l1_weights (p, q).

    At most n edges are ever active, so each round solves a small dense problem on them and on the
    edges that most violate optimality. Edges of weight zero are fitted like covariates.
    """
    layout, n_covariates = design.layout, glm.covariates.shape[1]
    weights = layout.pack(l1_weights)
    free = np.flatnonzero((weights == 0) & design.informative)
    if len(free):
        glm = _with_free_edges(design, glm, free)
    inverse = np.divide(1, weights, out=np.zeros_like(weights), where=weights > 0)
    dtype = design.precision(glm.residual(glm.null_eta))

    x = np.zeros(layout.n_edges) if warm is None else np.where(weights > 0, warm, 0)
    chosen = np.flatnonzero(x)
    offset = design.columns(chosen) @ x[chosen]
    eta = glm.profile(offset)
    for rounds in range(1, _MAX_ROUNDS + 1):
        alpha = glm.residual(eta)
        objective = glm.loss(eta) + weights[chosen] @ np.abs(x[chosen])
        last = rounds == _MAX_ROUNDS
        # The fast precision steers; float64 has the last word.
        for precision in dict.fromkeys([dtype if rounds < 50 else np.float64, np.float64]):
            excess = np.abs(design.adjoint(alpha.astype(precision))) * inverse
            dual = glm.dual(alpha / max(1, excess.max()))
            gap = glm.relative_gap(objective, dual)
            if gap > max(tol, 1e-5) and not last:
                break
        if gap <= tol or last:
            break
        chosen = _working_set(x, excess)
        columns = design.columns(chosen)
        x[chosen], eta = _solve_small(columns, glm, weights[chosen], x[chosen], eta, tol)
        offset = columns @ x[chosen]
    if glm.relative_gap(glm.null_loss, dual) <= tol:
        x[:], offset, eta, objective = 0, np.zeros(glm.n), glm.null_eta, glm.null_loss
        gap = glm.relative_gap(objective, dual)

    beta = glm.beta(eta - offset)
    x[free] = beta[n_covariates:]
    coef = layout.unpack(x) / layout.copies
    return Estimate(coef, beta[:n_covariates], float(objective), gap, gap <= tol, rounds, warm=x)


def _with_free_edges(design: Design, glm: Glm, free: np.ndarray) -> Glm:
    wider = Glm(glm.family, glm.y, np.hstack([glm.covariates, design.columns(free)]), glm.weights)
    if wider.basis.shape[1] >= glm.n or is_separable(wider):
        raise ConnregError(
            f"the {len(free):,} edges without a penalty separate the outcome, that is, they fit "
            "it perfectly for some or all participants, so no meaningful estimate exists",
            "Give those edges a positive weight or penalty, or set lambda_nuclear above 0.",
        )
    return wider


def _working_set(x: np.ndarray, excess: np.ndarray) -> np.ndarray:
    active = np.flatnonzero(x)
    wanted = len(active) + max(30, len(active) // 2)
    candidates = np.flatnonzero(excess > 0.9)
    if len(candidates) > wanted:
        candidates = candidates[np.argpartition(-excess[candidates], wanted)[:wanted]]
    return np.union1d(active, candidates)


def _solve_small(
    columns: np.ndarray, glm: Glm, weights: np.ndarray, x: np.ndarray, eta: np.ndarray, tol: float
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method with each edge held to one sign per step, and a line search."""
    objective = glm.loss(eta) + weights @ np.abs(x)
    for _ in range(10):
        alpha = glm.residual(eta)
        gradient = alpha @ columns
        dual = glm.dual(alpha / max(1, (np.abs(gradient) / weights).max()))
        if glm.relative_gap(objective, dual) <= 0.3 * tol:
            break
        moving = np.flatnonzero((x != 0) | (np.abs(gradient) > weights))
        if not len(moving):
            break
        signs = np.sign(np.where(x != 0, x, gradient))[moving]
        root = np.sqrt(glm.curvature(eta))[:, None]
        covariates = np.linalg.qr(root * glm.basis)[0]
        scaled = root * columns[:, moving] * signs
        scaled -= covariates @ (covariates.T @ scaled)
        hessian = scaled.T @ scaled
        hessian.flat[:: len(moving) + 1] += 1e-9 * hessian.diagonal().mean()  # edges may repeat
        sizes = np.abs(x[moving])
        pull = hessian @ sizes + signs * gradient[moving] - weights[moving]
        trial = np.zeros_like(x)
        trial[moving] = signs * _nonnegative_minimum(hessian, pull)
        for _ in range(30):
            trial_eta = glm.profile(columns @ trial, eta + columns @ (trial - x))
            value = glm.loss(trial_eta) + weights @ np.abs(trial)
            if value <= objective + 1e-13 * abs(objective):
                x, eta, objective = trial, trial_eta, value
                break
            trial = (trial + x) / 2
    return x, eta


def _nonnegative_minimum(hessian: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """Minimise s @ hessian @ s / 2 - pull @ s over s >= 0.

    Exchanging all wrong guesses at once usually takes a few factorisations. It can cycle, and
    then the slower method of Lawson and Hanson takes over.
    """
    positive = np.ones(len(pull), dtype=bool)
    for _ in range(8 if len(pull) > 60 else 0):
        sizes = np.zeros(len(pull))
        try:
            factor = cho_factor(hessian[np.ix_(positive, positive)], check_finite=False)
        except LinAlgError:
            break
        sizes[positive] = cho_solve(factor, pull[positive], check_finite=False)
        wrong = np.where(positive, sizes < 0, pull > hessian @ sizes)
        if not wrong.any():
            return sizes
        positive ^= wrong
    unit = np.sqrt(hessian.diagonal())
    upper = cholesky(hessian / np.outer(unit, unit), check_finite=False)
    right = solve_triangular(upper, pull / unit, trans="T", check_finite=False)
    size = np.linalg.norm(right) or 1.0
    return scipy.optimize.nnls(upper, right / size, maxiter=30 * len(pull))[0] * size / unit
