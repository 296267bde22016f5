"""Soft-thresholding of singular values, for a sequence of matrices that change slowly.

    shrink(U @ diag(s) @ V') = U @ diag(max(s - threshold, 0)) @ V'

This (p, q) matrix minimises |B - M|_F^2 / 2 + threshold * |B|_*, where M is the argument (Cai,
Candes and Shen, 2010).
"""

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs, qr

from connreg.solvers.spinner.matrix_space import MatrixSpace

_SPARE = 12  # directions followed beyond those above the threshold
_FEWEST_SPARE = 4  # with fewer, the rank may have outgrown them


class Shrinker:
    """The proximal map of threshold * nuclear norm, on the vectors of a ``MatrixSpace``.

    Only eigenvalues above the threshold matter, and they are few. So for symmetric matrices the
    leading eigenvectors are carried from call to call and refined by one step of filtered subspace
    iteration, at a fraction of the cost of a full decomposition. The map is then inexact until the
    sequence settles; the caller's duality gap does not rely on it.
    """

    def __init__(self, space: MatrixSpace, threshold: float, vectors: np.ndarray | None) -> None:
        self._space, self._threshold = space, threshold
        self.vectors = vectors  # (k, p), or None when the next call should decompose in full
        self.rank = 0  # of the last answer, if that was symmetric
        self.derivative: Derivative | None = None  # at the last argument, if that was symmetric

    def __call__(self, target: np.ndarray) -> np.ndarray:
        matrix = self._space.matrix(target)
        if not self._space.layout.symmetric:
            return self._space.vector(self._general(matrix))
        if self.vectors is None:
            values, vectors = _eigenpairs(matrix)
        else:
            values, vectors = self._refine(matrix, self.vectors)
        self.rank = int(np.count_nonzero(np.abs(values) > self._threshold))
        self.vectors = self._to_follow(vectors)
        if not self.rank:
            self.derivative = None
            return np.zeros_like(target)
        values, vectors = values[: self.rank], vectors[: self.rank]
        self.derivative = Derivative(self._space, self._threshold, values, vectors)
        return self._shrunk(values, vectors)

    def within_followed(self, target: np.ndarray) -> np.ndarray:
        """The shrinkage of a matrix's part within the followed eigenvectors. They do not move."""
        assert self.vectors is not None
        values, rotation = _eigenpairs(self.vectors @ self._space.matrix(target) @ self.vectors.T)
        beyond = np.abs(values) > self._threshold
        return self._shrunk(values[beyond], rotation[beyond] @ self.vectors)

    def _shrunk(self, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        shrunk = values - np.copysign(self._threshold, values)
        return self._space.vector((vectors.T * shrunk) @ vectors)

    def _refine(self, matrix: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rayleigh-Ritz after the filter u^3 - 0.55 u, where u is an eigenvalue over the threshold.

        Of all cubics, this is about the smallest on the eigenvalues that are not followed.
        """
        unit = matrix * (1 / self._threshold)
        once = vectors.astype(matrix.dtype, copy=False) @ unit
        basis = _orthonormal(once @ unit @ unit - 0.55 * once)
        values, rotation = _eigenpairs(basis @ matrix @ basis.T)
        return values, rotation @ basis

    def _to_follow(self, vectors: np.ndarray) -> np.ndarray | None:
        wanted, p = self.rank + _SPARE + self.rank // 8, vectors.shape[1]
        if not self.rank or wanted > 0.7 * p or len(vectors) - self.rank < _FEWEST_SPARE:
            return None
        return vectors[:wanted]

    def _general(self, matrix: np.ndarray) -> np.ndarray:
        if matrix.shape[0] > matrix.shape[1]:
            return self._general(matrix.T).T
        if matrix.dtype == np.float64:
            left, values, right = np.linalg.svd(matrix, full_matrices=False)
            return (left * np.maximum(values - self._threshold, 0)) @ right
        # Squaring in float64 loses nothing that float32 holds, and is twice as fast as an SVD.
        wide = matrix.astype(float)
        squares, left = _eigenpairs(wide @ wide.T)
        rank = int(np.count_nonzero(squares > self._threshold**2))
        kept = 1 - self._threshold / np.sqrt(squares[:rank])
        return ((left[:rank].T * kept) @ (left[:rank] @ wide)).astype(matrix.dtype)


class Derivative:
    """How the shrinkage of a symmetric matrix changes with it, to first order.

    In the eigenvectors' basis, entry (i, j) of a change is multiplied by the slope of the shrinkage
    between the eigenvalues e[i] and e[j]. With t the threshold, that slope is

        1                            if both lie beyond t, on the same side
        1 - 2 t / (|e[i]| + |e[j]|)  if they lie beyond it on opposite sides
        1 - t / |e[i]|               if only e[i] does; e[j] is unknown, and taken as 0
        0                            if neither does

    So it needs only the eigenpairs beyond the threshold: ``values`` (r,) and ``vectors`` (r, p).
    """

    def __init__(
        self, space: MatrixSpace, threshold: float, values: np.ndarray, vectors: np.ndarray
    ) -> None:
        self._space, self._vectors = space, vectors
        sizes, positive = np.abs(values), values > 0
        both = 1 - (positive[:, None] != positive) * (2 * threshold / (sizes[:, None] + sizes))
        self._one = (1 - threshold / sizes)[:, None]
        self._correction = both / 2 - self._one

    def __call__(self, change: np.ndarray) -> np.ndarray:
        """The answer is V' H + H' V, for V the vectors and some H (r, p)."""
        vectors = self._vectors
        half = vectors @ self._space.matrix(change)
        within = (half @ vectors.T) * self._correction
        half *= self._one
        half += within @ vectors
        upper = get_blas_funcs("syr2k", (half,))(1.0, vectors.T, half.T, lower=True).T
        return self._space.vector(upper)


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    """A basis of the rows' span: by a Cholesky factor, unless they are too alike for that."""
    with np.errstate(over="ignore", invalid="ignore"):
        products = rows @ rows.T
    factor, failed = get_lapack_funcs("potrf", (rows,))(products, lower=True)
    if failed or not np.all(factor.diagonal() ** 2 > 1e-3 * products.diagonal()):
        return qr(rows.T, mode="economic", check_finite=False)[0].T
    return get_blas_funcs("trsm", (rows,))(1.0, factor, rows.T, side=1, lower=True, trans_a=1).T


def _eigenpairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues by falling magnitude, and eigenvectors as rows."""
    values, vectors, failed = get_lapack_funcs("syevd", (matrix,))(matrix.T, lower=True)
    if failed:
        raise FloatingPointError("an eigendecomposition did not converge")
    order = np.argsort(-np.abs(values))
    return values[order], vectors.T[order]
