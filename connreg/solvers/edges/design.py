"""The edges of a training set as a linear operator: filled, centred and, if asked, scaled."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.linalg import get_blas_funcs

from connreg.solvers.edges.edge_table import EdgeTable

# A training set up to this size is copied, which is fastest. A larger one stays a view of the
# table, so that workers share one copy of the edges.
COPY_BYTES = 64 << 20
_CACHE_BYTES = 1 << 19
_GRAM_BYTES = 32 << 20


class Design:
    """The (n, n_edges) matrix E = (edges - centre) / scale of some rows of a table.

    A missing edge is 0 in E, that is, the training mean. ``centre`` and ``scale`` are learned from
    these rows alone. Products are computed in the precision of their argument.

    Without scaling, E = X[rows] - (1 - M) * d. Here X is the whole table less its own mean, M marks
    the missing edges, and d is the centre less that mean. So the Gram matrix and the products of
    every training set follow from those of X, which are computed once.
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
        self._standardize, self.shares_table = standardize, not standardize
        # A table of many more rows than edges must not be given a Gram matrix for a few of them.
        self._shares_gram = self.shares_table and len(table.values) <= 2 * max(self.n, self.n_edges)
        self._weights = np.ones(self.n) if weights is None else np.asarray(weights, dtype=float)
        self.scale = np.ones(self.n_edges, dtype=np.float32)
        if standardize:
            self.scale = self._deviations()

    def precision(self, residual: np.ndarray) -> type:
        """float32, unless the units of the edges or of this residual would overflow its squares."""
        sizes = np.array([np.abs(self._prepare(self.rows[:3])).max(), np.abs(residual).max()])
        return np.float32 if np.all((sizes > 1e-7) & (sizes < 1e7)) else np.float64

    @cached_property
    def centre(self) -> np.ndarray:
        """(n_edges,) in float32. A fit that works on the Gram matrix alone never asks for it."""
        weights = self._weights
        seen = np.maximum(weights.sum() - weights @ self._missing, 1e-300)
        spread = np.bincount(self.rows, weights, minlength=len(self.table.values))
        if np.all(spread == 1):
            return self.table.mean
        if self.shares_table:
            return self.table.weighted_mean(spread, seen)
        return (np.einsum("i,ie->e", spread, self.table.values) / seen).astype(np.float32)

    def _deviations(self) -> np.ndarray:
        """Each edge's weighted standard deviation, or 1 where it is constant."""
        squares = np.zeros(self.n_edges)
        for part, block in self.blocks():
            squares += self._weights[part] @ block**2
        return np.where(squares > 0, np.sqrt(squares / self._weights.sum()), 1).astype(np.float32)

    @cached_property
    def informative(self) -> np.ndarray:
        """Whether each edge is other than zero in any of these rows."""
        counts = self.table.n_nonzero
        informative = counts > len(self.table.values) - len(np.unique(self.rows))
        for columns in self.table.column_blocks(np.flatnonzero(~informative & (counts > 0))):
            informative[columns] = self.table.values[np.ix_(self.rows, columns)].any(axis=0)
        return informative

    @cached_property
    def _copy(self) -> np.ndarray | None:
        return self._prepare(self.rows) if 4 * self.n * self.n_edges <= COPY_BYTES else None

    def _prepare(
        self, rows: np.ndarray, columns: slice = slice(None), dtype: DTypeLike = np.float32
    ) -> np.ndarray:
        block = self.table.values[rows, columns].astype(dtype, copy=False)
        block -= self.centre[columns]
        if self._standardize:
            block /= self.scale[columns]
        holes = self.table.missing
        for place in np.flatnonzero(holes.indptr[rows + 1] > holes.indptr[rows]):
            gaps = holes.indices[holes.indptr[rows[place]] : holes.indptr[rows[place] + 1]]
            first, last, _ = columns.indices(self.n_edges)
            block[place, gaps[(gaps >= first) & (gaps < last)] - first] = 0
        return block

    def blocks(self, dtype: DTypeLike = float) -> Iterator[tuple[slice, np.ndarray]]:
        """E, a few rows at a time."""
        for part in _slices(self.n, np.dtype(dtype).itemsize * self.n_edges, _CACHE_BYTES):
            yield part, self._prepare(self.rows[part], dtype=dtype)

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
        block = self.table.values.take(edges, axis=1)[self.rows].astype(float) - self.centre[edges]
        if self._missing.nnz:
            block[self._missing[:, edges].nonzero()] = 0
        return block / self.scale[edges]

    def forward(self, x: np.ndarray) -> np.ndarray:
        """x @ E.T, for x of shape (n_edges,) or (k, n_edges)."""
        if x.dtype != np.float32:
            return np.concatenate([block @ x.T for _, block in self.blocks()]).T
        if self._copy is not None:
            return (self._copy @ x.T).T
        x = x / self.scale
        shift = (self.centre * x).T
        return ((self.table.values @ x.T)[self.rows] - shift.sum(axis=0) + self._missing @ shift).T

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
        np.add.at(spread.T, self.rows, alpha.T)
        present = alpha.sum(axis=-1, keepdims=True) - alpha @ self._missing
        return (spread @ self.table.values - present * self.centre) / self.scale

    def from_table_forward(self, x: np.ndarray, product: np.ndarray) -> np.ndarray:
        """E @ x, from X @ x."""
        offset = self._offset_as(x.dtype)
        result = product[self.rows] - offset @ x
        if self._missing.nnz:
            result += self._missing @ (offset * x)
        return result

    def from_table_adjoint(self, alpha: np.ndarray, product: np.ndarray) -> np.ndarray:
        """alpha @ E, from alpha @ X[rows], which is overwritten."""
        offset = self._offset_as(alpha.dtype)
        present = alpha.sum()
        if self._missing.nnz:
            present = present - self._missing_by_edge @ alpha
        product -= present * offset
        return product

    def _offset_as(self, dtype: np.dtype) -> np.ndarray:
        return self._single_offset if dtype == np.float32 else self._offset

    @cached_property
    def _offset(self) -> np.ndarray:
        """d, in float64."""
        return self.centre.astype(float) - self.table.mean

    @cached_property
    def _single_offset(self) -> np.ndarray:
        return self._offset.astype(np.float32)

    @cached_property
    def _missing_by_edge(self) -> sparse.csc_array:
        return self._missing.T

    def gram(self, dtype: DTypeLike) -> np.ndarray:
        """E @ E.T, computed once for each precision. Do not write to it."""
        return self._single_gram if dtype == np.float32 else self._double_gram

    def cross_gram(self, rows: np.ndarray) -> np.ndarray:
        """(len(rows), n) in float64: other rows of the table, prepared as these were, times E.T."""
        if not self._shares_gram:
            prepared = self._prepare(rows, dtype=float)
            return np.hstack([prepared @ block.T for _, block in self.blocks()])
        # d is the weighted mean of the filled rows, so the products with it are weighted means too.
        inner, shares = self._filled_inner(rows), self._weights / self._weights.sum()
        if rows is self.rows:
            self._means_of_inner = shares @ inner
        own = self._means_of_inner
        inner -= (inner @ shares)[:, None]
        inner -= own - own @ shares
        return inner

    @cached_property
    def _means_of_inner(self) -> np.ndarray:
        return self._weights / self._weights.sum() @ self._filled_inner(self.rows)

    def _filled_inner(self, rows: np.ndarray) -> np.ndarray:
        """Y[rows] @ Y[self.rows].T, where Y = X + M * d has the training mean in its holes."""
        inner = self.table.gram[rows].take(self.rows, axis=1)
        if not self.table.missing.nnz:
            return inner
        places, fills = self._fills(rows)
        crossed = self.table.quickly_times_filled(fills)
        inner[places] += crossed[:, self.rows]
        own_places, own_fills = places, fills
        if rows is not self.rows:
            own_places, own_fills = self._fills(self.rows)
            crossed = self.table.quickly_times_filled(own_fills)
        inner[:, own_places] += crossed[:, rows].T
        inner[np.ix_(places, own_places)] += (fills @ own_fills.T).toarray()
        return inner

    def _fills(self, rows: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """The places among these rows of those that have holes, and their rows of M * d."""
        places = np.flatnonzero(np.diff(self.table.missing.indptr)[rows])
        holes = self.table.missing[rows[places]]
        parts = self._offset[holes.indices], holes.indices, holes.indptr
        return places, sparse.csr_array(parts, shape=holes.shape)

    @cached_property
    def _single_gram(self) -> np.ndarray:
        if not self._shares_gram:
            return self._gram(np.dtype(np.float32))
        is_known = "_double_gram" in vars(self)  # it is not kept for this alone
        return (self._double_gram if is_known else self.cross_gram(self.rows)).astype(np.float32)

    @cached_property
    def _double_gram(self) -> np.ndarray:
        return self.cross_gram(self.rows) if self._shares_gram else self._gram(np.dtype(np.float64))

    def _gram(self, dtype: np.dtype) -> np.ndarray:
        if self._copy is not None and dtype == np.float32:
            return self._copy @ self._copy.T
        gram = np.zeros((self.n, self.n), dtype=dtype, order="F")
        update = get_blas_funcs("syrk", dtype=dtype)
        for part in _slices(self.n_edges, dtype.itemsize * self.n, _GRAM_BYTES):
            block = self._prepare(self.rows, part, dtype)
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
            [np.inner(self._prepare(rows[part], dtype=float), x) for part in parts]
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
