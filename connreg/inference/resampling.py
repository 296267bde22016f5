"""Folds and bootstrap draws. A cluster (a participant, a family or a site) is never split."""

import warnings

import numpy as np

from connreg.errors import ConnregError
from connreg.inference.cohort import FOLDS, Cohort, stream


def assign_folds(cohort: Cohort, n_folds: int) -> np.ndarray:
    """Each row's fold, stratified by class or by quantile. With few clusters, each is a fold."""
    folds = cohort.clusters
    if cohort.clusters.max() + 1 > n_folds:
        folds = _stratified(cohort, n_folds)
    for fold in range(folds.max() + 1):
        if folds.max() == 0 or not cohort.is_learnable(folds != fold):
            raise ConnregError(
                f"without fold {fold + 1}, the training set lacks a class or has a constant "
                "outcome",
                "Each class must occur in several groups. Change --groups or --folds.",
            )
    return folds


def _stratified(cohort: Cohort, n_folds: int) -> np.ndarray:
    from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

    strata = cohort.classes
    if strata is None:
        ranks = np.argsort(np.argsort(cohort.y, kind="stable"))
        strata = ranks * min(10, max(1, cohort.n // (2 * n_folds))) // cohort.n
    if np.bincount(strata).max() < n_folds:
        strata = np.zeros_like(strata)
    grouped = cohort.clusters.max() + 1 < cohort.n
    seed = int(stream(cohort.seed, FOLDS).integers(2**32))
    splitter = StratifiedGroupKFold if grouped else StratifiedKFold
    folds = np.empty(cohort.n, dtype=int)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a class smaller than the number of folds
        splits = splitter(n_folds, shuffle=True, random_state=seed).split(
            strata, strata, cohort.clusters
        )
        for fold, (_, held_out) in enumerate(splits):
            folds[held_out] = fold
    return np.unique(folds, return_inverse=True)[1]


def draw_counts(clusters: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """How often each row occurs when the clusters are drawn with replacement."""
    n_clusters = clusters.max() + 1
    return np.bincount(rng.integers(n_clusters, size=n_clusters), minlength=n_clusters)[clusters]


def draw_training_counts(cohort: Cohort, rng: np.random.Generator) -> np.ndarray:
    """The same, drawn again while a class is absent."""
    while not cohort.is_learnable((counts := draw_counts(cohort.clusters, rng)) > 0):
        pass
    return counts
