"""The edges net of the covariates, a block at a time, each among those who have it."""

from collections.abc import Iterator, Sequence

import numpy as np

from connreg.inference.adjustment import Projection
from connreg.inference.cohort import Cohort

_BLOCK_BYTES = 1 << 19


def net_of(
    projection: Projection, values: np.ndarray, holes: np.ndarray | None = None
) -> np.ndarray:
    """Each column of (n, k) less its regression on the covariates, and 0 in its holes.

    A column of which nothing but rounding is left becomes 0.
    """
    if holes is not None and holes.any():
        holes = projection.unusable(holes)
        values = _filled(projection, values, holes)
    net, explained = projection.split(values)
    if holes is not None:
        net[holes] = 0
    net[:, np.einsum("ik,ik->k", net, net) <= 1e-13 * explained] = 0
    return net


def _filled(projection: Projection, values: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """With the fitted values of the regression among the other rows in each column's holes.

    Q is the orthonormal basis, and U S V' the SVD of its rows h that are holes. With x = 0 there,

        x[h] = U S inv(I - S ** 2) V' Q' x

    A direction with S = 1 is known only from the holes, and is left out.
    """
    root, basis = projection.root[:, None], projection.orthonormal
    filled, n_holes = np.where(holes, 0.0, values), holes.sum(axis=0)
    for size in np.unique(n_holes[n_holes > 0]) if basis.size else ():
        columns = np.flatnonzero(n_holes == size)
        rows = np.nonzero(holes[:, columns].T)[1].reshape(-1, size)
        patterns, pattern = np.unique(rows, axis=0, return_inverse=True)
        left, singular, right = np.linalg.svd(basis[patterns], full_matrices=False)
        slack = 1 - singular**2
        gain = np.where(slack > 1e-9, singular / np.maximum(slack, 1e-9), 0)
        along = (root * filled[:, columns]).T @ basis
        steps = gain[pattern] * np.einsum("kjd,kd->kj", right[pattern], along)
        fitted = np.einsum("khj,kj->kh", left[pattern], steps)
        filled[rows, columns[:, None]] = fitted / root[rows, 0]
    return filled


def edge_blocks(
    cohort: Cohort, wanted: np.ndarray | None = None
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray | None]]:
    """Some edges' numbers, their values (n, k), and where those are missing, if anywhere."""
    table, rows = cohort.table, cohort.rows
    missing = table.missing[rows].tocsc()
    n_holes = np.diff(missing.indptr)
    edges = np.arange(table.layout.n_edges) if wanted is None else np.flatnonzero(wanted)
    width = max(16, _BLOCK_BYTES // (8 * cohort.n))
    for start in range(0, len(edges), width):
        columns = edges[start : start + width]
        if columns[-1] - columns[0] < 4 * len(columns):  # reading their neighbours too is faster
            span = table.values[rows, columns[0] : columns[-1] + 1]
            block = span.take(columns - columns[0], axis=1).astype(float)
        else:
            block = table.values[np.ix_(rows, columns)].astype(float)
        yield columns, block, missing[:, columns].toarray() > 0 if n_holes[columns].any() else None


def net_edges(
    cohort: Cohort, projections: Sequence[Projection], wanted: np.ndarray | None = None
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Blocks of edges net of each projection in turn, with its number and theirs."""
    for columns, block, holes in edge_blocks(cohort, wanted):
        for number, projection in enumerate(projections):
            yield number, columns, net_of(projection, block, holes)
