"""Matrices that are one scan under several ids.

Identical matrices are found by a hash. For nearly identical ones, each matrix becomes the ranks of
a sample of its edges, which no rescaling or Fisher's z changes. Copies are then a few matrices
that lie far closer to one another than to their next neighbours. Judging by the next neighbours,
and not by the whole cohort, keeps a site from passing for a set of copies.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from connreg.study.selection.fingerprints import connected_sets, rank_rows, sample_edges

_CHANCE = 1e-3  # of finding any set in a cohort that has no copies
_SAMPLED_EDGES = 512
_LEAST_EDGES = 20  # with fewer, only identical matrices are found
_MOST_COPIES = 16  # of one matrix, not counting identical ones
# The most that a squared distance between copies may be, as a share of that to the next neighbour.
# For a pair it is about 1 - r, where r correlates their departures from the cohort's mean.
_CLOSE = 0.08
_VERY_CLOSE = 0.005  # for sets of over four, which could be a small site
_TAILS = (5, 16)  # how many further neighbours show the local dimension
_TREES, _LEAF = 12, 256
_GLIMPSE = 64  # only matrices that agree in every 64th edge are hashed whole


@dataclass(frozen=True)
class Duplicates:
    places: tuple[int, ...]  # indices into the rows that were searched, ascending
    identical: bool  # whether all of them are equal in every edge


def find_duplicates(edges: np.ndarray, rows: np.ndarray) -> list[Duplicates]:
    """Disjoint sets among ``edges[rows]``, which is (n, n_edges) with NaN where missing."""
    equal = _equal_sets(edges, rows)
    if len(rows) < 2 or not equal:
        return []
    rng = np.random.default_rng(0)
    values = sample_edges(edges, rows[[places[0] for places in equal]], _SAMPLED_EDGES, rng)
    found = []
    for members in connected_sets(len(equal), _close_pairs(values, rng)):
        places = tuple(sorted(place for member in members for place in equal[member]))
        if len(members) > 1:
            found.append(Duplicates(places, identical=False))
    joined = {place for duplicates in found for place in duplicates.places}
    repeated = [i for i, places in enumerate(equal) if len(places) > 1 and places[0] not in joined]
    if repeated:
        unlikely = _log_chance_of_equality(values) < np.log(_CHANCE / len(rows) ** 2)
        found += [Duplicates(tuple(equal[i]), identical=True) for i in repeated if unlikely[i]]
    return sorted(found, key=lambda duplicates: duplicates.places)


def _equal_sets(edges: np.ndarray, rows: np.ndarray) -> list[list[int]]:
    """The places of each distinct matrix. An empty or constant matrix is nobody's scan."""
    places = defaultdict(list)
    glimpses = [_digest(edges[row, ::_GLIMPSE]) for row in rows]
    counts = Counter(glimpses)
    for place, (row, glimpse) in enumerate(zip(rows, glimpses, strict=True)):
        if np.fmin.reduce(edges[row]) < np.fmax.reduce(edges[row]):
            places[glimpse, counts[glimpse] > 1 and _digest(edges[row])].append(place)
    return list(places.values())


def _digest(values: np.ndarray) -> bytes:
    values = values + np.float32(0)  # turns -0 into 0
    values[np.isnan(values)] = np.nan  # NaN has many bit patterns
    return hashlib.sha256(values.tobytes()).digest()


def _log_chance_of_equality(values: np.ndarray) -> np.ndarray:
    """For each of these distinct matrices, the log chance that another person's equals it.

    An edge contributes the share of the others that have its value. Where none has, it contributes
    the share of all pairs that agree, if that is less. Edges with common values tend to move
    together, as in binary networks of different densities, so they count for half.
    """
    n = len(values)
    total = np.zeros(n)
    for column in values.T:
        _, which, counts = np.unique(column, return_inverse=True, return_counts=True)
        agreeing = (np.sum(counts * (counts - 1)) / 2 + 1) / (n * (n - 1) / 2 + 2)
        shared = np.log(counts[which] / n) / 2
        total += np.where(counts[which] > 1, shared, np.log(min(agreeing, 1 / max(n, 2))))
    return total


def _close_pairs(values: np.ndarray, rng: np.random.Generator) -> set[tuple[int, int]]:
    """Pairs of rows in which each is among the other's copies."""
    present = ~np.isnan(values)
    varying = np.fmin.reduce(values) < np.fmax.reduce(values)
    usable = np.flatnonzero(2 * present[:, varying].sum(axis=1) > varying.sum())
    if varying.sum() < _LEAST_EDGES or len(usable) < 3:
        return set()
    values = values[np.ix_(usable, varying)]
    pairs = _pairs_among(*rank_rows(values), rng)
    if np.mean(values == 0) > 0.1:  # the least noise scatters the ranks of a sparse matrix's zeros
        pairs |= _pairs_among(*_standardise(values), rng)
    return {(int(usable[one]), int(usable[other])) for one, other in pairs if (other, one) in pairs}


