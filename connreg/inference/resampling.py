"""Folds and bootstrap draws. A cluster (a participant, relatives or a site) is never split."""

import warnings
from collections import defaultdict

import numpy as np

from connreg.errors import ConnregError
from connreg.inference.cohort import FOLDS, Cohort, make_rng
from connreg.inference.grouping import renumber


def assign_folds(cohort: Cohort, n_folds: int, repeat: int = 0) -> np.ndarray:
    """Each row's fold, balanced over classes or quantiles, and over sites.

    With no more groups than folds, each group is a fold.
    """
    folds = cohort.fold_groups
    if folds.max() + 1 > n_folds:
        split = _deal_folds if _balances_sites(cohort) else _stratify_folds
        folds = split(cohort, n_folds, make_rng(cohort.seed, FOLDS, repeat))
    check_folds(cohort, folds)
    return folds


def check_folds(cohort: Cohort, folds: np.ndarray) -> None:
    for fold in range(folds.max() + 1):
        if folds.max() == 0 or not cohort.is_learnable(folds != fold):
            raise ConnregError(
                f"without fold {fold + 1}, the training set lacks a class or has a constant "
                "outcome",
                "Each class must occur in several groups. Change --groups or --folds.",
            )


def _balances_sites(cohort: Cohort) -> bool:
    return cohort.strata is not None and cohort.large_groups is None


def _deal_folds(cohort: Cohort, n_folds: int, rng: np.random.Generator) -> np.ndarray:
    """Sort the clusters by site and outcome, and deal them to the folds like cards.

    Each goes to the fold that has the fewest of its site and class, and then the fewest of its
    site, of its class and in all. Large clusters are dealt first, while there is room for them.
    """
    assert cohort.strata is not None
    sizes = np.bincount(cohort.clusters)
    first = np.unique(cohort.clusters, return_index=True)[1]
    sites = cohort.strata[first]
    if cohort.classes is None:
        kinds = np.zeros(len(first), dtype=int)
        for site in np.unique(sites):
            ranks = np.argsort(np.argsort(cohort.y[first[sites == site]], kind="stable"))
            kinds[sites == site] = (
                ranks * min(10, max(1, len(ranks) // (2 * n_folds))) // len(ranks)
            )
    else:
        kinds = cohort.classes[first]
    order = np.lexsort([rng.random(len(first)), kinds, sites, -sizes])
    lots = rng.random((len(first), n_folds)).tolist()
    held: dict[tuple, list[int]] = defaultdict(lambda: [0] * n_folds)
    folds = np.empty(len(first), dtype=int)
    cards = np.column_stack([order, sites[order], kinds[order], sizes[order]]).tolist()
    for (cluster, site, kind, size), lot in zip(cards, lots, strict=True):
        loads = held[site, kind], held[site, None], held[None, kind], held[None, None]
        folds[cluster] = fold = min(zip(*loads, lot, range(n_folds), strict=True))[-1]
        for load in loads:
            load[fold] += size
    return renumber(folds[cohort.clusters])


def _stratify_folds(cohort: Cohort, n_folds: int, rng: np.random.Generator) -> np.ndarray:
    from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

    strata = cohort.classes
    if strata is None:
        ranks = np.argsort(np.argsort(cohort.y, kind="stable"))
        strata = ranks * min(10, max(1, cohort.n // (2 * n_folds))) // cohort.n
    if np.bincount(strata).max() < n_folds:
        strata = np.zeros_like(strata)
    grouped = cohort.fold_groups.max() + 1 < cohort.n
    seed = int(rng.integers(2**32))
    splitter = StratifiedGroupKFold if grouped else StratifiedKFold
    folds = np.empty(cohort.n, dtype=int)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a class smaller than the number of folds
        splits = splitter(n_folds, shuffle=True, random_state=seed).split(
            strata, strata, cohort.fold_groups
        )
        for fold, (_, held_out) in enumerate(splits):
            folds[held_out] = fold
    return renumber(folds)


class ClusterSampler:
    """Draws clusters with replacement, each stratum keeping its number of them.

    A stratum's G clusters get counts from a multinomial with G trials and equal probabilities. Each
    row has its cluster's count, so a draw is (n,).
    """

    def __init__(self, cohort: Cohort) -> None:
        self._clusters = cohort.clusters
        first = np.unique(cohort.clusters, return_index=True)[1]
        strata = np.zeros_like(first) if cohort.strata is None else cohort.strata[first]
        self._order, sizes = np.argsort(strata, kind="stable"), np.bincount(strata)
        self._starts = (np.cumsum(sizes) - sizes)[strata]
        self._sizes = len(first) if cohort.strata is None else sizes[strata]
        self._key = cohort.clusters.tobytes(), strata.tobytes(), cohort.strata is None

    def __eq__(self, other: object) -> bool:
        """Equal samplers make the same draws, whatever the outcomes of their cohorts."""
        return isinstance(other, ClusterSampler) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """How often each row occurs."""
        n_clusters = len(self._order)
        drawn = self._order[self._starts + rng.integers(self._sizes, size=n_clusters)]
        return np.bincount(drawn, minlength=n_clusters)[self._clusters]


def draw_training_counts(cohort: Cohort, rng: np.random.Generator) -> np.ndarray:
    """A bootstrap sample's counts, drawn again while a class is absent."""
    sampler = ClusterSampler(cohort)
    while not cohort.is_learnable((counts := sampler.draw(rng)) > 0):
        pass
    return counts
