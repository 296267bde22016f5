"""SpINNEr: matrix regression under a nuclear and an entrywise penalty, by ADMM.

    minimise  loss(<A[i], B> + covariates[i] @ beta) + lambda_nuclear * |B|_* + sum(W * |B|)

A is (n, p, q), and B and the entrywise weights W are (p, q) (Brzyski et al., 2024 and 2026). Below,
E (n, n_edges) holds the edges of A, x those of B, and alpha (n,) is the residual.

At the optimum the gradient G = alpha @ E splits into Z + L, where Z has spectral norm at most
lambda_nuclear and L lies within the entrywise bounds. ADMM on that constraint, with the
coefficients x as its multiplier, updates Z, alpha and L in turn:

    C     = shrink(rho * x + G - L)       the low-rank estimate, times rho; Z is what was removed
    alpha = loss step from (C - G) / rho  which gives the new G
    T     = rho * x + G - Z               L is T clipped to the bounds, and rho * x the remainder

Unlike the paper's consensus form this has one step size, and it takes somewhat fewer iterations.
Three blocks carry no general guarantee of convergence, so nothing but the duality gap is trusted.

A dense ridge part beside x needs no block of its own. It is eliminated in the loss step, which
then runs with 1 / rho + softness in place of 1 / rho (see ``Remainder``).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import norm

from connreg.solvers.anderson import Anderson
from connreg.solvers.certificate import Certificate, Objective
from connreg.solvers.design import Design
from connreg.solvers.estimate import Estimate
from connreg.solvers.glm import Glm
from connreg.solvers.matrix_space import MatrixSpace
from connreg.solvers.remainder import Remainder
from connreg.solvers.shrinkage import Shrinker
from connreg.solvers.sides import gram_diagonal, loss_step
from connreg.solvers.together import Routine

MAX_ITERATIONS = 20_000
_SINGLE_ITERATIONS = 1_000  # float32 is given up after this many
_SINGLE_TOL = 2e-5  # and is never asked for a smaller gap
_RELAXATION = 1.5
_MEMORY = 5


@dataclass(frozen=True)
class Iterate:
    """All that the iteration needs to go on, also under other penalties."""

    lambda_nuclear: float
    x: np.ndarray
    entrywise: np.ndarray  # L
    gradient: np.ndarray  # G
    eta: np.ndarray
    rho: float
    vectors: np.ndarray | None = None  # the eigenvectors that the shrinkage follows
    gap_per_residual: float = 0.5
    slope: np.ndarray | None = None  # of x in log(lambda_nuclear), from the last two fits


def spinner_routine(
    design: Design,
    glm: Glm,
    lambda_nuclear: float,
    l1_weights: np.ndarray,
    tol: float,
    warm: Iterate | None = None,
    remainder: Remainder | None = None,
) -> Routine[Estimate]:
    """Minimise loss + lambda_nuclear * |B|_* + sum(l1_weights * |B|), for lambda_nuclear > 0.

    l1_weights is (p, q), and symmetric if the design is. With all of it zero the method is
    two-block ADMM, and the answer is of exactly low rank; otherwise it is exactly sparse.
    If ``remainder`` has a dense part, that is added to B, and these penalties do not touch it.
    """
    space, remainder = MatrixSpace(design.layout), remainder or Remainder(design, glm)
    objective = Objective(remainder, space, lambda_nuclear, space.vector(l1_weights))
    fastest = design.precision(glm.residual(glm.null_eta))
    if warm:
        iterate = _extrapolate(warm, lambda_nuclear)
    else:
        gradient, empty = space.padded((yield from remainder.gradient_alone())), remainder.alone
        if objective.is_plainly_empty(gradient) and (gap := remainder.gap(empty)) <= tol:
            proof = Certificate(np.zeros(space.size), empty, empty.cost, gap)
            return _estimate(objective, proof, tol, 0, None)
        iterate = _cold_start(objective, gradient, fastest)
    stages: list[tuple[type, float, int]] = []
    if fastest is np.float32:
        stages.append((fastest, max(tol, _SINGLE_TOL), min(_SINGLE_ITERATIONS, MAX_ITERATIONS)))
    iterations = 0
    for dtype, goal, limit in [*stages, (np.float64, tol, MAX_ITERATIONS)]:
        iterate, proof, used = yield from _iterate(
            objective, iterate, dtype, goal, limit - iterations
        )
        iterations += used
        if proof.gap <= tol or iterations >= MAX_ITERATIONS:
            break
    if warm and warm.lambda_nuclear != lambda_nuclear:
        distance = np.log(lambda_nuclear / warm.lambda_nuclear)
        iterate = replace(iterate, slope=(iterate.x - warm.x) / distance)
    return _estimate(objective, proof, tol, iterations, iterate)


def _estimate(
    objective: Objective, proof: Certificate, tol: float, iterations: int, iterate: Iterate | None
) -> Estimate:
    sparse, remainder = objective.space.coef(proof.x), objective.remainder
    return Estimate(
        coef=sparse + remainder.dense(proof.completion) if remainder.softness else sparse,
        sparse_part=sparse if remainder.softness else None,
        beta=proof.completion.beta,
        objective=proof.objective,
        gap=proof.gap,
        converged=proof.gap <= tol,
        iterations=iterations,
        warm=iterate if proof.x.any() else None,
    )


def _cold_start(objective: Objective, gradient: np.ndarray, dtype: type) -> Iterate:
    """Zero, with a rough rho: the loss's curvature, times how far the penalties are from empty."""
    remainder = objective.remainder
    design, glm, eta = remainder.design, remainder.glm, remainder.alone.eta
    penalty = max(objective.nuclear * design.layout.n_rows**0.5 / 2, norm(objective.bounds) / 4)
    curvature = float(gram_diagonal(design, dtype).mean()) * glm.curvature(eta).mean()
    curvature /= 1 + remainder.softness * curvature  # a dense part takes up some of any change
    rho = 8 * curvature * min(penalty / max(float(norm(gradient)), 1e-300), 10)
    zero = np.zeros(objective.space.size)
    return Iterate(objective.nuclear, zero, zero, zero, eta, float(rho) or 1.0)


