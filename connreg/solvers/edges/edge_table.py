"""Everyone's edges, and the products that all training sets of one table can share.

The products are those of X, the table less its column means, with 0 where an edge is missing. Any
training set's matrix is some rows of X and a small correction; see ``Design``.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsyrk
from threadpoolctl import threadpool_info

from connreg.layout import Layout

# With AVX-512, OpenBLAS multiplies matrices up to about this many operations without repacking
# them. With few columns on the other side, repacking would cost more than the product.
_SMALL_PRODUCT = 900_000
_SMALL_PRODUCT_KERNELS = {"SkylakeX", "Cooperlake", "SapphireRapids"}
_TILE = 64  # columns
TILED_BYTES = 256 << 20  # a larger table is not copied
_BLOCK_BYTES = 4 << 20
_CACHED_SHAPE = 256, 1024


@dataclass(frozen=True)
class EdgeTable:
    """``values`` is (N, n_edges) in float32, with zeros where ``missing`` marks a hole."""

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
    def from_matrices(cls, matrices: np.ndarray) -> "EdgeTable":
        """From an (n, p, q) array. The diagonal of symmetric matrices is dropped."""
        layout = Layout.of(matrices)
        return cls.adopt(layout, layout.pack(matrices).astype(np.float32))

    def narrow(self, rows: np.ndarray, gram: np.ndarray) -> "EdgeTable":
        """The table of these ascending rows, which are moved in place: this one is spent.

        Its Gram matrix follows from this one's, ``gram``. With d the change in the mean and M the
        marks of the holes, its X is this X[rows] - D, where D = 1 d' - M * d. So its X X' is

            gram[rows, rows] - D X' - X D' - D D'
        """
        old_mean = self.mean.astype(float)
        for place, row in enumerate(rows):
            self.values[place] = self.values[row]
        table = EdgeTable(self.layout, self.values[: len(rows)], self.missing[rows])
        d = table.mean - old_mean
        half = table.forward(d[None]) + d @ d / 2  # with its transpose, all that is subtracted
        if table.missing.nnz:
            fills = sparse.csr_array(table.missing * d)
            half = half - table.times_filled(fills) - fills @ d + (fills @ fills.T).toarray() / 2
        vars(table)["gram"] = gram[np.ix_(rows, rows)] - (half + half.T)
        return table

    def __getstate__(self) -> dict[str, object]:
        """A worker makes its copies of the edges again, sooner than it could receive them."""
        return {name: own for name, own in vars(self).items() if name not in ("_tiles", "_holed")}

    @cached_property
    def mean(self) -> np.ndarray:
        """(n_edges,), in float32."""
        seen = np.maximum(len(self.values) - self.missing.sum(axis=0, dtype=float), 1)
        return (self.values.sum(axis=0, dtype=float) / seen).astype(np.float32)

    def weighted_mean(self, weights: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Each edge's mean under weights (N,), of which those who have it hold ``seen``.

        The tiles are centred, so that float32 suffices for the small difference from ``mean``.
        """
        precision = np.float32 if self.values.nbytes <= TILED_BYTES else np.float64
        shift = self.adjoint(weights.astype(precision)[None])[0] / seen
        return np.where(seen > 1e-9, self.mean + shift, 0).astype(np.float32)

    @cached_property
    def n_nonzero(self) -> np.ndarray:
        """(n_edges,): in how many rows each edge is not zero."""
        counts = np.zeros(self.layout.n_edges, dtype=int)
        for rows in self._row_blocks():
            counts += np.count_nonzero(self.values[rows], axis=0)
        return counts

    @cached_property
    def gram(self) -> np.ndarray:
        """X @ X.T, (N, N) in float64. Do not write to it."""
        size = len(self.values)
        gram = np.zeros((size, size), order="F")
        for columns in self.column_blocks(np.arange(self.layout.n_edges), 8 * _BLOCK_BYTES):
            gram = dsyrk(1.0, self.centred(columns).T, 1.0, gram, trans=1, overwrite_c=True)
        for row in range(1, size):
            gram[row, :row] = gram[:row, row]
        return gram.T

    def column_blocks(self, columns: np.ndarray, budget: int = _BLOCK_BYTES) -> list[np.ndarray]:
        width = max(1, budget // (8 * len(self.values)))
        return np.split(columns, range(width, len(columns), width))

    def centred(self, columns: np.ndarray) -> np.ndarray:
        """X[:, columns] in float64."""
        block = self.values.take(columns, axis=1).astype(float)
        block -= self.mean[columns]
        if self.missing.nnz:
            block[self.missing[:, columns].nonzero()] = 0
        return block

    def times_filled(self, fills: sparse.csr_array) -> np.ndarray:
        """fills @ X.T, (k, N) in float64, for fills (k, n_edges) that lie on edges with holes."""
        total = np.zeros((fills.shape[0], len(self.values)))
        for columns in self.column_blocks(self._holed_edges):
            total += fills[:, columns] @ self.centred(columns).T
        return total

    def quickly_times_filled(self, fills: sparse.csr_array) -> np.ndarray:
        """The same for a training set, from a copy of those edges in float32.

        Its fills were rounded to float32 already, which leaves the larger error in its Gram matrix.
        They are scaled here, lest the products leave that precision's range.
        """
        if not self.holed_bytes:
            return self.times_filled(fills)
        scale = float(np.abs(fills.data).max(initial=0)) or 1.0
        scaled = (fills[:, self._holed_edges] / scale).astype(np.float32)
        return (scaled @ self._holed).astype(float) * scale

    @property
    def holed_bytes(self) -> int:
        """The size of the copy that is kept of the edges with holes; 0 if it would be too large."""
        size = 4 * len(self.values) * len(self._holed_edges)
        return size if size <= TILED_BYTES else 0

    @cached_property
    def _holed_edges(self) -> np.ndarray:
        return np.unique(self.missing.indices)

    @cached_property
    def _holed(self) -> np.ndarray:
        """The columns of X that have missing values, transposed: (edges with holes, N)."""
        rows = np.empty((len(self._holed_edges), len(self.values)), dtype=np.float32)
        for places in self.column_blocks(np.arange(len(rows))):
            rows[places] = self.centred(self._holed_edges[places]).T
        return rows

    def forward(self, x: np.ndarray) -> np.ndarray:
        """x @ X.T, (k, N), for x (k, n_edges), in the precision of x."""
        if x.dtype == np.float32 and self.values.nbytes <= TILED_BYTES:
            if not prefers_small_products():
                return _times_rows(x, self._tiles[0].T)
            n_tiles, _, width = self._tiles.shape
            padded = np.zeros((len(x), n_tiles * width), dtype=np.float32)
            padded[:, : x.shape[1]] = x
            parts = np.ascontiguousarray(padded.reshape(len(x), -1, width).transpose(1, 2, 0))
            blocks = [(self._tiles[:, rows] @ parts).sum(axis=0) for rows in self._small(len(x))]
            return np.concatenate(blocks).T
        shift = x * self.mean
        whole = np.zeros((len(self.values), len(x)), dtype=x.dtype)
        for rows, columns, block in self._blocks_as(x.dtype):
            whole[rows] += block @ x[:, columns].T
        return (whole + self.missing @ shift.T).T - shift.sum(axis=1, keepdims=True)

    def adjoint(self, alpha: np.ndarray) -> np.ndarray:
        """alpha @ X, (k, n_edges), for alpha (k, N), in the precision of alpha."""
        if alpha.dtype == np.float32 and self.values.nbytes <= TILED_BYTES:
            if not prefers_small_products():
                return _times_rows(alpha, self._tiles[0])
            first, *others = self._small(len(alpha))
            tiled = alpha[:, first] @ self._tiles[:, first]
            for rows in others:
                tiled += alpha[:, rows] @ self._tiles[:, rows]
            return tiled.transpose(1, 0, 2).reshape(len(alpha), -1)[:, : self.layout.n_edges]
        total = (alpha @ self.missing - alpha.sum(axis=1, keepdims=True)) * self.mean
        for rows, columns, block in self._blocks_as(alpha.dtype):
            total[:, columns] += alpha[:, rows] @ block
        return total

    @cached_property
    def _tiles(self) -> np.ndarray:
        """X in float32, as (tiles, N, width), the last tile padded with zeros."""
        n_edges = self.layout.n_edges
        width = _TILE if prefers_small_products() else n_edges
        tiles = np.zeros((-(-n_edges // width), len(self.values), width), dtype=np.float32)
        for tile, start in zip(tiles, range(0, n_edges, width), strict=True):
            part = self.values[:, start : start + width]
            np.subtract(part, self.mean[start : start + width], out=tile[:, : part.shape[1]])
        rows, columns = self.missing.nonzero()
        tiles[columns // width, rows, columns % width] = 0
        return tiles

    def _small(self, k: int) -> list[slice]:
        """The rows, in as many parts as make each product with k vectors a small one."""
        size = len(self.values)
        height = -(-size // -(-size * k * _TILE // _SMALL_PRODUCT))
        return [slice(start, start + height) for start in range(0, size, height)]

    def _row_blocks(self) -> list[slice]:
        height = max(16, _BLOCK_BYTES // (8 * self.layout.n_edges))
        return [slice(start, start + height) for start in range(0, len(self.values), height)]

    def _blocks_as(self, dtype: np.dtype) -> Iterator[tuple[slice, slice, np.ndarray]]:
        """The values; in float64 by blocks that fit the cache, each overwriting the one before."""
        if dtype == np.float32:
            yield slice(None), slice(None), self.values
            return
        buffer, (height, width) = np.empty(_CACHED_SHAPE), _CACHED_SHAPE
        for top in range(0, len(self.values), height):
            for left in range(0, self.layout.n_edges, width):
                rows, columns = slice(top, top + height), slice(left, left + width)
                part = self.values[rows, columns]
                block = buffer[: part.shape[0], : part.shape[1]]
                block[:] = part
                yield rows, columns, block


def _times_rows(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """rows @ matrix. The BLAS takes rows four at a time, and is slow on those that are left."""
    if len(rows) < 4:
        return np.array([row @ matrix for row in rows])
    return (np.pad(rows, ((0, -len(rows) % 4), (0, 0))) @ matrix)[: len(rows)]


@cache
def prefers_small_products() -> bool:
    """Whether this BLAS does many small products sooner than one large one."""
    return any(pool.get("architecture") in _SMALL_PRODUCT_KERNELS for pool in threadpool_info())
