"""Coefficient matrices as vectors, scaled so that symmetric and general problems look alike."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from connreg.layout import Layout, edge_index

_ROOT_TWO = 2**0.5


class MatrixSpace:
    """A vector x whose first n_edges entries multiply the design: <A, B> = edges @ x[:n_edges].

    For a general matrix x is B, flattened. For a symmetric one it is twice B's upper triangle and
    then sqrt(2) times its diagonal. Either way ``matrix(x)`` is copies * B, and Euclidean geometry
    in x is Frobenius geometry in B. The matrix of a gradient in x is the gradient in B.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, self.n_edges = layout, layout.n_edges
        self.size = layout.n_edges + (layout.n_rows if layout.symmetric else 0)

    def matrix(self, x: np.ndarray) -> np.ndarray:
        if not self.layout.symmetric:
            return x.reshape(self.layout.shape)
        matrix = x.take(edge_index(self.layout), mode="wrap")
        matrix.flat[:: len(matrix) + 1] *= _ROOT_TWO
        return matrix

    def vector(self, matrix: np.ndarray) -> np.ndarray:
        """Of a symmetric matrix, only the upper triangle and the diagonal are read."""
        if not self.layout.symmetric:
            return matrix.ravel()
        return np.concatenate([self.layout.pack(matrix), matrix.diagonal() / _ROOT_TWO])

    def padded(self, edges: np.ndarray) -> np.ndarray:
        """The vector with these edges and a zero diagonal."""
        return np.concatenate([edges, np.zeros(self.size - self.n_edges, dtype=edges.dtype)])

    def coef(self, x: np.ndarray) -> np.ndarray:
        return self.matrix(x.astype(float)) / self.layout.copies

    def singular_values(self, x: np.ndarray) -> np.ndarray:
        """Those of ``matrix(x)``, in no order."""
        matrix = self.matrix(x)
        if self.layout.symmetric:
            return np.abs(np.linalg.eigvalsh(matrix))
        return np.linalg.svd(matrix, compute_uv=False)

    def is_contraction(self, x: np.ndarray) -> bool:
        """Whether the spectral norm of x's matrix is below 1.

        A Cholesky factor tells this far sooner than the singular values would.
        """
        matrix = self.matrix(x)
        if self.layout.symmetric:
            return _exceeds_minus_identity(-matrix) and _exceeds_minus_identity(matrix)
        wide = matrix if len(matrix) <= matrix.shape[1] else matrix.T
        return _exceeds_minus_identity(-(wide @ wide.T))


def _exceeds_minus_identity(symmetric: np.ndarray) -> bool:
    """Whether the identity plus this matrix is positive definite. The matrix is overwritten."""
    symmetric.flat[:: len(symmetric) + 1] += 1
    potrf = get_lapack_funcs("potrf", (symmetric,))
    return not potrf(symmetric.T, lower=True, overwrite_a=True, clean=False)[1]
