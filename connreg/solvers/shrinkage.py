"""Soft-thresholding of singular values, for a sequence of matrices that change slowly.

    shrink(U @ diag(s) @ V') = U @ diag(max(s - threshold, 0)) @ V'

This (p, q) matrix minimises |B - M|_F^2 / 2 + threshold * |B|_*, where M is the argument (Cai,
Candes and Shen, 2010).
"""

import numpy as np
from scipy.linalg import get_lapack_funcs

_SPARE = 8  # directions followed beyond those above the threshold


class Shrinker:
    """The proximal map of threshold * nuclear norm.

    Only eigenvalues above the threshold matter, and they are few. So for symmetric matrices the
    leading eigenvectors are carried from call to call and refined by one step of filtered subspace
    iteration, at a fraction of the cost of a full decomposition. The map is then inexact until the
    sequence settles; the caller's duality gap does not rely on it.
    """

    def __init__(self, symmetric: bool, threshold: float, vectors: np.ndarray | None) -> None:
        self._symmetric, self._threshold = symmetric, threshold
        self.vectors = vectors  # (k, p), or None when the next call should decompose in full

    def __call__(self, matrix: np.ndarray) -> np.ndarray:
        if not self._symmetric:
            return self._general(matrix)
        refined = None if self.vectors is None else self._refine(matrix, self.vectors)
        values, vectors = refined or _eigenpairs(matrix)
        rank = int(np.count_nonzero(np.abs(values) > self._threshold))
        self.vectors = self._to_follow(vectors, rank)
        shrunk = values[:rank] - np.copysign(self._threshold, values[:rank])
        return (vectors[:rank].T * shrunk) @ vectors[:rank]

    def _refine(
        self, matrix: np.ndarray, vectors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Rayleigh-Ritz after a quadratic filter that is small below the threshold."""
        unit = matrix * (1 / self._threshold)
        vectors = vectors.astype(matrix.dtype, copy=False)
        vectors = vectors @ unit @ unit - 0.4 * vectors
        potrf, trtri = get_lapack_funcs(("potrf", "trtri"), (matrix,))
        factor, failed = potrf(vectors @ vectors.T, lower=True)
        if failed or not (factor.diagonal() ** 2 > 1e-3 * (factor**2).sum(axis=1)).all():
            return None
        basis = trtri(factor, lower=True)[0] @ vectors
        values, rotation = _eigenpairs(basis @ matrix @ basis.T)
        return values, rotation @ basis

    def _to_follow(self, vectors: np.ndarray, rank: int) -> np.ndarray | None:
        wanted, p = rank + _SPARE + rank // 8, vectors.shape[1]
        if wanted > 0.7 * p or len(vectors) - rank < _SPARE // 2:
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


def _eigenpairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues by falling magnitude, and eigenvectors as rows."""
    values, vectors, failed = get_lapack_funcs("syevd", (matrix,))(matrix.T, lower=True)
    if failed:
        raise FloatingPointError("an eigendecomposition did not converge")
    order = np.argsort(-np.abs(values))
    return values[order], vectors.T[order]
