"""What sets each matrix apart from the rest of its cohort, in a form that is quick to compare."""

from collections.abc import Iterable, Iterator

import numpy as np

_LEAST_EDGES = 100  # with fewer, chance alone makes two people alike
_LEAST_NONZERO = 30  # of one matrix: edges above its least value
_MOST_EDGES, _EDGES_OF_LARGE_COHORTS = 2048, 512
_PRODUCTS = 2e11  # rows x rows x edges, beyond which fewer edges are sampled
_MOST_PATTERNS, _PILOT_ROWS = 64, 1024
_MOST_DAMPING = 0.8  # more would leave only rounding, where matrices vary in few ways
_BLOCK = 2**22  # correlations that are held at once


def take_fingerprints(
    edges: np.ndarray, rows: np.ndarray, n_people: int
) -> tuple[np.ndarray, np.ndarray]:
    """The places among ``rows`` that have a fingerprint, and those fingerprints, of length 1.

    A sample of edges is ranked within each matrix, which no rescaling changes, and each edge is
    then standardised over the cohort. A matrix that is nearly empty or mostly missing has none.
    """
    rng = np.random.default_rng(0)
    size = int(np.clip(_PRODUCTS / len(rows) ** 2, _EDGES_OF_LARGE_COHORTS, _MOST_EDGES))
    values = sample_edges(edges, rows, size, rng)
    varying = np.fmin.reduce(values) < np.fmax.reduce(values)
    values = values[:, varying]
    if varying.sum() < _LEAST_EDGES:
        return np.arange(0), values[:0]
    usable = np.sum(values > np.fmin.reduce(values, axis=1)[:, None], axis=1) >= _LEAST_NONZERO
    usable &= np.isnan(values).mean(axis=1) < 0.5
    if usable.sum() < 3:
        return np.arange(0), values[:0]
    points = rank_rows(values[usable])[0]
    points -= np.nansum(points, axis=0) / np.maximum((~np.isnan(points)).sum(axis=0), 1)
    np.nan_to_num(points, copy=False)
    # An edge that few people have is not scaled up, lest it alone make two of them alike.
    spreads = points.std(axis=0)
    points /= np.maximum(spreads, spreads.mean() + 1e-6)
    _damp_common_patterns(points, min(n_people // 8, _MOST_PATTERNS), rng)
    points /= np.linalg.norm(points, axis=1, keepdims=True) + 1e-6
    return np.flatnonzero(usable), points


def _damp_common_patterns(points: np.ndarray, k: int, rng: np.random.Generator) -> None:
    """Shrink the first k principal components, in place, towards the variance of the next one.

    Site, age and motion are such patterns, and would make strangers alike. With singular values s
    and right singular vectors V, the points X become X - X V diag(1 - s_{k+1} / s) V'.
    """
    pilot = points[rng.permutation(len(points))[:_PILOT_ROWS]]
    squares, left = np.linalg.eigh(pilot @ pilot.T)
    k = min(k, len(pilot) - 2)
    singular = np.sqrt(np.maximum(squares[::-1][: k + 1], 1e-6))
    right = pilot.T @ left[:, ::-1][:, :k] / singular[:k]
    damping = np.minimum(1 - singular[k] / singular[:k], _MOST_DAMPING)
    points -= (points @ right * damping) @ right.T


def correlate(points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks of rows, each with its (rows, n) correlations. That with oneself is -1."""
    n = len(points)
    for block in np.array_split(np.arange(n), n * n // _BLOCK + 1):
        r = points[block] @ points.T
        r[np.arange(len(block)), block] = -1
        yield block, r


def sample_edges(
    edges: np.ndarray, rows: np.ndarray, size: int, rng: np.random.Generator
) -> np.ndarray:
    """(rows, at most ``size`` edges), preferring those that are present and differ by person."""
    order = rng.permutation(edges.shape[1])[: 64 * size]
    pilot = np.array([edges[row].take(order) for row in rng.permutation(rows)[:100]])
    differs = (pilot[1:] < pilot[:-1]) | (pilot[1:] > pilot[:-1])  # unlike !=, false for NaN
    differing = differs.sum(axis=0) / max(len(differs), 1)
    preferred = np.argsort(-np.minimum(differing, 0.2), kind="stable")[:size]
    chosen = np.sort(order[preferred])
    return np.array([edges[row].take(chosen) for row in rows])


def rank_rows(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's ranks between 0 and 1, and the mean step between them."""
    ranks, steps = np.empty_like(values), np.empty(len(values))
    for place, row in enumerate(values):
        present = ~np.isnan(row)
        _, which, counts = np.unique(row[present], return_inverse=True, return_counts=True)
        ranks[place] = np.nan
        ranks[place, present] = ((np.cumsum(counts) - counts / 2) / len(which))[which]
        steps[place] = 1 / len(counts)
    return ranks, steps


def connected_sets(n: int, pairs: Iterable[tuple[int, int]]) -> list[list[int]]:
    """The sets of 0 to n - 1 that the pairs join."""
    if not (pairs := list(pairs)):  # as in most studies, which are spared a slow import
        return [[member] for member in range(n)]
    from scipy.cluster.hierarchy import DisjointSet

    sets = DisjointSet(range(n))
    for pair in pairs:
        sets.merge(*pair)
    return [sorted(members) for members in sets.subsets()]