def _extrapolate(warm: Iterate, lambda_nuclear: float) -> Iterate:
    """Predict the optimum after both penalties change by one factor.

    The dual parts then shrink by about that factor, and x grows along its recent direction.
    """
    factor = lambda_nuclear / warm.lambda_nuclear
    x = warm.x if warm.slope is None else warm.x + np.clip(np.log(factor), -1, 1) * warm.slope
    return replace(
        warm,
        x=x,
        entrywise=warm.entrywise * factor,
        gradient=warm.gradient * factor,
        rho=float(warm.rho * factor * norm(warm.x) / norm(x)),
    )


def _iterate(
    objective: Objective, start: Iterate, dtype: type, tol: float, limit: int
) -> Routine[tuple[Iterate, Certificate, int]]:
    """Iterate in one precision on the state (T, G), until the gap is proven or the limit met."""
    remainder, space, n_edges = objective.remainder, objective.space, objective.space.n_edges
    design, softness = remainder.design, remainder.softness
    upper: np.ndarray = objective.bounds.astype(dtype)
    lower, rho, nuclear_only = -upper, start.rho, not upper.any()

    def clipped(values: np.ndarray) -> np.ndarray:
        raised = np.maximum(values, lower)
        return np.minimum(raised, upper, out=raised)

    shrink = Shrinker(design.layout.symmetric, objective.nuclear, start.vectors)
    loss = loss_step(design, remainder.glm, dtype, rho / (1 + softness * rho), start.eta)
    state: np.ndarray = np.array([rho * start.x + clipped(start.entrywise), start.gradient], dtype)
    image = np.zeros_like(state)
    anderson = Anderson(state, _MEMORY, _RELAXATION)
    checks = _CheckSchedule(tol, start.gap_per_residual)
    next_tuning = 2

    for iteration in range(1, limit + 1):
        entrywise = clipped(state[0])
        target = state[0] + state[1]
        target -= entrywise
        target -= entrywise
        low_rank = space.vector(shrink(space.matrix(target)))
        centre = low_rank - state[1]
        image[1, :n_edges] = yield from loss.gradient(centre[:n_edges] / rho)
        np.add(centre, entrywise, out=image[0])
        image[0] += image[1]
        state = anderson.advance(state, image)

        residual = anderson.residual / max(float(target @ target) ** 0.5, 1e-300)
        check = checks.due(iteration, residual) or iteration == limit
        if not check and iteration < next_tuning:
            continue
        z, entrywise = target - low_rank, clipped(image[0])
        x = (low_rank if nuclear_only else image[0] - entrywise) / rho
        if check:
            proof = yield from objective.certify(x, loss.eta, z, tol, final=iteration == limit)
            checks.learn(iteration, residual, proof.gap)
            if proof.gap <= tol:
                break
            if proof.gap > 3 * tol or iteration > 50:
                shrink.vectors = None  # they may have missed a direction
        if iteration >= next_tuning:
            next_tuning = iteration + 2 + iteration // 3
            if (better := _better_rho(rho, x, z, residual)) != rho:
                rho, loss.rho = better, better / (1 + softness * better)
                state = np.array([rho * x + entrywise, image[1]])
                anderson.reset()
    end = Iterate(
        objective.nuclear, x, entrywise, image[1], loss.eta, rho, shrink.vectors, checks.ratio
    )
    return end, proof, iteration


def _better_rho(rho: float, x: np.ndarray, z: np.ndarray, residual: float) -> float:
    """A rho near 1.5 |Z| / |x| balances the primal and dual errors; the tail prefers it larger.

    Half or twice the best value costs about half as many iterations again, so rho is left alone
    when close: a change discards the acceleration's memory and the loss step's factor.
    """
    if not x.any():
        return rho
    best = 1.5 * (max(residual, 1e-5) / 1e-2) ** -0.2 * float(norm(z) / norm(x))
    return rho if rho / 1.3 < best < rho * 1.3 else min(max(best, rho / 4), rho * 4)


class _CheckSchedule:
    """A certificate costs several iterations, so wait until the residual predicts success."""

    def __init__(self, tol: float, ratio: float) -> None:
        self._tol, self.ratio = tol, ratio
        self._earliest, self._latest = 3, 40

    def due(self, iteration: int, residual: float) -> bool:
        promising = iteration >= self._earliest and self.ratio * residual <= self._tol
        return promising or iteration >= self._latest

    def learn(self, iteration: int, residual: float, gap: float) -> None:
        self.ratio = gap / max(residual, 1e-30)
        self._earliest = iteration + 2 + iteration // 10
        self._latest = iteration + 25 + iteration // 4
