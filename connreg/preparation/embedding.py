"""The log embedding: Fisher's z for a whole correlation matrix (Archakov and Hansen, 2021).

    L = logm(0.7 * C + 0.3 * I)

C is one participant's (p, p) correlation matrix, and L's entries off the diagonal replace its
edges. Nothing is learned from other participants, and an entry still belongs to one pair of
regions.
"""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from connreg.errors import ConnregError
from connreg.layout import Layout

SHRINKAGE = 0.3
# Rounding 1,000 nodes to two decimals moves an eigenvalue by about 0.2.
_LEAST_EIGENVALUE = -0.25
_LARGEST_Z = 10
_SAMPLE = 50
_REMEDY = "It is for Pearson, Fisher z and covariance matrices. Leave out --embedding."


class NotEmbeddable(ConnregError):
    """The matrices are not correlations, and cannot be turned into any."""


def refuse_embedding(cause: str, remedy: str = _REMEDY) -> NoReturn:
    raise NotEmbeddable(f"the log embedding has no meaning here: {cause}", remedy)


def detect_source(layout: Layout, edges: np.ndarray, diagonals: np.ndarray | None) -> str:
    """Whether matrices of unknown origin hold a "correlation", "fisher-z" or "covariance".

    edges is (n, n_edges). diagonals is (n, p), or None if they are constant or unknown.
    """
    if not layout.symmetric:
        refuse_embedding("the matrices are not symmetric")
    sample = edges[:: max(1, len(edges) // _SAMPLE)]
    values = sample[~np.isnan(sample)]
    if np.mean(values == 0) > 0.1 or not np.any(values % 1):
        refuse_embedding("the edges look like counts, or were thresholded")
    if diagonals is not None:
        if np.nanmin(diagonals) < 0:
            refuse_embedding("the diagonals are neither constant nor variances")
        return "covariance"
    largest = max(np.nanmax(edges), -np.nanmin(edges))
    if values.min() >= 0 and np.median(values) < 0.02 * largest:
        refuse_embedding("the edges look like weights of streamlines")
    if largest > _LARGEST_Z:
        refuse_embedding(f"the edges reach {largest:.3g}, and the diagonals hold no variances")
    return "correlation" if largest <= 1.001 else "fisher-z"


def informative_diagonals(diagonals: np.ndarray) -> np.ndarray | None:
    """The diagonals (n, p), unless they are a mere convention such as 0, 1 or infinity."""
    known = diagonals[np.isfinite(diagonals) & (diagonals != 0)]
    if 2 * known.size < diagonals.size or np.ptp(known) <= 0.02 * np.abs(known).max():
        return None
    return diagonals


def embed(
    layout: Layout,
    edges: np.ndarray,
    diagonals: np.ndarray | None,
    source: str,
    names: Sequence[object],
    rows: np.ndarray | None = None,
) -> None:
    """Embed these rows of edges (n, n_edges) in place. Missing edges stay missing."""
    if source == "covariance" and diagonals is None:
        refuse_embedding(
            "the covariances' diagonals are not stored",
            "Run build-connectomes again, on matrices with their diagonals.",
        )
    for row in range(len(edges)) if rows is None else rows:
        matrix = layout.unpack(edges[row].astype(float))
        if source == "fisher-z":
            matrix = np.tanh(matrix)
        elif source == "covariance" and diagonals is not None:
            spread = np.sqrt(np.where(diagonals[row] > 0, diagonals[row], np.nan), dtype=float)
            matrix /= np.outer(spread, spread)
        edges[row] = layout.pack(_logarithm(matrix, names[row]))


def _logarithm(matrix: np.ndarray, name: object) -> np.ndarray:
    """Of the regions that have any edge. Their scattered holes are filled for the purpose."""
    np.fill_diagonal(matrix, 1)
    holes = np.isnan(matrix)
    if not holes.any():
        return _complete_logarithm(matrix, name)
    present = np.flatnonzero((~holes).sum(axis=1) > 1)
    among = np.ix_(present, present)
    if len(present):
        filled = _complete(matrix[among], holes[among]) if holes[among].any() else matrix[among]
        matrix[among] = _complete_logarithm(filled, name)
    matrix[holes] = np.nan
    return matrix


def _complete_logarithm(matrix: np.ndarray, name: object) -> np.ndarray:
    if np.abs(matrix).max() > 1.01:
        refuse_embedding(f"the matrix of {name} gives correlations beyond 1")
    values, vectors = np.linalg.eigh(matrix)  # unlike scipy's, it lets other threads run
    if values[0] < _LEAST_EIGENVALUE:
        refuse_embedding(
            f"the matrix of {name} has an eigenvalue of {values[0]:.2g}, as no correlation matrix "
            "does. Partial correlations and thresholded matrices often have"
        )
    return (vectors * np.log((1 - SHRINKAGE) * values + SHRINKAGE)) @ vectors.T


def _complete(matrix: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Fill the holes so that the matrix is a correlation matrix, by alternating projections."""
    filled = np.where(holes, np.nanmean(matrix), matrix)
    for _ in range(20):
        values, vectors = np.linalg.eigh(filled)
        filled[holes] = np.clip((vectors * np.maximum(values, 0.05)) @ vectors.T, -1, 1)[holes]
        if values[0] > 0:
            break
    return filled
