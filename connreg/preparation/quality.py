"""Each connectome's quality, judged against its cohort without knowing any group or outcome.

A connectome is an outlier if it lies far out in density, scale or similarity. One that lies far out
with several other participants is taken for a member of a site or a clinical group, unless the gap
is of a size that only damage gives. docs/quality.md has the rule and its error rates.
"""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from connreg.results.connectomes import Connectomes, Recipe

MEASURES = ("density", "mean_edge", "similarity", "outlier")

_FAR, _APART = 4, 3  # in robust standard deviations
_FEWEST = 6  # connectomes, for any to be judged
_GROUP = 4  # participants
_MOST_DAMAGED = 0.2  # a larger share of the cohort is a group, however far out
_SAMPLE = 1000  # connectomes that the typical one is the median of
_BLOCK = 2000  # edges of those, held at a time
_SIDE = re.compile(r"(?<![a-z])(left|right|lh|rh|l|r)(?![a-z])")


@dataclass(frozen=True)
class Quality:
    measures: dict[str, np.ndarray]  # (n,) for each of MEASURES
    faults: dict[str, np.ndarray]  # (n,) for each reason to be an outlier: who has it
    grouped: np.ndarray  # (n,): far out, but in company, and so no outlier


def measure_quality(cohort: Connectomes) -> Quality:
    """Beside the edges, this holds little more than one row of them at a time."""
    edges = cohort.edges
    typical = _typical(edges)
    templates = _standardized(np.array([typical, *_mirror_images(cohort.recipe, typical)]))
    table = np.array([_measure(row, templates) for row in edges])
    density, mean, size, similarity = table[:, :4].T
    people = np.unique(cohort.participant_ids, return_inverse=True)[1]
    judged = ~np.isnan(density)
    faults: dict[str, np.ndarray] = {}
    grouped = np.zeros(len(edges), dtype=bool)

    def judge(fault: str, values: np.ndarray, least_spread: float, gross: np.ndarray) -> None:
        """Low values are the bad ones."""
        faults[fault], in_company = _far_below(values, least_spread, gross, people)
        grouped[in_company] = True

    if judged.sum() >= _FEWEST:
        ratio = _log_ratio(density)
        judge("few edges", ratio, 0.05, ratio < -np.log(1.6))
        judge("many edges", -ratio, 0.05, ratio > np.log(1.6))
        ratio = _log_ratio(size)
        chance = max(0.1, edges.shape[1] ** -0.5)  # the mean of a few edges varies by itself
        judge("small values", ratio, chance, ratio < -np.log(5))
        judge("large values", -ratio, chance, ratio > np.log(5))
        usual = np.nanmedian(similarity)
        if usual > 0.2:  # or else there is no typical connectome to be unlike
            fisher = np.arctanh(np.clip(similarity, -0.999, 0.999))
            judge("unlike the others", fisher, 0.05, similarity < 0.4 * usual)
            if len(templates) > 1:
                mirrored = table[:, 4:].max(axis=1)
                swapped = (mirrored > similarity) & (mirrored > 0.7 * usual)
                swapped &= _depth(similarity - mirrored, 0.002) > _FAR
                if swapped.mean() <= _MOST_DAMAGED:
                    faults["hemispheres perhaps swapped"] = swapped
    outlier = np.any([np.zeros_like(grouped), *faults.values()], axis=0)
    columns = density, mean, similarity, outlier
    # Single precision is all that the edges have, and hides the last bits of a machine's sums.
    measures = {
        n: v.astype(np.float32).astype(float) for n, v in zip(MEASURES, columns, strict=True)
    }
    return Quality(measures, faults, grouped & ~outlier)


def _typical(edges: np.ndarray) -> np.ndarray:
    """Each edge's median over those who have it, and 0 if nobody does."""
    rows = np.sort(np.random.default_rng(0).permutation(len(edges))[:_SAMPLE])
    typical = np.empty(edges.shape[1])
    for start in range(0, len(typical), _BLOCK):
        block = np.sort(edges[rows, start : start + _BLOCK], axis=0)  # NaN comes last
        known = np.sum(~np.isnan(block), axis=0)
        middle = np.take_along_axis(block, np.array([(known - 1) // 2, known // 2]), axis=0)
        typical[start : start + _BLOCK] = middle.mean(axis=0, dtype=float)
    return np.nan_to_num(typical)


def _mirror_images(recipe: Recipe, edges: np.ndarray) -> list[np.ndarray]:
    """The edges with left and right exchanged, in each way that the atlas may pair its regions."""
    if not recipe.layout.symmetric or recipe.layout.n_rows < 10:
        return []
    matrix, orders = recipe.layout.unpack(edges), _pairings(recipe.nodes.names)
    return [recipe.layout.pack(matrix[np.ix_(order, order)]) for order in orders]


def _pairings(names: tuple[str, ...]) -> list[np.ndarray]:
    """Each region's partner: by name, or else as if the sides came in two halves, or in turns."""
    nodes, namesakes = np.arange(len(names)), defaultdict(list)
    for node, name in enumerate(names):
        namesakes[_SIDE.sub("", name.casefold())].append(node)
    partners = nodes.copy()
    for pair in namesakes.values():
        if len(pair) == 2:
            partners[pair] = pair[::-1]
    if np.mean(partners != nodes) > 0.9:
        return [partners]
    if len(nodes) % 2:
        return []
    return [np.roll(nodes, len(nodes) // 2), nodes.reshape(-1, 2)[:, ::-1].ravel()]


def _standardized(values: np.ndarray) -> np.ndarray:
    """Each row with mean 0 and length 1, so that products are correlations. A flat row is 0."""
    centred = values - values.mean(axis=-1, keepdims=True)
    length = np.sqrt(np.einsum("...e,...e", centred, centred))[..., None]
    return centred / np.where(length > 0, length, np.inf)


def _measure(row: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """Density, mean, mean magnitude, and the correlation with each template (k, n_edges)."""
    present = np.isfinite(row)
    if not present.any():
        return np.full(3 + len(templates), np.nan)
    if not present.all():
        row, templates = row[present], _standardized(templates[:, present])
    values = row.astype(float)
    correlations = np.einsum("ke,e", templates, _standardized(values))  # the same on any threads
    return np.array([np.mean(row != 0), values.mean(), np.abs(values).mean(), *correlations])


def _log_ratio(values: np.ndarray) -> np.ndarray:
    logarithms = np.log(np.maximum(values, 1e-300))
    return logarithms - np.nanmedian(logarithms)


def _depth(values: np.ndarray, least_spread: float) -> np.ndarray:
    """Robust standard deviations below the median, widened for a small cohort."""
    gaps = np.nanmedian(values) - values
    spread = 1.4826 * np.nanmedian(np.abs(gaps)) * (1 + 4 / len(values))
    return gaps / max(spread, least_spread)


def _far_below(
    values: np.ndarray, least_spread: float, gross: np.ndarray, people: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The outliers, and those who are as far below the rest but belong to a group."""
    depth = _depth(values, least_spread)
    apart, far = np.flatnonzero(depth > _APART), depth > _FAR
    damaged = gross & (depth > _APART)
    if damaged.mean() > _MOST_DAMAGED:
        damaged[:] = False
    in_company = np.zeros_like(far)
    apart = apart[~damaged[apart]]
    for row in np.flatnonzero(far & ~damaged):
        near = apart[np.abs(depth[apart] - depth[row]) < max(_APART, depth[row] / 3)]
        in_company[row] = len(set(people[near[:200]].tolist())) >= _GROUP
    return damaged | (far & ~in_company), in_company
