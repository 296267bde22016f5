"""The duality gap of a SpINNEr iterate, computed in float64 from the data themselves."""

from dataclasses import dataclass

import numpy as np

from connreg.solvers.design import Design
from connreg.solvers.glm import Glm
from connreg.solvers.matrix_space import MatrixSpace


@dataclass(frozen=True)
class Certificate:
    x: np.ndarray
    beta: np.ndarray
    objective: float
    gap: float  # relative


@dataclass(frozen=True)
class Objective:
    """loss + nuclear * |B|_* + bounds @ |x|, with x as in ``MatrixSpace``."""

    design: Design
    glm: Glm
    space: MatrixSpace
    nuclear: float
    bounds: np.ndarray

    def certify(
        self, x: np.ndarray, eta: np.ndarray, z: np.ndarray, tol: float, *, final: bool = False
    ) -> Certificate:
        """Try to prove that x, or else the empty model, is within ``tol`` of the optimum.

        A residual alpha is dual feasible if it is orthogonal to the covariates and its gradient
        alpha @ E splits into a part of spectral norm at most ``nuclear`` and a part within
        ``bounds``. Here alpha is the residual at eta, z guesses the first part, and alpha is
        divided by whatever makes the split feasible. Unless ``final``, a hopeless attempt stops
        early, with an estimate above ``tol``.
        """
        glm = self.glm
        alpha = glm.residual(glm.profile(eta, eta))
        unscaled = glm.dual(alpha)
        x, beta, objective = self._candidate(x.astype(float), eta, unscaled, tol)
        least = glm.relative_gap(objective, unscaled)
        if least > tol and not final:
            return Certificate(x, beta, objective, 1.5 * least)

        # Dividing alpha loosens both limits. Spending part of the tolerance on that at the outset
        # lets the entrywise part take up mismatch that would otherwise inflate the spectral norm.
        cost = glm.relative_gap(objective, glm.dual(alpha / (1 + tol))) - least
        divisor = 1 + 0.8 * tol * min(max(tol - least, 0) / max(cost, 1e-300), 10)
        gradient = self.space.padded(self.design.adjoint(alpha))
        limits = divisor * self.bounds
        spectral = gradient - np.minimum(np.maximum(gradient - z, -limits), limits)
        divisor = max(divisor, self.space.singular_values(spectral).max() / self.nuclear)
        gap = glm.relative_gap(objective, glm.dual(alpha / divisor))
        return Certificate(x, beta, objective, gap)

    def _candidate(
        self, x: np.ndarray, eta: np.ndarray, dual: float, tol: float
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Prefer exact zero where it may meet the tolerance: else it would be many tiny edges."""
        glm = self.glm
        if x.any() and glm.relative_gap(glm.null_loss, dual) > 0.8 * tol:
            offset = self.design.forward(x[: self.space.n_edges])
            fitted = glm.profile(offset, eta)
            nuclear_norm = self.space.singular_values(x).sum() / self.space.layout.copies
            objective = glm.loss(fitted) + self.nuclear * nuclear_norm + self.bounds @ np.abs(x)
            if objective < glm.null_loss:
                return x, glm.beta(fitted - offset), float(objective)
        return np.zeros_like(x), glm.beta(glm.null_eta), glm.null_loss
