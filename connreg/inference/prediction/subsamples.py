"""Smaller training sets inside the folds of a cross-validation, for a learning curve."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from connreg.inference.cohort import FOLDS, Cohort
from connreg.inference.prediction.held_out import GridPredictions
from connreg.inference.prediction.repeats import Repeats
from connreg.inference.prediction.tuning import TrainingSet, Tuning
from connreg.solvers.edges.shared_products import finish_all

DRAWS = {0.25: 2, 0.5: 2, 0.75: 1}  # of each share of a training set: small ones vary more
_SPARE_ROWS = 8  # that a training set needs beyond one for each covariate
_ATTEMPTS = 20


@dataclass(frozen=True, eq=False)
class Subsample:
    """One split into folds, each with a part of its training set."""

    folds: np.ndarray  # (n,)
    training: np.ndarray  # (folds, n), of booleans


def draw_subsamples(tuning: Tuning) -> list[list[Subsample]]:
    """The draws of each size, smallest first. A size that cannot be fitted is left out."""
    cohort, sizes = tuning.cohort, []
    for place, (share, n_draws) in enumerate(DRAWS.items()):
        rng = np.random.default_rng([cohort.seed, FOLDS, place, 1])
        splits = [tuning.splits[draw % len(tuning.splits)] for draw in range(n_draws)]
        draws = [_draw_subsample(cohort, folds, share, rng) for folds in splits]
        if usable := [draw for draw in draws if draw]:
            sizes.append(usable)
    return sizes


def _draw_subsample(
    cohort: Cohort, folds: np.ndarray, share: float, rng: np.random.Generator
) -> Subsample | None:
    training = []
    for fold in range(folds.max() + 1):
        whole = folds != fold
        parts = (_thin(cohort, whole, share, rng) for _ in range(_ATTEMPTS))
        usable = (part for part in parts if part.sum() < whole.sum() and _can_train(cohort, part))
        if (part := next(usable, None)) is None:
            return None
        training.append(part)
    return Subsample(folds, np.array(training))


def _thin(cohort: Cohort, rows: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """That share of the rows' clusters, at even steps through a list sorted by site and class."""
    clusters, first = np.unique(cohort.clusters[rows], return_index=True)
    keys = [labels[rows][first] for labels in (cohort.classes, cohort.strata) if labels is not None]
    order = np.lexsort([rng.random(len(clusters)), *keys])
    n_taken = np.floor(rng.random() + share * np.arange(len(clusters) + 1))
    return rows & np.isin(cohort.clusters, clusters[order][np.diff(n_taken) > 0])


def _can_train(cohort: Cohort, rows: np.ndarray) -> bool:
    if rows.sum() < cohort.covariates.shape[1] + _SPARE_ROWS or not cohort.is_learnable(rows):
        return False
    return cohort.classes is None or np.bincount(cohort.classes[rows]).min() > 1


def fit_subsample(tuning: Tuning, subsample: Subsample, fold: int) -> dict[str, np.ndarray]:
    """Fit the whole grid to one smaller training set, and predict all of its fold."""
    held_out = subsample.folds == fold
    used = held_out | subsample.training[fold]
    training = TrainingSet(tuning.cohort.subset(used), held_out[used])
    routines = [
        training.fit_path(tuning.search, tuning.points_of(path))
        for path in range(len(tuning.paths))
    ]
    fits = finish_all(routines, tuning.cohort.batch_size(tuning.search.model))
    order = np.argsort(np.concatenate(tuning.paths))
    names = ("eta", "gaps", "edge_parts")
    return {name: np.concatenate([getattr(fit, name) for fit in fits])[order] for name in names}


def collect_subsamples(
    tuning: Tuning, draws: Sequence[Subsample], fits: Iterator[Mapping[str, np.ndarray]]
) -> Repeats:
    """The predictions at one size. It takes a fit for each fold of each draw, in that order."""
    cohort, splits = tuning.cohort, []
    for draw in draws:
        eta, parts = np.zeros((2, tuning.grid.numbers.size, *cohort.y.shape))
        gaps = np.empty((len(eta), len(draw.training)))
        for fold in range(len(draw.training)):
            fit, rows = next(fits), draw.folds == fold
            eta[:, rows], parts[:, rows], gaps[:, fold] = fit["eta"], fit["edge_parts"], fit["gaps"]
        splits.append(GridPredictions(cohort, draw.folds, eta, gaps, parts, draw.training))
    return Repeats(splits, tuning.search.model.tuned_by_score)
