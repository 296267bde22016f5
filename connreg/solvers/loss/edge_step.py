"""The proximal map of the loss where participants outnumber edges: Newton's method on the edges."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from connreg.solvers.edges.cross_product import cross_product
from connreg.solvers.edges.design import Design
from connreg.solvers.edges.shared_products import Product, Routine, finish
from connreg.solvers.loss.glm import Glm

# A design's cross-product under the rows' own weights, in each precision. It depends on neither
# the outcome nor the penalties, so no fit depends on which others were made before it.
_SHARED: WeakKeyDictionary[Design, dict[type, tuple[np.ndarray, np.ndarray]]] = WeakKeyDictionary()
_SINGLE_CONDITION = 1e5  # the most that a Hessian in float32 may have, as its trace over rho
_SINGLE_ERROR = 1e-2  # of a step that such a Hessian gives, at most
_DRIFT = 1.15  # the factor is kept while the mean curvature stays within this ratio


class EdgeStep:
    """Minimise loss(u + E @ x + covariates @ beta) + rho / 2 * |x - v|^2, without a Gram matrix.

    With X = [E, covariates], the Hessian is X' W X, plus rho for each edge. Forming it costs as
    much as n_edges / 40 steps, so W starts as the rows' weights times their mean curvature, which
    is exact for a Gaussian outcome. The true curvature replaces it once as many steps have been
    lost to that approximation. W sets the speed alone: the gradient is always the true one.

    alpha is the residual as W predicts it, for which alpha @ E = rho * (x - v) after each step.
    """

    def __init__(
        self, design: Design, glm: Glm, dtype: type, rho: float, eta: np.ndarray | None = None
    ) -> None:
        self.glm, self.rho, self._design, self._dtype = glm, rho, design, dtype
        self.eta = glm.null_eta if eta is None else glm.profile(eta, eta)
        self.alpha = glm.residual(self.eta)
        self._x = np.zeros(design.n_edges)
        self._fitted = np.zeros(glm.n)  # E @ x + covariates @ beta
        of_edges = _hessian_of_edges(design, glm, dtype, rho)
        self._adopt(glm.weights, of_edges)
        size = design.n_edges + glm.basis.shape[1]
        self._factor: np.ndarray = np.zeros((size, size), of_edges.dtype, order="F")
        self._patience = 2 + design.n_edges // 40

    def solve(self, u: np.ndarray, accuracy: float = 0.1) -> np.ndarray:
        """alpha for v = 0, with an error of about ``accuracy`` times its change in this call."""
        finish(self._minimise(u, np.zeros_like(self._x), accuracy))
        return self.alpha

    def gradient(self, v: np.ndarray) -> Routine[np.ndarray]:
        """alpha @ E at the minimiser for u = 0."""
        yield from self._minimise(np.zeros(self.glm.n), v, 0.1)
        return self.rho * (self._x - v)

    def _minimise(self, u: np.ndarray, v: np.ndarray, accuracy: float) -> Routine[None]:
        glm, first, n_edges = self.glm, self.alpha, self._design.n_edges
        misfit, residual = u + self._fitted - self.eta, glm.residual(self.eta)
        for count in range(200):
            curvature = glm.curvature(self.eta)
            weights, away = self._prepare_factor(curvature), self._x - v
            step = yield from self._direction(residual - weights * misfit, away)
            d_x, d_covariates = step[:n_edges], glm.basis @ step[n_edges:]
            d_edges = yield Product(self._design, d_x.astype(self._dtype))
            d_eta = misfit + d_edges + d_covariates
            # The first step must be whole, since eta and alpha belong to the last call until then.
            length = self._search(away, d_x, d_eta, residual, curvature) if count else 1.0
            self.alpha = self.alpha + length * (residual - weights * d_eta - self.alpha)
            self._x, self.eta = self._x + length * d_x, self.eta + length * d_eta
            misfit, residual = np.zeros(glm.n), glm.residual(self.eta)
            error, change = self._error_in_span(residual - self.alpha, d_eta), self.alpha - first
            if self._factor.dtype != self._dtype:
                error += float(np.sum((_SINGLE_ERROR * weights * d_eta) ** 2))
            if error <= accuracy**2 * (change @ change) + 1e-24 * (first @ first):
                break
            self._lost_steps += 1
        self._fitted = self.eta - u

    def _error_in_span(self, error: np.ndarray, d_eta: np.ndarray) -> float:
        """About the squared size of the part of alpha's error that lies in the span of X.

        Only that part moves the gradient. It is what lies along the last step, and the share of
        the rest that falls into so many dimensions by chance.
        """
        along = (error @ d_eta) ** 2 / max(float(d_eta @ d_eta), 1e-300)
        return float(along + len(self._factor) / self.glm.n * (error @ error))

    def _adopt(self, weights: np.ndarray, of_edges: np.ndarray) -> None:
        """Take X' diag(weights) X as the Hessian's shape, given its part for the edges."""
        weighted = self.glm.basis.T * weights
        self._of_edges = of_edges
        self._last_rows = np.hstack([self._design.adjoint(weighted), weighted @ self.glm.basis])
        self._weights, self._lost_steps, self._factored_rho, self._scale = weights, 0, 0.0, 1.0

    def _prepare_factor(self, curvature: np.ndarray) -> np.ndarray:
        """Renew the Hessian and its factor if they are too far off, and return their W."""
        if self._lost_steps >= self._patience:
            shape = curvature / curvature.max()
            self._adopt(shape, cross_product(self._design, shape, self._factor.dtype))
        scale = curvature.sum() / self._weights.sum()
        if self._factored_rho != self.rho or not 1 / _DRIFT < scale / self._scale < _DRIFT:
            self._factored_rho, self._scale = self.rho, float(scale)
            self._refactor()
        return self._scale * self._weights

    def _refactor(self) -> None:
        """The Cholesky factor of the Hessian over its scale."""
        factor, n_edges = self._factor, self._design.n_edges
        potrf = get_lapack_funcs("potrf", (factor,))
        # Rounding can leave a singular cross-product slightly indefinite.
        for jitter in (0, *np.geomspace(1e-7, 1, 8)):
            factor[:n_edges, :n_edges], factor[n_edges:] = self._of_edges.T, self._last_rows
            diagonal = factor.diagonal() * (1 + jitter)
            diagonal[:n_edges] += self.rho / self._scale
            np.fill_diagonal(factor, diagonal)
            if not potrf(factor, lower=True, overwrite_a=True, clean=False)[1]:
                return
        raise FloatingPointError("the Newton system of the loss is not finite")

    def _direction(self, residual: np.ndarray, away: np.ndarray) -> Routine[np.ndarray]:
        """The step in x and then in the covariates' coefficients, where ``away`` is x - v."""
        residual = residual / self._scale
        of_edges = yield Product(self._design, residual.astype(self._dtype), adjoint=True)
        downhill = [of_edges - self.rho / self._scale * away, residual @ self.glm.basis]
        trsv = get_blas_funcs("trsv", (self._factor,))
        half = trsv(self._factor, np.concatenate(downhill).astype(self._factor.dtype), lower=True)
        return trsv(self._factor, half, lower=True, trans=1).astype(float)

    def _search(
        self,
        away: np.ndarray,
        d_x: np.ndarray,
        d_eta: np.ndarray,
        residual: np.ndarray,
        curvature: np.ndarray,
    ) -> float:
        """The length that the true curvature asks for, halved until the objective falls."""
        slope, bend = self.rho * (away @ d_x), self.rho * (d_x @ d_x)
        best = (residual @ d_eta - slope) / max(float(curvature @ d_eta**2 + bend), 1e-300)
        length = float(np.clip(best, 0.1, 1.5)) if best > 0 else 1.0
        start = self.glm.loss(self.eta)
        for _ in range(40):
            proximity = length * (slope + length * bend / 2)
            if self.glm.loss(self.eta + length * d_eta) + proximity <= start + 1e-9 * abs(start):
                break
            length /= 2
        return length


def _hessian_of_edges(design: Design, glm: Glm, dtype: type, rho: float) -> np.ndarray:
    """E' diag(weights) E. It only sets the speed, so float32 will do unless rho drowns in it."""
    curvature = glm.curvature(glm.null_eta).sum() / glm.weights.sum()
    if design.precision(glm.residual(glm.null_eta)) is np.float32:
        single = _shared_cross_product(design, glm.weights, np.float32)
        if dtype is np.float32 or curvature * single.trace(dtype=float) < _SINGLE_CONDITION * rho:
            return single
    return _shared_cross_product(design, glm.weights, dtype)


def _shared_cross_product(design: Design, weights: np.ndarray, dtype: type) -> np.ndarray:
    known = _SHARED.setdefault(design, {})
    if dtype not in known or not np.array_equal(known[dtype][0], weights):
        known[dtype] = weights, cross_product(design, weights, dtype)
    return known[dtype][1]
