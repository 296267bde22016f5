"""Weighted measures of each connectome as a network (Rubinov and Sporns, 2010).

W holds the positive weights, with 0 for the negative ones and on the diagonal. For p nodes:

    mean strength      sum of W / p
    global efficiency  the mean of 1 / d over the pairs of nodes, where d is the length of the
                       shortest path and an edge's length is 1 / W
    clustering         the mean over the nodes of their triangles' geometric mean weights, for each
                       triangle that their edges could form (Onnela et al., 2005; Fagiolo, 2007)
    modularity         the share of the weight within the networks, less what the nodes' strengths
                       would put there by chance
    segregation        1 - mean weight between networks / mean weight within (Chan et al., 2014)

An edge that anyone lacks is left out for everyone, and so is a node that has no other edge. Filling
it in would make those who lack it differ.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from connreg.inference.cohort import Cohort
from connreg.solvers.arithmetic import ratio

MOST_NODES_FOR_PATHS = 1000  # their cost grows with the cube of the nodes
_BATCH_ENTRIES = 120_000


def shared_edges(cohort: Cohort) -> np.ndarray:
    """(n_edges,): whether everyone has each."""
    holes = cohort.table.missing[cohort.rows].indices
    return np.bincount(holes, minlength=cohort.table.layout.n_edges) == 0


def measure_graphs(cohort: Cohort, networks: Sequence[str] | None) -> dict[str, np.ndarray]:
    """Each measure by its name, (n,). Those that never vary are left out."""
    layout, shared = cohort.table.layout, shared_edges(cohort)
    present = layout.unpack(shared) & ~np.eye(layout.n_rows, dtype=bool)
    nodes = np.flatnonzero(present.any(axis=0) | present.any(axis=1))
    if len(nodes) < 3:
        return {}
    present = present[np.ix_(nodes, nodes)]
    labels = np.array(networks or [""] * layout.n_rows)[nodes]
    size, parts = max(1, _BATCH_ENTRIES // present.size), []
    for start in range(0, cohort.n, size):
        weights = layout.unpack(cohort.table.values[cohort.rows[start : start + size]])
        if len(nodes) < layout.n_rows:
            weights = weights.take(nodes, axis=1).take(nodes, axis=2)
        weights = np.maximum(weights, 0) * present
        part = {"mean strength": weights.sum(axis=(1, 2), dtype=float) / len(nodes)}
        if len(nodes) <= MOST_NODES_FOR_PATHS:
            part["global efficiency"] = _efficiency(weights, layout.symmetric)
        part["clustering"] = _clustering(weights)
        parts.append(part | _of_networks(weights, present, labels))
    measures = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return {name: own for name, own in measures.items() if np.ptp(own) > 1e-5 * np.abs(own).max()}


def _efficiency(weights: np.ndarray, symmetric: bool) -> np.ndarray:
    """By Floyd and Warshall's rule, d[i, j] = min(d[i, j], d[i, k] + d[k, j]) for each k in turn.

    ``paths[s, i]`` is d[i, i + s] around the circle of nodes, for all the matrices side by side.
    Half of the shifts s then hold a whole symmetric matrix, in long rows that add quickly.
    """
    count, p, _ = weights.shape
    nodes, n_shifts = np.arange(p), p // 2 + 1 if symmetric else p
    with np.errstate(divide="ignore", over="ignore"):
        lengths = 1 / np.abs(weights[:, nodes, (nodes + np.arange(n_shifts)[:, None]) % p])
    lengths[:, 0] = 0
    paths = np.ascontiguousarray(lengths.transpose(1, 2, 0)).reshape(n_shifts, p * count)
    place = (nodes - nodes[:, None]) % p * p + nodes[:, None]  # of d[i, j] in `entries`
    place = np.where(place < n_shifts * p, place, place.T)
    entries, detours = paths.reshape(-1, count), np.empty_like(paths)
    from_k = np.empty((2, p, count), dtype=paths.dtype)  # twice around the circle
    shifted = sliding_window_view(from_k.ravel(), p * count)[::count][:n_shifts]
    for k in nodes:
        from_k[:] = entries.take(place[k], axis=0)
        np.add(shifted, entries.take(place[:, k], axis=0).ravel(), out=detours)
        np.minimum(paths, detours, out=paths)
    times = np.bincount(place.ravel(), minlength=len(entries))
    return times[p:] @ (1 / entries[p:].astype(float)) / (p * (p - 1))


def _clustering(weights: np.ndarray) -> np.ndarray:
    """Fagiolo's, which is Onnela's where the edges have no direction."""
    linked = weights > 0
    roots = np.cbrt(weights)
    roots = roots + roots.mT
    triangles = np.vecdot(roots @ roots, roots).astype(float) / 2
    degree = linked.sum(axis=1) + linked.sum(axis=2)
    possible = degree * (degree - 1.0) - 2 * np.sum(linked & linked.mT, axis=2)
    return ratio(triangles, possible).mean(axis=1)


def _of_networks(
    weights: np.ndarray, present: np.ndarray, labels: np.ndarray
) -> dict[str, np.ndarray]:
    """Nothing, unless there are edges both within the networks and between them."""
    same = labels == labels[:, None]
    n_within, n_between = np.sum(present & same), np.sum(present & ~same)
    if not n_within or not n_between:
        return {}
    members = (labels[:, None] == np.unique(labels)).astype(float)
    blocks = members.T @ weights @ members
    within, total = np.trace(blocks, axis1=1, axis2=2), blocks.sum(axis=(1, 2))
    by_chance = ratio(np.vecdot(blocks.sum(axis=1), blocks.sum(axis=2)), total)
    measures = {"modularity": ratio(within - by_chance, total)}
    if within.all():
        measures["segregation"] = 1 - (total - within) / n_between / (within / n_within)
    return measures
