"""Whether vectors of edges hold the diagonal too.

p nodes with their diagonal have as many values as p + 1 nodes without. In the second case, the
places of the diagonal hold the edges between consecutive nodes. Those are often the strongest,
so large values there are not enough to tell.
"""

from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import warn

_LEAST_NODES = 5
_LEAST_VARIANCES = 50  # fewer make positive definite matrices by chance
_LEAST_PARTICIPANTS = 6


def has_diagonal(
    vectors: np.ndarray, first: np.ndarray, second: np.ndarray, n_nodes: int | None, path: Path
) -> bool:
    """Of (participants, values). With a diagonal, value k joins nodes first[k] and second[k]."""
    places = first == second
    p = int(places.sum())
    sample = np.asarray(vectors[:20], dtype=float)
    if p < 3 or n_nodes == p + 1:
        return p >= 3 and _is_constant(sample, places)
    if _is_constant(sample, places) or _is_saturated(sample, places):
        return True
    if n_nodes == p:
        warn(f"The vectors were taken to include the diagonal, as there are {p} nodes.")
        return True
    remedy = "Settle it with --nodes, a table with a row for each node."
    doubt = f"could hold {p} nodes with their diagonal, as nilearn writes, or {p + 1} without"
    if p < _LEAST_NODES:
        return False
    definite = _are_covariances(sample, first, second)
    if definite and p * len(sample) >= _LEAST_VARIANCES:
        warn(f"The vectors were taken for covariances of {p} nodes, with the diagonal. {remedy}")
        return True
    # Tangent vectors have a mean of zero, and their diagonal often varies most.
    offset = _offset_from_zero(vectors)
    spread = sample.std(axis=0) if offset < 2 else None
    if spread is not None and np.median(spread[places]) > 1.5 * np.median(spread[~places]):
        raise ConnregError(f"its vectors {doubt}", remedy, path)
    # A file of one participant shows no mean, but a tangent vector's values lie around zero.
    is_centred = np.isinf(offset) and abs(np.nanmean(sample)) < 0.3 * np.nanstd(sample)
    if definite or offset < 0.25 or is_centred:
        warn(f"The vectors {doubt}. The latter was taken. {remedy}")
    return False


def _offset_from_zero(vectors: np.ndarray) -> float:
    """The length of the mean vector over that of its standard error: near 1 for pure noise."""
    columns = np.asarray(vectors[:, :: -(-vectors.shape[1] // 200)], dtype=float)
    columns = columns[:, np.isfinite(columns).all(axis=0)]
    error = np.linalg.norm(columns.std(axis=0)) / np.sqrt(len(columns))
    if len(columns) < _LEAST_PARTICIPANTS or not error:
        return np.inf
    return float(np.linalg.norm(columns.mean(axis=0)) / error)


def _is_constant(vectors: np.ndarray, places: np.ndarray) -> bool:
    """Whether these places hold one constant, which is rare elsewhere.

    A missing region may have NaN or 0 there, as it has in all its edges.
    """
    diagonal = vectors[:, places]
    usual = np.sort(diagonal, axis=None)[diagonal.size // 2]
    alike = np.isclose(vectors, usual, atol=1e-12, equal_nan=True)
    excused = np.isnan(diagonal) | (diagonal == 0)
    mostly = alike[:, places].mean() > 0.75 and (alike[:, places] | excused).all()
    rare = 0.5 if alike[:, places].all() else 0.01
    return bool(mostly and alike[:, ~places].mean() < rare)


def _is_saturated(vectors: np.ndarray, places: np.ndarray) -> bool:
    """Fisher's z of a correlation of 1 is infinite, or some large number after rounding."""
    large = vectors > 5
    diagonal = large[:, places] | np.isnan(vectors[:, places])
    return bool(diagonal.all() and large.any() and not large[:, ~places].any())


def _are_covariances(vectors: np.ndarray, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether all are positive semi-definite, once nilearn's division by sqrt(2) is undone."""
    p = first.max() + 1
    matrix = np.empty((p, p))
    for vector in np.nan_to_num(vectors, posinf=0, neginf=0):
        matrix[first, second] = matrix[second, first] = vector
        matrix[np.diag_indices(p)] *= np.sqrt(2)
        if matrix.diagonal().min() < 0:
            return False
        eigenvalues = np.linalg.eigvalsh(matrix)
        if eigenvalues[0] <= -1e-6 * eigenvalues[-1]:
            return False
    return True
