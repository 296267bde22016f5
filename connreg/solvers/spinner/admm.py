"""SpINNEr's iteration: ADMM on the dual of the problem in ``solver``.

E (n, n_edges) holds the edges of A, x those of B, and alpha (n,) is the residual. At the optimum
the gradient G = alpha @ E splits into Z + L, where Z has spectral norm at most lambda_nuclear and L
lies within the entrywise bounds. ADMM on that constraint, with the coefficients x as its
multiplier, updates Z, alpha and L in turn:

    C     = shrink(rho * x + G - L)       the low-rank estimate, times rho; Z is what was removed
    alpha = loss step from (C - G) / rho  which gives the new G
    T     = rho * x + G - Z               L is T clipped to the bounds, and rho * x the remainder

Unlike the paper's consensus form this has one step size, and it takes somewhat fewer iterations.

alpha settles long before the two penalties agree on x. So each iteration ends with sweeps of the
first and third lines alone, with G held and the shrinkage replaced by its derivative. They need no
product with the edges and no eigenvalues, and they about halve the number of iterations.

A dense ridge part beside x needs no block of its own. It is eliminated in the loss step, which
then runs with 1 / rho + dense_variance in place of 1 / rho (see ``Remainder``).

None of this carries a general guarantee of convergence, so nothing but the duality gap is trusted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import norm

from connreg.solvers.anderson import Anderson
from connreg.solvers.edges.shared_products import Routine
from connreg.solvers.loss.gram import loss_step
from connreg.solvers.spinner.certificate import Certificate, Guess, Objective
from connreg.solvers.spinner.forecast import Forecast
from connreg.solvers.spinner.shrinkage import Derivative, Shrinker

_RELAXATION = 1.6
_MEMORY = 5
_SWEEPS = 2
# The share of x's directions that the penalties leave free is about that of its entries which are
# not zero, times that of its eigenvalues. Beyond this share, holding G would let x overshoot.
_MOST_FREE = 0.4
_LAST_SWEPT = 200  # a fit that takes more iterations is left to plain ADMM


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
    slope: np.ndarray | None = None  # of x in log(lambda_nuclear), from the last two fits


def iterate_from(
    start: Iterate, objective: Objective, dtype: type, tol: float, limit: int
) -> Routine[tuple[Iterate, Certificate, int]]:
    """Iterate in one precision on the state (T, G), until the gap is proven or the limit met."""
    remainder, space, n_edges = objective.remainder, objective.space, objective.space.n_edges
    rho, dense_variance, nuclear_only = (
        start.rho,
        remainder.dense_variance,
        not objective.bounds.any(),
    )
    clipped = _Clipper(objective.bounds.astype(dtype))
    shrink = Shrinker(space, objective.nuclear, start.vectors)
    loss = loss_step(
        remainder.design, remainder.glm, dtype, rho / (1 + dense_variance * rho), start.eta
    )
    state: np.ndarray = np.array([rho * start.x + clipped(start.entrywise), start.gradient], dtype)
    gradient = np.zeros_like(state[1])
    anderson = Anderson(state, _MEMORY, relaxation=1.0)
    forecast, next_tuning = Forecast(objective, shrink, tol, limit), 3

    for iteration in range(1, limit + 1):
        entrywise = clipped(state[0])
        target = _shrinkage_target(state, entrywise)
        low_rank = shrink(target)
        centre = low_rank - state[1]
        gradient[:n_edges] = yield from loss.gradient(centre[:n_edges] / rho)
        total = centre + entrywise
        total += gradient

        moved = np.array([total, gradient])
        moved -= state
        residual = _length(moved) / max(_length(target), 1e-30)
        entrywise = clipped(total)
        sparse = total - entrywise
        free = _share_not_zero(sparse) * shrink.rank / space.layout.n_rows
        derivative = shrink.derivative if free < _MOST_FREE and iteration <= _LAST_SWEPT else None
        moved[0] *= _RELAXATION
        moved[1] *= _relaxation_before_sweeps(free) if derivative else _RELAXATION
        moved += state
        if derivative:
            for _ in range(_SWEEPS):
                _sweep(moved, clipped, target, low_rank, derivative)
        state = anderson.advance(state, moved)

        x, z = (low_rank if nuclear_only else sparse) / rho, target - low_rank
        guess, promising = Guess(space, x, loss.eta, gradient), None
        if forecast.is_near(iteration, guess, residual):
            promising = forecast.promising_z(guess, z, low_rank / rho)
        if promising is not None or forecast.is_overdue(iteration):
            z = z if promising is None else promising
            proof = yield from objective.certify(guess, z, tol, final=iteration == limit)
            if proof.gap <= tol:
                break
            if forecast.is_overdue(iteration):
                shrink.vectors = None  # they may have missed a direction
            forecast.postpone(iteration)
        if iteration >= next_tuning:
            next_tuning = iteration + 2 + iteration // 3
            if (better := _better_rho(rho, x, z, residual)) != rho:
                rho, loss.rho = better, better / (1 + dense_variance * better)
                state = np.array([rho * x + entrywise, gradient])
                anderson.reset()
    end = Iterate(objective.nuclear, x, entrywise, gradient, loss.eta, rho, shrink.vectors)
    return end, proof, iteration


class _Clipper:
    """The projection onto the entrywise bounds."""

    def __init__(self, bounds: np.ndarray) -> None:
        self._lower, self._upper = -bounds, bounds

    def __call__(self, values: np.ndarray) -> np.ndarray:
        raised = np.maximum(values, self._lower)
        return np.minimum(raised, self._upper, out=raised)


def _shrinkage_target(state: np.ndarray, entrywise: np.ndarray) -> np.ndarray:
    """rho * x + G - L, which is T + G - 2 L."""
    target = state[0] + state[1]
    target -= entrywise
    target -= entrywise
    return target


def _relaxation_before_sweeps(free: float) -> float:
    """The over-relaxation of G, where ``free`` is the share of x's directions that are free.

    The sweeps apply G's error to those directions again and again. So the more of them there are,
    the less G may overshoot.
    """
    return max(_RELAXATION - 4 * free, 1.0)


def _sweep(
    state: np.ndarray,
    clipped: _Clipper,
    target: np.ndarray,
    low_rank: np.ndarray,
    derivative: Derivative,
) -> None:
    """Move T towards C + L in place, with C extrapolated from low_rank = shrink(target)."""
    entrywise = clipped(state[0])
    change = _shrinkage_target(state, entrywise)
    change -= target
    step = derivative(change)
    step += low_rank
    step += entrywise
    step -= state[0]
    step *= _RELAXATION
    state[0] += step


def _share_not_zero(values: np.ndarray) -> float:
    return int(np.count_nonzero(values != 0)) / len(values)


def _length(values: np.ndarray) -> float:
    return float(np.vdot(values, values)) ** 0.5


def _better_rho(rho: float, x: np.ndarray, z: np.ndarray, residual: float) -> float:
    """A rho near |Z| / |x| balances the primal and dual errors.

    A sparse x prefers it larger, and so do the last iterations of a tight tolerance. Half or twice
    the best value costs about half as many iterations again, so rho is left alone when close: a
    change discards the acceleration's memory and the loss step's factor.
    """
    if not x.any():
        return rho
    for_sparsity = max(_share_not_zero(x), 0.03) ** -0.3
    for_tail = min(max(residual / 2e-3, 0.005), 1) ** -0.2
    best = float(1.2 * for_sparsity * for_tail * norm(z) / norm(x))
    return rho if rho / 1.5 < best < rho * 1.5 else min(max(best, rho / 4), rho * 4)
