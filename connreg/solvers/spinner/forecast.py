"""When SpINNEr's certificate is worth trying, and with which split of the gradient.

A certificate costs several iterations, so it waits for a forecast that needs no product with the
edges. A wrong forecast costs time and nothing else. The symbols are those of ``admm``.
"""

import numpy as np

from connreg.solvers.spinner.certificate import Guess, Objective
from connreg.solvers.spinner.shrinkage import Shrinker

# The bounds undo most of a change to Z, since L is at them wherever x is not zero.
_OVERSHOOT = 4.0


class Forecast:
    """Watches the iterations of one fit, whose shrinkage is ``shrink``."""

    def __init__(self, objective: Objective, shrink: Shrinker, tol: float, limit: int) -> None:
        self._objective, self._shrink, self._tol, self._limit = objective, shrink, tol, limit
        self._earliest, self._latest = 2, 30
        self._measured_slope: float | None = None

    def is_overdue(self, iteration: int) -> bool:
        return iteration >= min(self._latest, self._limit)

    def postpone(self, iteration: int) -> None:
        self._earliest = iteration + 1 + iteration // 10
        self._latest = iteration + 20 + iteration // 4

    def is_near(self, iteration: int, guess: Guess, residual: float) -> bool:
        """The gap is rarely under a quarter of the residual times the penalties' share."""
        if iteration < self._earliest:
            return False
        glm, penalty = self._objective.remainder.glm, float(guess.gradient @ guess.x)
        share = penalty / glm.height(glm.loss(guess.eta) + penalty)
        return residual * share / 4 <= self._tol

    def promising_z(self, guess: Guess, z: np.ndarray, low_rank: np.ndarray) -> np.ndarray | None:
        """A Z with which the certificate is likely to succeed, or None.

        The nuclear penalty of x needs eigenvalues, so an estimate is tried first. It is z @ x plus
        a slope times the distance from x to ``low_rank``, where the penalty is z @ x exactly.
        """
        least, distance = float(z @ guess.x), float(np.linalg.norm(guess.x - low_rank))
        mended = self._sufficient_z(guess, z, least + self._slope() * distance)
        if mended is None:
            return None
        penalty = self._objective.nuclear * guess.nuclear_norm
        self._measured_slope = 0.9 * (penalty - least) / max(distance, 1e-300)
        return self._sufficient_z(guess, mended, penalty)

    def _slope(self) -> float:
        """A low estimate. Until it is measured, the difference is taken for symmetric noise.

        Its part outside the r leading eigenvectors then has a share 1 - r / p of its length, and
        a nuclear norm of 0.85 * sqrt(p - r) times that, by Wigner's semicircle law.
        """
        layout = self._objective.space.layout
        if self._measured_slope is not None or not layout.symmetric:
            return self._measured_slope or 0.0
        outside = 1 - self._shrink.rank / layout.n_rows
        return 0.7 * self._objective.nuclear * outside * (outside * layout.n_rows / 2) ** 0.5

    def _sufficient_z(self, guess: Guess, z: np.ndarray, penalty: float) -> np.ndarray | None:
        """z, mended if need be, if it proves a guess that has this nuclear penalty.

        The objective exceeds the dual's value by about both penalties less gradient @ x.
        """
        objective, remainder, tol = self._objective, self._objective.remainder, self._tol
        dual = remainder.dual_along(remainder.glm.residual(guess.eta), guess.gradient)
        excess = penalty + float(objective.bounds @ np.abs(guess.x) - guess.gradient @ guess.x)
        primal = min(dual(1) + excess, remainder.alone.cost)
        if remainder.glm.relative_gap(primal, dual(1)) > tol:
            return None
        divisor = objective.affordable_divisor(primal, dual, tol)
        z = objective.spectral_part(guess.gradient, z, divisor)
        if objective.is_feasible(z, divisor):
            return z
        if self._shrink.vectors is None or not objective.bounds.any():
            return None
        lowered = z - _OVERSHOOT * self._shrink.within_followed(z)
        z = objective.spectral_part(guess.gradient, lowered, divisor)
        return z if objective.is_feasible(z, divisor) else None
