"""How a matrix is flattened into its distinct entries, the edges."""

from dataclasses import dataclass
from functools import cache

import numpy as np


@dataclass(frozen=True)
class Layout:
    """The strict upper triangle of a symmetric matrix, or all of a general one, row by row."""

    n_rows: int
    n_columns: int
    symmetric: bool

    @classmethod
    def of(cls, matrices: np.ndarray) -> "Layout":
        """Of an (n, p, q) array. A matrix of one entry has no triangle."""
        _, p, q = matrices.shape
        return cls(p, q, p > 1 and is_symmetric(matrices))

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_rows, self.n_columns

    @property
    def n_edges(self) -> int:
        if self.symmetric:
            return self.n_rows * (self.n_rows - 1) // 2
        return self.n_rows * self.n_columns

    @property
    def copies(self) -> int:
        """How often an edge occurs in the matrix: <A, B> = copies * pack(A) @ pack(B)."""
        return 2 if self.symmetric else 1

    @property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column of each edge."""
        return np.divmod(_positions(self), self.n_columns)

    def pack(self, matrices: np.ndarray) -> np.ndarray:
        """(..., p, q) to (..., n_edges)."""
        return matrices.reshape(*matrices.shape[:-2], self.n_rows * self.n_columns).take(
            _positions(self), axis=-1
        )

    def unpack(self, edges: np.ndarray) -> np.ndarray:
        """(..., n_edges) to (..., p, q), with a zero diagonal where symmetric."""
        if not self.symmetric:
            return edges.reshape(*edges.shape[:-1], *self.shape).copy()
        matrices = edges.take(edge_index(self), axis=-1, mode="clip")
        diagonal = np.arange(self.n_rows)
        matrices[..., diagonal, diagonal] = 0
        return matrices


def is_symmetric(matrices: np.ndarray) -> bool:
    """Whether a matrix (p, q), or each of a stack (..., p, q), equals its transpose.

    That is up to the rounding of single precision, or of six printed digits. NaN equals NaN.
    """
    if matrices.shape[-2] != matrices.shape[-1]:
        return False
    if matrices.ndim > 2:
        return all(map(is_symmetric, matrices))
    edges = np.abs(np.nan_to_num(matrices[np.triu_indices(len(matrices), 1)]))
    typical = edges.mean() if edges.size else 0
    return np.allclose(matrices, matrices.T, rtol=2e-5, atol=2e-5 * typical, equal_nan=True)


@cache
def edge_index(layout: Layout) -> np.ndarray:
    """For a symmetric layout, each entry's edge; the diagonal is numbered after the edges."""
    index = np.zeros(layout.shape, dtype=np.intp)
    index[layout.pairs] = np.arange(layout.n_edges)
    return index + index.T + np.diag(layout.n_edges + np.arange(layout.n_rows))


@cache
def _positions(layout: Layout) -> np.ndarray:
    present = np.ones(layout.shape, dtype=bool)
    return np.flatnonzero(np.triu(present, 1) if layout.symmetric else present)
