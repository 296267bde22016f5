"""The proximal map of the loss, by Newton's method on n unknowns instead of p * p."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from connreg.solvers.loss.glm import Glm

# Beyond this change in eta the quadratic model of a logistic or Poisson loss is not trusted.
_TRUSTED = 0.5
# The factor only steers Newton's steps. So it is in float32, whatever K is, where the trace of
# curvature * K / rho is below this. Least squares keeps K's precision, and ends in one step.
_SINGLE_CONDITION = 1e5


class LossStep:
    """Minimise loss(E @ x + covariates @ beta) + rho / 2 * |x - v|^2, given only u = E @ v.

    The minimiser is x = v + alpha @ E / rho, with alpha the residual there, so E enters through
    its Gram matrix K alone. Each call starts from the last answer, and the Cholesky factor of
    K / rho + 1 / curvature is kept for as long as it makes the steps shrink quickly.
    """

    def __init__(
        self, glm: Glm, gram: np.ndarray, rho: float, eta: np.ndarray | None = None
    ) -> None:
        self.glm, self._gram, self.rho = glm, gram, rho
        self.eta = glm.null_eta if eta is None else glm.profile(eta, eta)
        self.alpha = glm.residual(self.eta)  # orthogonal to the covariates, as steps keep it
        condition = float(gram.diagonal() @ glm.curvature(self.eta)) / rho
        is_mild = not glm.family.is_quadratic and condition < _SINGLE_CONDITION
        self._factor = np.empty_like(gram, dtype=np.float32 if is_mild else gram.dtype)
        self._potrf, self._trtrs = get_lapack_funcs(("potrf", "trtrs"), (self._factor,))
        self._factored_rho = 0.0
        # A factorisation is worth about n / 50 steps, so a large one is kept for longer.
        self._patience = 2 + glm.n // 400

    def solve(self, u: np.ndarray, accuracy: float = 0.1) -> np.ndarray:
        """Return alpha, with an error of about ``accuracy`` times its change in this call."""
        glm, first = self.glm, self.alpha
        if self._factored_rho != self.rho:
            self._refactor()
        misfit = u + self._times_gram(self.alpha) - self.eta
        error = glm.residual(self.eta) - self.alpha
        for count in range(1, 200):
            d_alpha, d_covariates = self._direction(error * self._spread - misfit)
            d_edges = self._times_gram(d_alpha)
            d_eta = misfit + d_edges + d_covariates
            far = not glm.family.is_quadratic and np.abs(d_eta).max() > _TRUSTED
            length = self._search(d_alpha, d_edges, d_eta) if far and count > 1 else 1.0
            self.alpha, self.eta = self.alpha + length * d_alpha, self.eta + length * d_eta
            misfit, error = 0.0, glm.residual(self.eta) - self.alpha
            change = self.alpha - first
            if error @ error <= accuracy**2 * (change @ change) + 1e-24 * (first @ first):
                break
            if far or count % self._patience == 0:
                self._refactor()
        return self.alpha

    def _times_gram(self, alpha: np.ndarray) -> np.ndarray:
        return (self._gram @ alpha.astype(self._gram.dtype)).astype(float) / self.rho

    def _refactor(self) -> None:
        self._spread = 1 / self.glm.curvature(self.eta)
        jitter = 0.0
        while True:
            np.multiply(self._gram, 1 / self.rho, out=self._factor)
            self._factor.flat[:: self.glm.n + 1] += self._spread + jitter
            if not self._potrf(self._factor.T, lower=True, overwrite_a=True, clean=False)[1]:
                break
            # Rounding can leave a singular K slightly indefinite.
            jitter = 10 * jitter + 1e-7 * float(self._gram.diagonal().max()) / self.rho
            if not 0 < jitter < np.inf:
                raise FloatingPointError("the Newton system of the loss is not finite")
        self._factored_rho = self.rho
        basis = self.glm.basis
        self._solved_basis = self._inverse(basis)
        self._to_covariates = np.linalg.solve(basis.T @ self._solved_basis, basis.T)

    def _inverse(self, right: np.ndarray) -> np.ndarray:
        half = self._trtrs(self._factor.T, right.astype(self._factor.dtype), lower=True)[0]
        return self._trtrs(self._factor.T, half, lower=True, trans=1)[0].astype(float)

    def _direction(self, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The step in alpha, which stays orthogonal to the covariates, and theirs in eta."""
        free = self._inverse(right)
        step = self._to_covariates @ free
        return free - self._solved_basis @ step, self.glm.basis @ step

    def _search(self, d_alpha: np.ndarray, d_edges: np.ndarray, d_eta: np.ndarray) -> float:
        start, length = self.glm.loss(self.eta), 1.0
        slope, curvature = self.alpha @ d_edges, d_alpha @ d_edges
        for _ in range(40):
            proximity = length * (slope + length * curvature / 2)
            if self.glm.loss(self.eta + length * d_eta) + proximity <= start:
                break
            length /= 2
        return length
