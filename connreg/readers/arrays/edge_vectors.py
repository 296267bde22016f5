"""Matrices unrolled into vectors: whole, or one triangle taken row by row."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.layout import is_symmetric
from connreg.machine import require_memory
from connreg.messages import warn
from connreg.readers import limits
from connreg.readers.arrays.array import Array, Names, ReadOptions
from connreg.readers.arrays.diagonals import has_diagonal

TRIANGLE_REMEDY = (
    "give --triangle lower (as nilearn and UK Biobank write, and MATLAB's A(triu(...))) or "
    "--triangle upper (as numpy's triu_indices and squareform do)."
)


def triangle_nodes(length: int) -> int | None:
    """The p of at least 3 with p (p - 1) / 2 = length, if there is one."""
    p = (1 + math.isqrt(1 + 8 * length)) // 2
    return p if p >= 3 and p * (p - 1) // 2 == length else None


def fold_vectors(array: Array, options: ReadOptions, path: Path) -> Array:
    """The matrices whose vectors the array holds; the array itself if it holds none."""
    values, triangle = array.values, options.triangle
    if array.holds or values.ndim != 2:
        return array
    if is_symmetric(values):
        if triangle:
            raise ConnregError("it is a whole matrix already", "Leave out --triangle.", path)
        return array
    for vectors, ids in _as_rows(array):
        if _are_whole_matrices(vectors):
            p = math.isqrt(vectors.shape[1])
            return _cohort(array, vectors.reshape(-1, p, p), ids)
    if triangle is None:
        if min(values.shape) == 1 and (nodes := triangle_nodes(values.size)):
            raise ConnregError(
                f"it is one vector of {values.size} values, as many as {nodes} nodes have edges",
                f"Say in which order they stand: {TRIANGLE_REMEDY}",
                path,
            )
        return array
    fitting = [(rows, ids) for rows, ids in _as_rows(array) if triangle_nodes(rows.shape[1])]
    if not fitting:
        raise ConnregError(
            "it is {} x {}, and a triangle of p nodes has p (p - 1) / 2 values".format(
                *values.shape
            ),
            "Remove the columns that are not edges, or leave out --triangle.",
            path,
        )
    vectors, ids = fitting[0]
    if len(fitting) > 1 and ids is None and len(vectors) >= vectors.shape[1]:
        warn(
            f"The rows of {path.name} were taken for participants, though its columns could be "
            "too. If they are, save it transposed."
        )
    return _cohort(array, _from_triangles(vectors, options, path), ids)


def _as_rows(array: Array) -> list[tuple[np.ndarray, Names | None]]:
    """The ways to find a vector in each row, likeliest first, each with its participants' ids."""
    values = array.values
    if array.participant_ids is not None:
        ways = [rows for rows in (values, values.T) if len(rows) == len(array.participant_ids)]
        return [(rows, array.participant_ids) for rows in ways]
    found = [(values, array.row_names)]
    first = np.asarray(values[:, 0], dtype=float)
    whole = np.isfinite(first).all() and not np.any(first % 1)
    if array.row_names is None and whole and len(set(first)) == len(first) > 1:
        found.append((values[:, 1:], tuple(f"{number:.0f}" for number in first)))
    return [*found, (values.T, array.column_names)]


def _are_whole_matrices(vectors: np.ndarray) -> bool:
    """Whether the rows fold into symmetric matrices, as no time series does.

    This only tells the layout, so it forgives coarser rounding than ``is_symmetric``.
    """
    p = math.isqrt(vectors.shape[1])
    if p < 3 or p * p != vectors.shape[1]:
        return False
    matrices = np.asarray(vectors[:: -(-len(vectors) // 20)], dtype=float).reshape(-1, p, p)
    edges = np.nan_to_num(matrices[:, ~np.eye(p, dtype=bool)], posinf=0, neginf=0)
    if not np.ptp(edges, axis=1).any():
        return False
    rounding = 1e-4 * np.abs(edges).mean()
    return np.allclose(matrices, matrices.swapaxes(1, 2), rtol=1e-4, atol=rounding, equal_nan=True)


def _from_triangles(vectors: np.ndarray, options: ReadOptions, path: Path) -> np.ndarray:
    """From (participants, edges) to (participants, p, p)."""
    lower = options.triangle == "lower"
    indices, offset = (np.tril_indices, -1) if lower else (np.triu_indices, 1)
    p = triangle_nodes(vectors.shape[1])
    assert p is not None
    limits.check_limit(p, limits.NODES, "nodes", "Use a coarser atlas.", path)
    require_memory(4 * len(vectors) * p * p, "reading it", "Save a file a participant.", path)
    first, second = indices(p - 1)
    if has_diagonal(vectors, first, second, options.n_nodes, path):
        p -= 1
    else:
        first, second = indices(p, offset)
    matrices = np.zeros((len(vectors), p, p), dtype=np.float32)
    matrices[:, first, second] = matrices[:, second, first] = vectors
    return matrices


def _cohort(array: Array, matrices: np.ndarray, ids: Names | None) -> Array:
    array = replace(array, row_names=None, column_names=None, holds="matrix")
    if len(matrices) == 1 and array.participant_ids is None:
        return replace(array, values=matrices[0])
    if ids and ids == tuple(map(str, range(len(ids)))) and array.participant_ids is None:
        ids = None  # a data frame's index
    return replace(array, values=matrices, participant_ids=ids, stacked_axis=0)
