"""The rival from the literature: nilearn's tangent space, and then ridge regression."""

import warnings
from dataclasses import replace
from unittest import mock

import numpy as np
from nilearn.connectome import ConnectivityMeasure, connectivity_matrices
from sklearn.base import BaseEstimator

from connreg.inference.cohort import Cohort
from connreg.inference.prediction.assessment import assess
from connreg.inference.prediction.held_out import GridPredictions
from connreg.inference.prediction.repeats import Repeats
from connreg.inference.prediction.tuning import Search, TrainingSet
from connreg.inference.resampling import assign_folds
from connreg.models.table import MODELS
from connreg.solvers.edges.edge_table import EdgeTable
from connreg.solvers.edges.shared_products import finish

SHRINKAGE = 0.3  # as in the log embedding
MEAN_ITERATIONS = 3  # nilearn allows 30, and each decomposes every training matrix


class Shrunk(BaseEstimator):
    """A covariance estimator that is given the correlation matrix in place of the time series."""

    def fit(self, correlations: np.ndarray) -> "Shrunk":
        self.covariance_ = (1 - SHRINKAGE) * correlations + SHRINKAGE * np.eye(len(correlations))
        return self


def tangent_score(cohort: Cohort, n_folds: int, grid_size: int) -> float:
    """cv's score on cv's folds, with the reference point learned in each training set."""
    search = Search(MODELS["ridge"], {}, grid_size, n_folds, 1e-3)
    folds, eta, gaps = assign_folds(cohort, n_folds), np.zeros((grid_size, cohort.n)), []
    parts = np.zeros_like(eta)
    for fold in range(n_folds):
        held_out = folds == fold
        projected = _projected(cohort, ~held_out)
        if fold == 0:
            points = search.model.grid(projected.problem(), grid_size, {}).points
        path = finish(TrainingSet(projected, held_out).fit_path(search, points))
        eta[:, held_out], parts[:, held_out] = path.eta, path.edge_parts
        gaps.append(path.gaps)
    tuned = GridPredictions(cohort, folds, eta, np.transpose(gaps), parts)
    return assess(Repeats([tuned], by_score=False)).metrics[tuned.baseline.metric]


def _projected(cohort: Cohort, training: np.ndarray) -> Cohort:
    """Everyone in the tangent space of the training set. A missing region correlates with none."""
    layout = cohort.table.layout
    matrices = layout.unpack(cohort.table.values[cohort.rows].astype(float)) + np.eye(layout.n_rows)
    measure = ConnectivityMeasure(Shrunk(), kind="tangent")
    geometric_mean = connectivity_matrices._geometric_mean

    def capped(covariances: list[np.ndarray], **_: object) -> np.ndarray:
        return geometric_mean(covariances, max_iter=MEAN_ITERATIONS)

    with (
        mock.patch.object(connectivity_matrices, "_geometric_mean", capped),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Maximum number of iterations")
        measure.fit(list(matrices[training]))
    edges = layout.pack(measure.transform(list(matrices))).astype(np.float32)
    return replace(cohort, table=EdgeTable.adopt(layout, edges), rows=np.arange(cohort.n))
