"""Cross-validation over a grid: fitting the folds, and choosing a grid point."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from connreg.inference.cohort import Cohort
from connreg.inference.prediction import Predictor
from connreg.inference.resampling import assign_folds
from connreg.inference.scores import Predictions
from connreg.models.base import Axes, Grid, Model, Params, Problem


@dataclass(frozen=True)
class Search:
    """How a model is tuned. It is applied afresh to inner folds and to shuffled outcomes."""

    model: Model
    given: Axes
    grid_size: int
    n_folds: int
    tol: float


@dataclass(frozen=True)
class PathFit:
    eta: np.ndarray  # (grid points, held-out rows)
    gaps: np.ndarray  # (grid points,)


def fit_path(
    search: Search, problem: Problem, held_out: Cohort, points: Sequence[Params]
) -> PathFit:
    """Fit the grid points in turn, each from the one before, and predict the held-out rows."""
    edges, etas, gaps, estimate = held_out.edges(), [], [], None
    for params in points:
        estimate = search.model.fit(problem, params, search.tol, estimate)
        predictor = Predictor.of(problem.design, estimate)
        etas.append(predictor.linear_predictor(edges, held_out.covariates))
        gaps.append(estimate.gap)
    return PathFit(np.array(etas), np.array(gaps))


class _LastProblem(threading.local):
    """The training set that a thread used last. It is never sent to another process."""

    fold: int | None = None
    problem: Problem | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _LastProblem, ()


class Tuning:
    """One cross-validation. ``fit`` is a task; ``collect`` takes all their results, in order."""

    def __init__(self, cohort: Cohort, search: Search) -> None:
        self.cohort, self.search = cohort, search
        self.grid: Grid = search.model.grid(cohort.problem(), search.grid_size, search.given)
        self.folds = assign_folds(cohort, search.n_folds)
        self.paths = search.model.paths(self.grid)
        self.n_folds = int(self.folds.max()) + 1
        self.tasks = [(f, p) for f in range(self.n_folds) for p in range(len(self.paths))]
        self._last = _LastProblem()

    def fit(self, fold: int, path: int) -> PathFit:
        last = self._last
        if last.problem is None or last.fold != fold:
            last.problem = None  # its Gram matrix must go before the next is made
            last.fold, last.problem = fold, self.cohort.subset(self.folds != fold).problem()
        points = self.grid.points
        held_out = self.cohort.subset(self.folds == fold)
        return fit_path(self.search, last.problem, held_out, [points[i] for i in self.paths[path]])

    def collect(self, fits: Sequence[PathFit]) -> "GridPredictions":
        eta = np.empty((self.grid.numbers.size, *self.cohort.y.shape))
        gaps = np.empty((len(eta), self.n_folds))
        for (fold, path), fit in zip(self.tasks, fits, strict=True):
            eta[np.ix_(self.paths[path], self.folds == fold)] = fit.eta
            gaps[self.paths[path], fold] = fit.gaps
        return GridPredictions(self.cohort, self.folds, eta, gaps, self.search.model.tuned_by_score)

    def run(self) -> "GridPredictions":
        return self.collect([self.fit(*task) for task in self.tasks])

    def predict_nested(self, fold: int) -> tuple[PathFit, np.ndarray]:
        """Tune without a fold and predict it. Also return the inner fits' gaps."""
        training = self.cohort.subset(self.folds != fold)
        inner = Tuning(training, self.search)
        tuned = inner.run()
        held_out, best = self.cohort.subset(self.folds == fold), inner.grid.points[tuned.choose()]
        return fit_path(self.search, training.problem(), held_out, [best]), tuned.gaps


@dataclass(frozen=True)
class GridPredictions:
    """Every grid point's out-of-fold linear predictors."""

    cohort: Cohort
    folds: np.ndarray
    eta: np.ndarray  # (grid points, n)
    gaps: np.ndarray  # (grid points, folds)
    by_score: bool = False

    def of(self, eta: np.ndarray) -> Predictions:
        y = self.cohort.y
        return Predictions(self.cohort.family, y, eta, self._training_mean, y.mean(axis=0))

    @cached_property
    def points(self) -> list[Predictions]:
        return [self.of(eta) for eta in self.eta]

    @cached_property
    def deviances(self) -> np.ndarray:
        return np.array([point.deviances() for point in self.points])

    @cached_property
    def baseline(self) -> Predictions:
        """From the covariates alone, on the same folds."""
        eta = np.empty_like(self.cohort.y)
        for fold in range(self.folds.max() + 1):
            glm = self.cohort.subset(self.folds != fold).glm()
            held_out = self.folds == fold
            eta[held_out] = self.cohort.covariates[held_out] @ glm.beta(glm.null_eta)
        return self.of(eta)

    def choose(self, counts: np.ndarray | None = None) -> int:
        """The best point for rows counted this often; of equals, the first, which is simplest."""
        counts = np.ones(self.cohort.n, dtype=int) if counts is None else counts
        if self.by_score:
            rows = np.repeat(np.arange(self.cohort.n), counts)
            return int(np.argmax([point.take(rows).score() for point in self.points]))
        totals = self.deviances @ counts
        return int(np.argmax(totals <= totals.min() * (1 + 1e-9)))

    @cached_property
    def _training_mean(self) -> np.ndarray:
        y = self.cohort.y
        means = [y[self.folds != fold].mean(axis=0) for fold in range(self.folds.max() + 1)]
        return np.array(means)[self.folds]
