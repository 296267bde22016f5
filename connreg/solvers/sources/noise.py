"""How each multi-task estimator models the sensors' noise (Bertrand et al., 2019).

An update takes the residuals' covariance C = sum_l R_l R_l' / (q r), which is (n, n), and returns
the best noise for it. Costs are per sensor, so that every model's block step has the threshold
lambda * n * q.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Noise:
    metric: np.ndarray  # weighs the residuals in the next block steps
    covariance: np.ndarray
    cost: float  # the objective, less the penalty on the sources
    bolder: np.ndarray | None = None  # a metric with the same gradient that allows longer steps


class NoiseModel(ABC):
    @abstractmethod
    def update(self, residual: np.ndarray) -> Noise: ...


class White(NoiseModel):
    """The multi-task lasso: nothing is learned.

    cost = trace(C) / (2 n)
    """

    def update(self, residual: np.ndarray) -> Noise:
        variance, identity = float(residual.diagonal().mean()), np.eye(len(residual))
        return Noise(identity, variance * identity, variance / 2)


@dataclass(frozen=True)
class SquareRoot(NoiseModel):
    """CLaR and SGCL: the covariance's square root S, with no eigenvalue below the floor.

    cost = (trace(inv(S) @ C) + trace(S)) / (2 n)
    """

    floor: float

    def update(self, residual: np.ndarray) -> Noise:
        variances, axes = np.linalg.eigh(residual)
        roots = np.sqrt(np.maximum(variances, self.floor**2))
        cost = float(np.mean(variances / roots + roots)) / 2
        bolder = _bolder(variances, axes, roots)
        return Noise((axes / roots) @ axes.T, (axes * roots**2) @ axes.T, cost, bolder)


@dataclass(frozen=True)
class Likelihood(NoiseModel):
    """Gaussian maximum likelihood, with no standard deviation below the floor.

    cost = (trace(inv(Sigma) @ C) + log det Sigma) / (2 n)
    """

    floor: float

    def update(self, residual: np.ndarray) -> Noise:
        variances, axes = np.linalg.eigh(residual)
        kept = np.maximum(variances, self.floor**2)
        cost = float(np.mean(variances / kept + np.log(kept))) / 2
        bolder = _bolder(variances, axes, kept)
        return Noise((axes / kept) @ axes.T, (axes * kept) @ axes.T, cost, bolder)


def _bolder(variances: np.ndarray, axes: np.ndarray, scales: np.ndarray) -> np.ndarray | None:
    """With fewer samples than sensors, some directions hold no residual and sit on the floor.

    Their huge weight leaves the gradient alone but all but freezes the sources. The true curvature
    there is at most that of the weakest occupied direction, so use that.
    """
    occupied = variances > 1e-13 * variances[-1]
    if occupied.all() or not occupied.any():
        return None
    return (axes / np.maximum(scales, scales[occupied].min())) @ axes.T


class SparsePrecision(NoiseModel):
    """MRCER: the graphical lasso, with mu on every entry of the precision P.

        cost = (trace(P @ C) - log det P + mu * sum(|P|)) / (2 n)

    scikit-learn's leaves the diagonal free and fails on a singular covariance. This is ADMM on the
    correlation's scale, and goes on from its last call.
    """

    def __init__(self, mu: float) -> None:
        self.mu = mu
        self._state: tuple[np.ndarray, np.ndarray, float] | None = None

    def update(self, residual: np.ndarray) -> Noise:
        spread = np.sqrt(residual.diagonal() + self.mu)
        scales = np.outer(spread, spread)
        scaled, bounds = residual / scales, self.mu / scales
        sparse, dual, rho = self._state or (np.eye(len(scales)), np.zeros_like(scales), 0.1)
        for iteration in range(2000):
            values, axes = np.linalg.eigh(rho * sparse - dual - scaled)
            values = (values + np.sqrt(values**2 + 4 * rho)) / (2 * rho)
            precision = (axes * values) @ axes.T
            target = rho * (1.6 * precision - 0.6 * sparse) + dual
            dual, earlier = np.clip(target, -bounds, bounds), sparse
            sparse = (target - dual) / rho
            primal_error = np.linalg.norm(precision - sparse) / np.linalg.norm(precision)
            dual_error = rho * np.linalg.norm(sparse - earlier) / np.linalg.norm(scaled + dual)
            if max(primal_error, dual_error) < 1e-6:
                break
            if iteration % 5 == 4:
                rho *= float(np.clip(np.sqrt(primal_error / max(dual_error, 1e-300)), 0.5, 2))
        self._state = sparse, dual, rho
        cost = np.vdot(scaled, precision) + np.vdot(bounds, np.abs(precision))
        cost += 2 * np.log(spread).sum() - np.log(values).sum()
        return Noise(
            precision / scales, (axes / values) @ axes.T * scales, cost / (2 * len(scales))
        )
