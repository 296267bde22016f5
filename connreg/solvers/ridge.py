"""Ridge regression on the edges, for many penalties at once.

    minimise  loss(E @ x + covariates @ beta) + rho / 2 * |x|^2

Here x is ``copies`` times the edges of B and rho = penalty / copies, so that the second term is
penalty / 2 * |B|_F^2. The method is preconditioned conjugate gradients in x, with a Newton step in
beta beside each step. Every penalty is a row of the same matrix products, and nothing of the size
of E or of its Gram matrix is factorised. A penalty that this leaves without its certificate, as
when classes are all but separated, is finished by the exact Newton steps of ``Remainder``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from connreg.solvers.arithmetic import ratio
from connreg.solvers.edges.design import Design
from connreg.solvers.edges.edge_span import EdgeSpan, make_spans
from connreg.solvers.edges.shared_products import Routine
from connreg.solvers.estimate import Estimate
from connreg.solvers.loss.glm import Glm
from connreg.solvers.loss.remainder import Remainder

_LEADING_DIRECTIONS = 32
_MOST_STEPS = 150
_MOST_NEWTON_ROUNDS = 20
# The relative size of the last step in x, however loose the tolerance. A heavy penalty leaves the
# objective almost flat, so a small gap alone would not settle the order of its predictions.
_SETTLED = 1e-3
# A step that moves no linear predictor further than this is sure to lower the objective.
_TRUSTED = 0.5


@dataclass(frozen=True)
class RidgeFits:
    """One fit for each of k penalties."""

    span: EdgeSpan
    x: np.ndarray  # k vectors of the span
    beta: np.ndarray  # (d, k)
    objectives: np.ndarray
    gaps: np.ndarray  # relative duality gaps
    iterations: np.ndarray

    def edge_parts(self, rows: np.ndarray) -> np.ndarray:
        """What the edges add to the linear predictor of any rows of the table, (k, len(rows))."""
        return self.span.at_rows(self.x, rows)

    def estimate(self, k: int, tol: float) -> Estimate:
        layout, gap = self.span.design.layout, float(self.gaps[k])
        coef = layout.unpack(self.span.edges(self.x[[k]])[0]) / layout.copies
        objective, iterations = float(self.objectives[k]), int(self.iterations[k])
        return Estimate(coef, self.beta[:, k], objective, gap, gap <= tol, iterations)


def ridge_routine(
    design: Design, glm: Glm, penalties: Sequence[float], tol: float
) -> Routine[RidgeFits]:
    """Minimise loss + penalty / 2 * |B|_F^2 for each penalty, to a relative duality gap of tol."""
    rough, span = make_spans(design)
    rho = np.array(penalties, dtype=float) / design.layout.copies
    x, eta, iterations = yield from _descend(rough, glm, rho, tol)
    beta, objectives, gaps = yield from _certify(span, glm, rho, x, eta)
    for k in np.flatnonzero(~(gaps <= tol)).tolist():
        newton, own, start = Remainder(design, glm, penalties[k]), slice(k, k + 1), glm.null_eta
        for _ in range(_MOST_NEWTON_ROUNDS):
            fitted = newton.complete(np.zeros(glm.n), start)
            assert fitted.alpha is not None
            x[own], start = (yield from span.adjoint(fitted.alpha[None])) / rho[k], fitted.eta
            beta[:, own], objectives[own], gaps[own] = yield from _certify(
                span, glm, rho[own], x[own], start[None]
            )
            iterations[k] += 1
            if gaps[k] <= tol:
                break
    return RidgeFits(span, x, beta, objectives, gaps, iterations)


def _certify(
    span: EdgeSpan, glm: Glm, rho: np.ndarray, x: np.ndarray, near: np.ndarray
) -> Routine[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """beta, the objectives and the gaps of x, given linear predictors ``near`` its own.

    The dual objective at the residual alpha is glm.dual(alpha) - |alpha @ E|^2 / (2 * rho).
    """
    offsets = yield from span.forward(x)
    eta = np.array([glm.profile(*pair) for pair in zip(offsets, near, strict=True)])
    alpha = glm.residual(eta)
    pull = yield from span.adjoint(alpha)
    primal = _objectives(span, glm, rho, x, eta)
    dual = np.array([glm.dual(row) for row in alpha]) - span.dots(pull, pull) / (2 * rho)
    return glm.beta((eta - offsets).T), primal, _relative_gaps(glm, primal, dual)


def _relative_gaps(glm: Glm, primal: np.ndarray, dual: np.ndarray) -> np.ndarray:
    return np.array([glm.relative_gap(*pair) for pair in zip(primal, dual, strict=True)])


def _objectives(
    span: EdgeSpan, glm: Glm, rho: np.ndarray, x: np.ndarray, eta: np.ndarray
) -> np.ndarray:
    return glm.family.loss(eta, glm.y) @ glm.weights + rho / 2 * span.dots(x, x)


def _descend(
    span: EdgeSpan, glm: Glm, rho: np.ndarray, tol: float
) -> Routine[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Return x, the linear predictors (k, n), and the number of steps that each penalty took.

    With g the gradient in x, the duality gap is |g|^2 / (2 * rho). A penalty leaves the batch once
    x has settled and that gap is within half of the tolerance.
    """
    precondition = _Preconditioner(span, *(yield from _leading_vectors(span, glm)))
    eta = np.tile(glm.null_eta, (len(rho), 1))
    x, direction, last_downhill = np.zeros((3, len(rho), precondition.directions.shape[1]))
    final_x, final_eta, steps = x.copy(), eta.copy(), np.zeros(len(rho), dtype=int)
    active, last_slope = np.arange(len(rho)), np.full(len(rho), np.inf)
    for step in range(_MOST_STEPS + 1):
        residual, curvature = glm.residual_and_curvature(eta)
        covariates = _CovariateFit(glm.basis, curvature)
        shift = covariates.newton_step(residual)
        downhill = (yield from span.adjoint(residual - curvature * shift)) - rho[:, None] * x
        scaled = precondition(downhill, curvature.mean(axis=1), rho)

        # Polak and Ribiere's direction, which starts afresh when the gradients stop being
        # conjugate.
        slope = span.dots(downhill, scaled)
        memory = np.maximum(slope - span.dots(last_downhill, scaled), 0) / last_slope
        direction = scaled + memory[:, None] * direction

        # The step that minimises the quadratic model, with the covariates refitted along it.
        moved = yield from span.forward(direction)
        moved = moved - covariates.newton_step(curvature * moved)
        bend = np.vecdot(curvature * moved, moved)
        bend += rho * span.dots(direction, direction)
        length = ratio(span.dots(downhill, direction), bend)[:, None]

        done = span.dots(scaled, scaled) <= _SETTLED**2 * span.dots(x, x)
        if done.any():
            primal = _objectives(span, glm, rho, x, eta)
            dual = primal - span.dots(downhill, downhill) / (2 * rho)
            done &= _relative_gaps(glm, primal, dual) <= tol / 2
        done |= (slope <= 0) | (step == _MOST_STEPS)
        final_x[active[done]], final_eta[active[done]] = x[done], eta[done]
        steps[active[done]] = step
        if done.all():
            break
        x, eta = _advance(span, glm, rho, x, eta, length * direction, shift + length * moved)
        last_downhill, last_slope = downhill, slope
        if done.any():
            state = active, rho, x, eta, direction, last_downhill, last_slope
            active, rho, x, eta, direction, last_downhill, last_slope = (a[~done] for a in state)
    return final_x, final_eta, steps


