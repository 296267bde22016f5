"""Vectors of edge coefficients, held in whichever way makes products with the edges cheapest.

E is a training set's (n, n_edges) matrix. Every array here holds one vector in each row.
"""

from abc import ABC, abstractmethod

import numpy as np

from connreg.solvers.edges.design import Design
from connreg.solvers.edges.edge_table import prefers_small_products
from connreg.solvers.edges.shared_products import Product, Routine

_SMALL_PRODUCT = 600_000  # multiplications


class EdgeSpan(ABC):
    """The vectors alpha @ E, among which every ridge solution lies. They add and scale as rows."""

    def __init__(self, design: Design) -> None:
        self.design = design

    @abstractmethod
    def adjoint(self, alpha: np.ndarray) -> Routine[np.ndarray]:
        """The vectors alpha @ E, for alpha (k, n)."""

    @abstractmethod
    def forward(self, vectors: np.ndarray) -> Routine[np.ndarray]:
        """E times each vector, (k, n)."""

    @abstractmethod
    def factors(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Two arrays whose rows have the inner products of the vectors a and b."""

    @abstractmethod
    def edges(self, vectors: np.ndarray) -> np.ndarray:
        """The vectors written out, (k, n_edges)."""

    def at_rows(self, vectors: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Each vector times other rows of the table, prepared as E was: (k, len(rows))."""
        layout = self.design.layout
        return self.design.offsets(layout.unpack(self.edges(vectors)), rows).T / layout.copies

    def dots(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The inner product of each vector of a with the same vector of b, (k,)."""
        return np.vecdot(*self.factors(a, b))

    def inner(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The inner products of every vector of a with every vector of b."""
        left, right = self.factors(a, b)
        return left @ right.T


class ByParticipants(EdgeSpan):
    """alpha @ E is held as [alpha, alpha @ K], with K = E @ E.T, so that E itself is not needed."""

    def adjoint(self, alpha: np.ndarray) -> Routine[np.ndarray]:
        yield from ()
        return np.hstack([alpha, _inner_by_blocks(alpha, self.design.gram(np.float64))])

    def forward(self, vectors: np.ndarray) -> Routine[np.ndarray]:
        yield from ()
        return vectors[:, self.design.n :]

    def factors(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return a[:, : self.design.n], b[:, self.design.n :]

    def edges(self, vectors: np.ndarray) -> np.ndarray:
        return self.design.adjoint(vectors[:, : self.design.n])

    def at_rows(self, vectors: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if not _has_cheap_gram(self.design):
            return super().at_rows(vectors, rows)
        return vectors[:, : self.design.n] @ self.design.cross_gram(rows).T


class ByEdges(EdgeSpan):
    """Vectors are held written out, and no (n, n) matrix is made."""

    def adjoint(self, alpha: np.ndarray) -> Routine[np.ndarray]:
        return (yield Product(self.design, alpha, adjoint=True))

    def forward(self, vectors: np.ndarray) -> Routine[np.ndarray]:
        return (yield Product(self.design, vectors))

    def factors(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return a, b

    def edges(self, vectors: np.ndarray) -> np.ndarray:
        return vectors


class ByEdgesRoughly(ByEdges):
    """The same, with products in single precision, which is enough to search with."""

    def adjoint(self, alpha: np.ndarray) -> Routine[np.ndarray]:
        scaled, sizes = _in_single_precision(alpha)
        return sizes * (yield Product(self.design, scaled, adjoint=True))

    def forward(self, vectors: np.ndarray) -> Routine[np.ndarray]:
        scaled, sizes = _in_single_precision(vectors)
        return sizes * (yield Product(self.design, scaled))


def _inner_by_blocks(few: np.ndarray, many: np.ndarray) -> np.ndarray:
    """few @ many.T, in products so small that a BLAS does not spend its time repacking ``many``."""
    height = _SMALL_PRODUCT // few.size
    if height < 16 or not prefers_small_products():
        return few @ many.T
    blocks = [few @ many[start : start + height].T for start in range(0, len(many), height)]
    return np.concatenate(blocks, axis=1)


def _in_single_precision(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows scaled to at most 1, so that no units overflow, and the factors that restore them."""
    sizes = np.abs(rows).max(axis=1, keepdims=True, initial=1e-300)
    return (rows / sizes).astype(np.float32), sizes


def make_spans(design: Design) -> tuple[EdgeSpan, EdgeSpan]:
    """One span to search in and one to certify in. They hold their vectors alike."""
    if design.n > design.n_edges:
        return ByEdgesRoughly(design), ByEdges(design)
    return ByParticipants(design), ByParticipants(design)


def squared_row_norms(design: Design) -> np.ndarray:
    """The diagonal of E @ E.T, (n,)."""
    if design.n > design.n_edges or not _has_cheap_gram(design):
        return np.concatenate([np.vecdot(block, block) for _, block in design.blocks()])
    return design.gram(np.float64).diagonal()


def _has_cheap_gram(design: Design) -> bool:
    """Whether the Gram matrix follows from the table's for less than a pass over the edges."""
    return design.shares_table and design.table.missing.nnz < design.n_edges / 10
