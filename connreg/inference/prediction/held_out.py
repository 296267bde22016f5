"""The out-of-fold predictions of one split into folds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from connreg.inference.cohort import Cohort
from connreg.inference.prediction.metrics import Predictions


@dataclass(frozen=True)
class GridPredictions:
    """Every grid point's out-of-fold linear predictors."""

    cohort: Cohort
    folds: np.ndarray
    eta: np.ndarray  # (grid points, n)
    gaps: np.ndarray  # (grid points, folds)
    edge_parts: np.ndarray  # shaped like eta
    subsample: np.ndarray | None = None  # (folds, n): the rows trained on, if not all the others

    @cached_property
    def training(self) -> np.ndarray:
        """(folds, n): whether each row is in each fold's training set."""
        if self.subsample is not None:
            return self.subsample
        return self.folds != np.arange(self.folds.max() + 1)[:, None]

    def of(self, eta: np.ndarray) -> Predictions:
        cohort = self.cohort
        mean = cohort.y.mean(axis=0)
        return Predictions(cohort.family, cohort.y, eta, self._training_mean, mean, cohort.strata)

    @cached_property
    def points(self) -> list[Predictions]:
        return [self.of(eta) for eta in self.eta]

    def deviances(self) -> np.ndarray:
        """(grid points, n). A group that was held out whole gets an intercept of its own first.

        Otherwise the grid point that guessed a few sites' means by luck would be chosen.
        """
        cohort, eta = self.cohort, self.eta
        if cohort.large_groups is not None and cohort.strata is not None:
            eta = _with_own_intercepts(cohort, eta, cohort.strata)
        return cohort.family.deviance(eta, cohort.y)

    @cached_property
    def baseline(self) -> Predictions:
        """From the covariates alone, on the same folds."""
        return self.of(self._without_edges(self.cohort))

    def _without_edges(self, cohort: Cohort) -> np.ndarray:
        eta = np.empty_like(cohort.y)
        for fold, training in enumerate(self.training):
            held_out = self.folds == fold
            eta[held_out] = cohort.covariates[held_out] @ cohort.subset(training).covariates_beta()
        return eta

    @cached_property
    def _training_mean(self) -> np.ndarray:
        if self.cohort.site:
            return self.cohort.family.mean(self._without_edges(self.cohort.sites_only()))
        means = [self.cohort.y[training].mean(axis=0) for training in self.training]
        return np.array(means)[self.folds]


def _with_own_intercepts(cohort: Cohort, eta: np.ndarray, strata: np.ndarray) -> np.ndarray:
    """Shift each grid point's eta in each stratum, until its mean prediction is the mean outcome.

    For classes and counts, one row of the whole study's mean keeps that shift finite.
    """
    family, kind, y, eta = cohort.family, cohort.kind, cohort.y, eta.copy()
    for stratum in np.unique(strata):
        rows = strata == stratum
        observed = y[rows].mean(axis=0)
        if not kind.is_continuous:
            observed = (y[rows].sum(axis=0) + y.mean(axis=0)) / (rows.sum() + 1)
        for _ in range(20 if family.predicts_probabilities else 1):
            expected = family.mean(eta[:, rows]).mean(axis=1, keepdims=True)
            if kind.is_binary:
                expected = np.clip(expected, 1e-12, 1 - 1e-12)
            eta[:, rows] += family.link(observed) - family.link(expected)
    return eta
