"""The duality gap of a SpINNEr iterate, computed in float64 from the data themselves.

    gap = (objective at x - dual objective at a feasible alpha) / (objective at x - perfect fit's)

x holds the coefficients as in ``MatrixSpace``, and alpha (n,) is a scaled residual. No dual value
exceeds the optimum, so the gap bounds the error however x was found.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from connreg.solvers.edges.design import Design
from connreg.solvers.edges.shared_products import Product, Routine
from connreg.solvers.loss.remainder import Completion, Remainder
from connreg.solvers.spinner.matrix_space import MatrixSpace


@dataclass(frozen=True)
class Guess:
    """What an iteration knows of the optimum, in its own precision."""

    space: MatrixSpace
    x: np.ndarray
    eta: np.ndarray
    gradient: np.ndarray  # about alpha @ E, for alpha the residual at eta

    @cached_property
    def nuclear_norm(self) -> float:
        """The sum of the coefficient matrix's singular values, in float64."""
        values = self.space.singular_values(self.x.astype(float))
        return float(values.sum()) / self.space.layout.copies


@dataclass(frozen=True)
class Certificate:
    x: np.ndarray
    completion: Completion
    objective: float
    gap: float  # relative
    dense: np.ndarray | None = None  # the edges of any dense part, unless the attempt stopped early


@dataclass(frozen=True)
class Objective:
    """The remainder's cost + nuclear * |B|_* + bounds @ |x|, with x as in ``MatrixSpace``."""

    remainder: Remainder
    space: MatrixSpace
    nuclear: float
    bounds: np.ndarray

    def certify(
        self, guess: Guess, z: np.ndarray, tol: float, *, final: bool = False
    ) -> Routine[Certificate]:
        """Bound the distance from the optimum of x or, if it may do, of the empty model.

        A residual alpha is dual feasible if it is orthogonal to the covariates and its gradient
        alpha @ E splits into a part of spectral norm at most ``nuclear`` and a part within
        ``bounds``. Here alpha is the residual at eta, z guesses the first part, and alpha is
        divided by whatever makes the split feasible. Unless ``final``, a hopeless attempt stops
        early, with an estimate above ``tol``.
        """
        glm, x, eta = self.remainder.glm, guess.x.astype(float), guess.eta
        alpha = glm.residual(glm.profile(eta, eta))
        design = self.remainder.design
        offset = yield from _offsets(design, x[: self.space.n_edges])
        dual = self.remainder.dual_along(alpha)
        unscaled = dual(1)
        x, completion, objective = self._candidate(guess, offset, unscaled, tol)
        least = glm.relative_gap(objective, unscaled)
        if least > tol and not final:
            return Certificate(x, completion, objective, 1.2 * least)

        divisor = self.affordable_divisor(objective, dual, tol)
        gradient, dense = yield from self.remainder.gradient_and_dense(alpha, completion)
        spectral = self.spectral_part(self.space.padded(gradient), z, divisor)
        if not self.is_feasible(spectral, divisor):
            divisor = max(divisor, self.space.singular_values(spectral).max() / self.nuclear)
        gap = glm.relative_gap(objective, dual(divisor))
        return Certificate(x, completion, objective, gap, dense)

    def affordable_divisor(
        self, objective: float, dual: Callable[[float], float], tol: float
    ) -> float:
        """About the largest divisor of alpha that leaves the gap within the tolerance.

        Dividing alpha loosens both limits. Spending the tolerance on that at the outset lets the
        entrywise part take up mismatch that would otherwise inflate the spectral norm.
        """
        glm = self.remainder.glm
        least = glm.relative_gap(objective, dual(1))
        cost = glm.relative_gap(objective, dual(1 + tol)) - least
        divisor = 1 + 0.95 * tol * min(max(tol - least, 0) / max(cost, 1e-300), 10)
        while divisor > 1 and glm.relative_gap(objective, dual(divisor)) > tol:
            divisor = (1 + divisor) / 2  # near the empty model the cost is far from linear
        return divisor

    def spectral_part(self, gradient: np.ndarray, z: np.ndarray, divisor: float) -> np.ndarray:
        """z, plus whatever of the rest of the gradient the loosened bounds cannot take."""
        limits = (divisor * self.bounds).astype(gradient.dtype, copy=False)
        return gradient - np.minimum(np.maximum(gradient - z, -limits), limits)

    def is_feasible(self, spectral: np.ndarray, divisor: float) -> bool:
        return self.space.is_contraction(spectral / (divisor * self.nuclear))

    def _candidate(
        self, guess: Guess, offset: np.ndarray, dual: float, tol: float
    ) -> tuple[np.ndarray, Completion, float]:
        """Prefer exact zero where it may meet the tolerance: else it would be many tiny edges."""
        x, empty = guess.x.astype(float), self.remainder.alone
        if x.any() and self.remainder.glm.relative_gap(empty.cost, dual) > 0.8 * tol:
            fitted = self.remainder.complete(offset, guess.eta, accuracy=max(tol, 1e-6))
            objective = fitted.cost + self.nuclear * guess.nuclear_norm + self.bounds @ np.abs(x)
            if objective < empty.cost:
                return x, fitted, float(objective)
        return np.zeros_like(x), empty, empty.cost

    def is_plainly_empty(self, gradient: np.ndarray) -> bool:
        """Whether the gradient at zero, less what the L1 penalty absorbs, is within the other."""
        excess = gradient - np.clip(gradient, -self.bounds, self.bounds)
        return self.space.is_contraction(excess / self.nuclear)


def _offsets(design: Design, x: np.ndarray) -> Routine[np.ndarray]:
    """E @ x in float64. A very sparse x needs only its own columns."""
    used = np.flatnonzero(x)
    if 30 * len(used) < len(x) and design.n * len(used) < 1 << 22:
        return design.columns(used) @ x[used]
    return (yield Product(design, x))
