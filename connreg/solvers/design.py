"""The edges of a training set as a linear operator: filled, centred and, if asked, scaled."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.linalg import get_blas_funcs
from scipy.linalg.blas import dgemv

from connreg.layout import Layout

# A training set up to this size is copied, which is fastest. A larger one stays a view of the
# table, so that workers share one copy of the edges.
COPY_BYTES = 64 << 20
_CACHE_BYTES = 1 << 19
_GRAM_BYTES = 32 << 20


@dataclass(frozen=True)
class EdgeTable:
    """Everyone's edges, (n, n_edges) in float32, with zeros where ``missing`` marks a hole."""

    layout: Layout
    values: np.ndarray
    missing: sparse.csr_array

    @classmethod
    def adopt(cls, layout: Layout, edges: np.ndarray) -> "EdgeTable":
        """Take over a float32 array in which NaN means missing. It is changed in place."""
        holes = [np.flatnonzero(np.isnan(row)) for row in edges]
        for row, columns in zip(edges, holes, strict=True):
            row[columns] = 0
        starts = np.cumsum([0, *map(len, holes)])
        marks = np.ones(starts[-1], dtype=np.float32), np.concatenate(holes), starts
        return cls(layout, edges, sparse.csr_array(marks, shape=edges.shape))

    @classmethod
    def from_matrices(cls, matrices: np.ndarray, symmetric: bool | None = None) -> "EdgeTable":
        """From an (n, p, q) array. The diagonal of symmetric matrices is dropped."""
        _, p, q = matrices.shape
        if symmetric is None:
            symmetric = p == q > 1 and all(
                np.allclose(a, a.T, rtol=1e-6, atol=0, equal_nan=True) for a in matrices
            )
        layout = Layout(p, q, symmetric)
        return cls.adopt(layout, layout.pack(matrices).astype(np.float32))


