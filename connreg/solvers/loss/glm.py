"""The summed loss of a study, with its unpenalised intercept and covariates."""

from functools import cached_property

import numpy as np

from connreg.solvers.loss.families import Family


class Glm:
    """sum_i weights_i * loss(offset_i + covariates_i @ beta, y_i), where a model gives the offset.

    y is (n,), or one-hot (n, levels) for the multinomial family. covariates is (n, d), with the
    intercept's column of ones first. weights counts how often each row was drawn.

    Solvers work with ``basis``, an orthonormal basis (n, rank) of the covariates, since a fold can
    make them collinear. ``beta`` translates back.
    """

    def __init__(
        self,
        family: Family,
        y: np.ndarray,
        covariates: np.ndarray | None = None,
        weights: np.ndarray | None = None,
    ) -> None:
        self.family = family
        self.y = np.asarray(y, dtype=float)
        self.n = len(self.y)
        self.covariates = np.ones((self.n, 1)) if covariates is None else covariates
        self.weights = np.ones(self.n) if weights is None else np.asarray(weights, dtype=float)
        self._row_weights = self.weights.reshape(-1, *[1] * (self.y.ndim - 1))
        self._negligible = 1e-18 * float(np.sum(self._row_weights * self.y**2)) + 1e-300
        self.basis, self._to_beta = _orthonormal(self.covariates)

    def loss(self, eta: np.ndarray) -> float:
        return float(self.weights @ self.family.loss(eta, self.y))

    def residual(self, eta: np.ndarray) -> np.ndarray:
        """Minus the gradient of the loss in eta."""
        return self._row_weights * (self.y - self.family.mean(eta))

    def curvature(self, eta: np.ndarray) -> np.ndarray:
        """The diagonal of the Hessian of the loss in eta, kept positive."""
        return self._row_weights * np.maximum(self.family.variance(self.family.mean(eta)), 1e-12)

    def residual_and_curvature(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Both of the above, from one evaluation of the mean."""
        mean, weights = self.family.mean(eta), self._row_weights
        return weights * (self.y - mean), weights * np.maximum(self.family.variance(mean), 1e-12)

    def dual(self, alpha: np.ndarray) -> float:
        """The dual objective at alpha, a residual from ``profile`` times a factor in [0, 1]."""
        return float(self.weights @ self.family.dual(self.y - alpha / self._row_weights, self.y))

    def relative_gap(self, primal: float, dual: float) -> float:
        """The duality gap as a share of the objective's height."""
        return max(primal - dual, 0.0) / self.height(primal)

    def height(self, objective: float) -> float:
        """An objective's height above a perfect fit, kept positive.

        That is the objective itself, except for counts, whose loss has no natural zero.
        """
        least = max(1e-10 * (self.null_loss - self._perfect_loss), self._negligible)
        return max(objective - self._perfect_loss, least)

    def beta(self, fitted: np.ndarray) -> np.ndarray:
        """The coefficients (d,) or (d, levels) for which covariates @ beta is ``fitted``."""
        return self._to_beta @ (self.basis.T @ fitted)

    @cached_property
    def null_eta(self) -> np.ndarray:
        """The linear predictor of the covariates-only fit."""
        start = self.family.link(np.average(self.y, axis=0, weights=self.weights))
        offset = np.zeros_like(self.y)
        return self.profile(offset, offset + np.clip(start, -1e300, 1e300))

    @cached_property
    def null_loss(self) -> float:
        return self.loss(self.null_eta)

    def profile(self, offset: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        """Fit the covariates beside a fixed offset, and return the whole linear predictor.

        Its residual is orthogonal to the covariates, as a dual point must be. ``start`` is a
        linear predictor close to the answer.
        """
        start = self.null_eta if start is None else start
        eta = offset + self.basis @ (self.basis.T @ (start - offset))
        loss = self.loss(eta)
        for _ in range(100):
            gradient = self.basis.T @ self.residual(eta)
            step = self._newton_step(eta, gradient)
            direction, gain = self.basis @ step, float(np.vdot(gradient, step))
            if gain <= 1e-11 * abs(loss - self._perfect_loss) + self._negligible:
                return eta + direction
            for _ in range(60):
                trial = self.loss(eta + direction)
                if trial <= loss + 1e-13 * abs(loss):
                    break
                direction /= 2
            eta, loss = eta + direction, trial
        return eta

    @cached_property
    def _perfect_loss(self) -> float:
        return self.dual(np.zeros_like(self.y))

    def _newton_step(self, eta: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        basis = self.basis
        if eta.ndim == 1:
            hessian = basis.T @ (self.curvature(eta)[:, None] * basis)
            if len(hessian) == 1:
                return gradient / hessian[0]
        else:
            mu = self.family.mean(eta)
            spread = mu[:, :, None] * (np.eye(mu.shape[1]) - mu[:, None, :])
            hessian = np.einsum(
                "i,ia,ikl,ib->akbl", self.weights, basis, spread, basis, optimize=True
            ).reshape(gradient.size, -1)
        return np.linalg.lstsq(hessian, gradient.ravel(), rcond=1e-13)[0].reshape(gradient.shape)


def _orthonormal(covariates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Q and T with covariates @ T = Q. A constant column gets no coefficient."""
    n, d = covariates.shape
    mean = covariates[:, 1:].mean(axis=0)
    centred = covariates[:, 1:] - mean
    norms = np.linalg.norm(centred, axis=0)
    norms[norms <= 1e-12 * np.sqrt(n) * np.abs(mean)] = np.inf
    left, values, right = np.linalg.svd(centred / norms, full_matrices=False)
    rank = int(np.sum(values > 1e-6))
    transform = np.zeros((d, rank + 1))
    transform[0, 0] = n**-0.5
    transform[1:, 1:] = right[:rank].T / values[:rank] / norms[:, None]
    transform[0, 1:] = -mean @ transform[1:, 1:]
    return np.column_stack([np.full(n, n**-0.5), left[:, :rank]]), transform