def _pairs_among(
    points: np.ndarray, steps: np.ndarray, rng: np.random.Generator
) -> set[tuple[int, int]]:
    """Each row with each of its copies. ``points`` is centred in place."""
    points -= np.nansum(points, axis=0) / np.maximum((~np.isnan(points)).sum(axis=0), 1)
    neighbours, squares = _nearest(points, rng)
    # No distance is known more finely than one step in value, which in a binary matrix is an edge.
    squares += np.maximum(steps[:, None], steps[neighbours]) ** 2 + 1e-3
    copies = _count_copies(squares, dimensions=points.shape[1])
    return {
        (int(row), int(other))
        for row in np.flatnonzero(copies)
        for other in neighbours[row, : copies[row]]
    }


def _standardise(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row with mean 0 and the spread of ranks, and the mean step between its values.

    The outer twentieths are clipped, lest two matrices look alike for one huge edge in common.
    """
    points, steps = np.full_like(values, np.nan), np.ones(len(values))
    for place, row in enumerate(values):
        finite = np.isfinite(row)
        numbers = np.sort(row[finite])
        if not len(numbers):
            continue
        cut = len(numbers) // 20
        numbers = row[finite].clip(numbers[cut], numbers[-1 - cut]).astype(float)
        if (levels := len(np.unique(numbers))) > 1:
            numbers = (numbers - numbers.mean()) / (numbers.std() * np.sqrt(12))
            points[place, finite], steps[place] = numbers, np.ptp(numbers) / (levels - 1)
    return points, steps


def _nearest(points: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Each row's nearest rows and squared distances, ascending, as (n, k).

    In a large cohort, only rows that share a leaf of a random-projection tree are compared.
    """
    n = len(points)
    k = min(_MOST_COPIES + max(_TAILS), n - 1)
    depth = int(np.ceil(np.log2(n / _LEAF))) if n > 8 * _LEAF else 0
    filled = np.nan_to_num(points)
    neighbours, squares = np.zeros((n, k), dtype=int), np.full((n, k), np.inf, dtype=np.float32)
    for _ in range(_TREES if depth else 1):
        directions = rng.standard_normal((points.shape[1], depth), dtype=np.float32)
        for leaf in _leaves(np.arange(n), filled @ directions):
            within = _squared_distances(points[leaf])
            # A neighbour from an earlier tree must not enter twice.
            position = np.full(n, -1)
            position[leaf] = np.arange(len(leaf))
            known = np.where(position[neighbours[leaf]] < 0, squares[leaf], np.inf)
            distances = np.hstack([known, within])
            candidates = np.hstack([neighbours[leaf], np.broadcast_to(leaf, within.shape)])
            best = np.argpartition(distances, k - 1, axis=1)[:, :k]
            neighbours[leaf] = np.take_along_axis(candidates, best, axis=1)
            squares[leaf] = np.take_along_axis(distances, best, axis=1)
    order = np.argsort(squares, axis=1, kind="stable")
    return np.take_along_axis(neighbours, order, axis=1), np.take_along_axis(squares, order, axis=1)


def _leaves(rows: np.ndarray, projections: np.ndarray) -> Iterator[np.ndarray]:
    """Halve the rows at the median of each projection in turn."""
    if projections.shape[1] == 0:
        yield rows
        return
    for half in np.array_split(rows[np.argsort(projections[rows, 0], kind="stable")], 2):
        yield from _leaves(half, projections[:, 1:])


def _squared_distances(points: np.ndarray) -> np.ndarray:
    """Over the edges that both rows have, scaled up to all. Infinite from a row to itself."""
    missing = np.isnan(points)
    if missing.any():
        points, present = np.where(missing, 0, points), (~missing).astype(np.float32)
        own, shared = points**2 @ present.T, present @ present.T
        squares = (own + own.T - 2 * (points @ points.T)) * points.shape[1] / np.maximum(shared, 1)
        squares[3 * shared < points.shape[1]] = np.inf
    else:
        products = points @ points.T
        squares = products.diagonal()[:, None] + products.diagonal() - 2 * products
    np.fill_diagonal(squares, np.inf)
    return np.maximum(squares, 0)


def _count_copies(squares: np.ndarray, dimensions: int) -> np.ndarray:
    """How many of each row's nearest neighbours are its copies, from (n, k) squared distances.

    Among unrelated points in D dimensions, g_j = j log(d_{j+1} / d_j) is exponential with rate D,
    where d_j is the distance to the j-th neighbour. With D unknown, a gap g exceeds the sum S of m
    later ones with chance (1 + g / S)^-m. So where the matrices vary in few ways, and some are
    close by chance, only a far wider gap counts. The neighbours are counted anew after the gap.
    """
    n, k = squares.shape
    copies = np.zeros(n, dtype=int)
    with np.errstate(invalid="ignore"):  # rows with too few edges in common are infinitely far
        gaps = np.diff(np.log(squares), axis=1) / 2
        for number in range(1, min(_MOST_COPIES, k - 1) + 1):
            gap = gaps[:, number - 1]
            close = np.exp(-2 * gap) < (_CLOSE if number < 4 else _VERY_CLOSE)
            for tail in _TAILS:
                later = gaps[:, number : number + tail]
                m = later.shape[1]
                spread = np.maximum(later @ np.arange(2, m + 2), max(m, 1) / dimensions)
                unlikely = (1 + gap / spread) ** -max(m, 1) < _CHANCE / n
                copies[close & unlikely & np.isfinite(gap)] = number
    return copies