class Design:
    """The (n, n_edges) matrix E = (edges - centre) / scale of some rows of a table.

    A missing edge is 0 in E, that is, the training mean. ``centre`` and ``scale`` are learned from
    these rows alone. Products are computed in the precision of their argument.
    """

    def __init__(
        self,
        table: EdgeTable,
        rows: np.ndarray | None = None,
        weights: np.ndarray | None = None,
        standardize: bool = False,
    ) -> None:
        self.table, self.layout = table, table.layout
        self.rows = np.arange(len(table.values)) if rows is None else rows
        self.n, self.n_edges = len(self.rows), table.layout.n_edges
        self._missing = table.missing[self.rows]
        self._copy: np.ndarray | None = None
        self._standardize = standardize
        self._learn(np.ones(self.n) if weights is None else np.asarray(weights, dtype=float))
        if 4 * self.n * self.n_edges <= COPY_BYTES:
            self._copy = self.dense(np.float32)

    def precision(self, residual: np.ndarray) -> type:
        """float32, unless the units of the edges or of this residual would overflow its squares."""
        sizes = np.array([np.abs(self._prepare(self.rows[:3])).max(), np.abs(residual).max()])
        return np.float32 if np.all((sizes > 1e-7) & (sizes < 1e7)) else np.float64

    def _learn(self, weights: np.ndarray) -> None:
        seen = np.maximum(weights.sum() - weights @ self._missing, 1e-300)
        total = np.zeros(self.n_edges)
        self.informative = np.zeros(self.n_edges, dtype=bool)  # not zero in every matrix
        for part in _slices(self.n, 8 * self.n_edges, _CACHE_BYTES):
            block = self.table.values[self.rows[part]]
            total += weights[part] @ block.astype(float)
            if not self.informative.all():
                self.informative |= (block != 0).any(axis=0)
        self.centre = (total / seen).astype(np.float32)
        self.scale = np.ones(self.n_edges, dtype=np.float32)
        if self._standardize:
            squares = np.zeros(self.n_edges)
            for part, block in self.blocks():
                squares += weights[part] @ block**2
            self.scale = np.where(squares > 0, np.sqrt(squares / weights.sum()), 1).astype(
                np.float32
            )

    def _prepare(self, rows: np.ndarray, columns: slice = slice(None)) -> np.ndarray:
        block = self.table.values[rows, columns]
        block -= self.centre[columns]
        if self._standardize:
            block /= self.scale[columns]
        holes = self.table.missing
        for place in np.flatnonzero(holes.indptr[rows + 1] > holes.indptr[rows]):
            gaps = holes.indices[holes.indptr[rows[place]] : holes.indptr[rows[place] + 1]]
            first, last, _ = columns.indices(self.n_edges)
            block[place, gaps[(gaps >= first) & (gaps < last)] - first] = 0
        return block

    def blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """E in float64, a few rows at a time. Each block overwrites the one before."""
        parts = _slices(self.n, 8 * self.n_edges, _CACHE_BYTES)
        buffer = np.empty((min(parts[0].stop, self.n), self.n_edges))
        for part in parts:
            block = self._prepare(self.rows[part]) if self._copy is None else self._copy[part]
            buffer[: len(block)] = block
            yield part, buffer[: len(block)]

    def dense(self, dtype: DTypeLike) -> np.ndarray:
        """All of E. Do not write to it."""
        whole = self._prepare(self.rows) if self._copy is None else self._copy
        return whole.astype(dtype, copy=False)

    @cached_property
    def matrices(self) -> np.ndarray:
        """E as float32 matrices (n, p, q): a private copy, for models that multiply by factors."""
        return self.layout.unpack(self.dense(np.float32))

    def columns(self, edges: np.ndarray) -> np.ndarray:
        """E[:, edges] in float64."""
        if self._copy is not None:
            return self._copy.take(edges, axis=1).astype(float)
        block = self.table.values[np.ix_(self.rows, edges)] - self.centre[edges]
        block[self._missing[:, edges].nonzero()] = 0
        return (block / self.scale[edges]).astype(float)

    def forward(self, x: np.ndarray) -> np.ndarray:
        """E @ x."""
        if x.dtype != np.float32:
            return np.concatenate([block @ x for _, block in self.blocks()])
        if self._copy is not None:
            return self._copy @ x
        x = x / self.scale
        shift = self.centre * x
        return (self.table.values @ x)[self.rows] - shift.sum() + self._missing @ shift

    def adjoint(self, alpha: np.ndarray) -> np.ndarray:
        """alpha @ E, for alpha of shape (n,) or (k, n)."""
        if alpha.dtype != np.float32:
            total = np.zeros((*alpha.shape[:-1], self.n_edges))
            for part, block in self.blocks():
                total += alpha[..., part] @ block
            return total
        if self._copy is not None:
            return alpha @ self._copy
        spread = np.zeros((*alpha.shape[:-1], len(self.table.values)), dtype=np.float32)
        spread[..., self.rows] = alpha
        present = alpha.sum(axis=-1, keepdims=True) - alpha @ self._missing
        return (spread @ self.table.values - present * self.centre) / self.scale

    def products(self, x: np.ndarray, alpha: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """E @ x and alpha @ E in float64, from one pass over E."""
        forward, adjoint = np.zeros(self.n), np.zeros(self.n_edges)
        for part, block in self.blocks():
            forward[part] = block @ x
            dgemv(1.0, block.T, alpha[part], beta=1.0, y=adjoint, overwrite_y=True)
        return forward, adjoint

    def gram(self, dtype: DTypeLike) -> np.ndarray:
        """E @ E.T, computed once for each precision. Do not write to it."""
        return self._single_gram if dtype == np.float32 else self._double_gram

    @cached_property
    def _single_gram(self) -> np.ndarray:
        return self._gram(np.dtype(np.float32))

    @cached_property
    def _double_gram(self) -> np.ndarray:
        return self._gram(np.dtype(np.float64))

    def _gram(self, dtype: np.dtype) -> np.ndarray:
        if self._copy is not None and dtype == np.float32:
            return self._copy @ self._copy.T
        gram = np.zeros((self.n, self.n), dtype=dtype, order="F")
        update = get_blas_funcs("syrk", dtype=dtype)
        for part in _slices(self.n_edges, dtype.itemsize * self.n, _GRAM_BYTES):
            block = self._prepare(self.rows, part).astype(dtype, copy=False)
            gram = update(1.0, block.T, beta=1.0, c=gram, trans=1, overwrite_c=True)
        gram += np.triu(gram, 1).T
        return gram.T

    def offsets(self, coef: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """<A_i, coef> for any rows of the table, prepared as the training rows were.

        coef is (..., p, q), and the result (len(rows), ...).
        """
        x = self.layout.copies * self.layout.pack(coef)
        parts = _slices(len(rows), 8 * self.n_edges, _CACHE_BYTES)
        return np.concatenate(
            [np.inner(self._prepare(rows[part]).astype(float), x) for part in parts]
        )

    def on_input_scale(self, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients of the raw matrices, and the amount to add to the intercept."""
        if self._standardize:
            scale = self.layout.unpack(self.scale)
            coef = coef / np.where(scale > 0, scale, 1)
        return coef, -self.layout.copies * self.layout.pack(coef) @ self.centre.astype(float)


def _slices(length: int, item_bytes: int, budget: int) -> list[slice]:
    step = max(1, budget // item_bytes)
    return [slice(start, start + step) for start in range(0, length, step)]