def _advance(
    span: EdgeSpan,
    glm: Glm,
    rho: np.ndarray,
    x: np.ndarray,
    eta: np.ndarray,
    d_x: np.ndarray,
    d_eta: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Take the steps, halving any long one until it lowers its objective."""
    far = np.flatnonzero(np.abs(d_eta).max(axis=1) > _TRUSTED)
    if len(far) and not glm.family.is_quadratic:
        before = _objectives(span, glm, rho[far], x[far], eta[far])
        for _ in range(60):
            after = _objectives(span, glm, rho[far], x[far] + d_x[far], eta[far] + d_eta[far])
            worse = after > before + 1e-13 * np.abs(before)
            if not worse.any():
                break
            far, before = far[worse], before[worse]
            d_x[far] /= 2
            d_eta[far] /= 2
    return x + d_x, eta + d_eta


class _CovariateFit:
    """Weighted least squares on the covariates' basis Q, with one row of weights W for each fit."""

    def __init__(self, basis: np.ndarray, curvature: np.ndarray) -> None:
        self._basis = basis
        hessians = (curvature[:, None, :] * basis.T) @ basis
        # A site with a single class has no curvature, and is left where it is.
        floor = 1e-10 * curvature.mean(axis=1)[:, None, None] * np.eye(basis.shape[1])
        self._inverses = np.linalg.inv(hessians + floor)

    def newton_step(self, residual: np.ndarray) -> np.ndarray:
        """Q @ inverse(Q.T @ W @ Q) @ Q.T @ residual for each fit, (k, n)."""
        return np.vecdot(self._inverses, (residual @ self._basis)[:, None]) @ self._basis.T


def _leading_vectors(span: EdgeSpan, glm: Glm) -> Routine[tuple[np.ndarray, np.ndarray]]:
    """The k vectors along which E varies most, and E times each, (k, n), net of the covariates.

    They come from two rounds of subspace iteration. The start is random but always the same, and
    the minimum does not depend on it.
    """

    def beside_covariates(rows: np.ndarray) -> np.ndarray:
        return rows - rows @ glm.basis @ glm.basis.T

    images = beside_covariates(np.random.default_rng(0).random((_LEADING_DIRECTIONS, glm.n)))
    for _ in range(2):
        vectors = yield from span.adjoint(images / np.abs(images).max(initial=1e-300))
        images = beside_covariates((yield from span.forward(vectors)))
    return vectors, images


class _Preconditioner:
    """Roughly the inverse of curvature * E.T @ E + rho, with the covariates taken out of E.

    A few directions carry much of the variance of connectomes, and they are what slows a descent.
    Those have their own eigenvalues here, and all others are given the least of them.
    """

    def __init__(self, span: EdgeSpan, vectors: np.ndarray, images: np.ndarray) -> None:
        squares, axes = np.linalg.eigh(span.inner(vectors, vectors))
        kept = squares > 1e-10 * max(squares[-1], 0)
        whiten = (axes[:, kept] / np.sqrt(squares[kept])).T
        images = whiten @ images
        values, axes = np.linalg.eigh(images @ images.T)
        self._span, self._values = span, np.maximum(values, 0)
        self._least = self._values[0] if kept.any() else 0.0
        self.directions = axes.T @ whiten @ vectors  # orthonormal

    def __call__(self, vectors: np.ndarray, curvature: np.ndarray, rho: np.ndarray) -> np.ndarray:
        elsewhere = 1 / (curvature * self._least + rho)[:, None]
        leading = 1 / (curvature[:, None] * self._values + rho[:, None])
        along = self._span.inner(vectors, self.directions)
        return elsewhere * vectors + ((leading - elsewhere) * along) @ self.directions
