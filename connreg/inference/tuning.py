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
from connreg.solvers.families import Family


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
    edge_parts: np.ndarray | None = None  # of eta; shards of format version 1 lack it


def fit_path(
    search: Search, training: Cohort, problem: Problem, held_out: Cohort, points: Sequence[Params]
) -> PathFit:
    """Fit the grid points in turn, each from the one before, and predict the held-out rows."""
    edges, etas, parts, gaps, estimate = held_out.edges(), [], [], [], None
    for params in points:
        estimate = search.model.fit(problem, params, search.tol, estimate)
        predictor = Predictor.of(training, problem.design, estimate)
        parts.append(predictor.edge_part(edges))
        etas.append(predictor.covariate_part(held_out.covariates) + parts[-1])
        gaps.append(estimate.gap)
    return PathFit(np.array(etas), np.array(gaps), np.array(parts))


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
        last, training = self._last, self.cohort.subset(self.folds != fold)
        if last.problem is None or last.fold != fold:
            last.problem = None  # its Gram matrix must go before the next is made
            last.fold, last.problem = fold, training.problem()
        grid, held_out = self.grid.points, self.cohort.subset(self.folds == fold)
        points = [grid[number] for number in self.paths[path]]
        return fit_path(self.search, training, last.problem, held_out, points)

    def collect(self, fits: Sequence[PathFit]) -> "GridPredictions":
        eta, parts = np.zeros((2, self.grid.numbers.size, *self.cohort.y.shape))
        gaps = np.empty((len(eta), self.n_folds))
        for (fold, path), fit in zip(self.tasks, fits, strict=True):
            place = np.ix_(self.paths[path], self.folds == fold)
            eta[place], gaps[self.paths[path], fold] = fit.eta, fit.gaps
            if fit.edge_parts is not None:
                parts[place] = fit.edge_parts
        known = None if fits[0].edge_parts is None else parts
        by_score = self.search.model.tuned_by_score
        return GridPredictions(self.cohort, self.folds, eta, gaps, by_score, known)

    def run(self) -> "GridPredictions":
        return self.collect([self.fit(*task) for task in self.tasks])

    def predict_nested(self, fold: int) -> tuple[PathFit, np.ndarray]:
        """Tune without a fold and predict it. Also return the inner fits' gaps."""
        training = self.cohort.subset(self.folds != fold)
        inner = Tuning(training, self.search)
        tuned = inner.run()
        held_out, best = self.cohort.subset(self.folds == fold), inner.grid.points[tuned.choose()]
        return fit_path(self.search, training, training.problem(), held_out, [best]), tuned.gaps


@dataclass(frozen=True)
class GridPredictions:
    """Every grid point's out-of-fold linear predictors."""

    cohort: Cohort
    folds: np.ndarray
    eta: np.ndarray  # (grid points, n)
    gaps: np.ndarray  # (grid points, folds)
    by_score: bool = False
    edge_parts: np.ndarray | None = None  # shaped like eta

    def of(self, eta: np.ndarray) -> Predictions:
        cohort = self.cohort
        mean = cohort.y.mean(axis=0)
        return Predictions(cohort.family, cohort.y, eta, self._training_mean, mean, cohort.strata)

    @cached_property
    def points(self) -> list[Predictions]:
        return [self.of(eta) for eta in self.eta]

    @cached_property
    def deviances(self) -> np.ndarray:
        """(grid points, n). A group that was held out whole gets an intercept of its own first.

        Otherwise the grid point that guessed a few sites' means by luck would be chosen.
        """
        cohort, eta = self.cohort, self.eta
        if cohort.large_groups is not None and cohort.strata is not None:
            eta = _with_own_intercepts(cohort.family, cohort.y, eta, cohort.strata)
        return cohort.family.deviance(eta, cohort.y)

    @cached_property
    def baseline(self) -> Predictions:
        """From the covariates alone, on the same folds."""
        return self.of(self._without_edges(self.cohort))

    def choose(self) -> int:
        return int(self.choices(np.ones((1, self.cohort.n)))[0])

    def choices(self, counts: np.ndarray) -> np.ndarray:
        """The best point for each row of counts. Of equals it is the first, which is simplest."""
        if self.by_score:
            return np.nan_to_num([point.scores(counts) for point in self.points]).argmax(axis=0)
        totals = counts @ self.deviances.T
        return np.argmax(totals <= totals.min(axis=1, keepdims=True) * (1 + 1e-9), axis=1)

    def _without_edges(self, cohort: Cohort) -> np.ndarray:
        eta = np.empty_like(cohort.y)
        for fold in range(self.folds.max() + 1):
            held_out = self.folds == fold
            eta[held_out] = cohort.covariates[held_out] @ cohort.subset(~held_out).covariates_beta()
        return eta

    @cached_property
    def _training_mean(self) -> np.ndarray:
        if self.cohort.site:
            return self.cohort.family.mean(self._without_edges(self.cohort.sites_only()))
        y = self.cohort.y
        means = [y[self.folds != fold].mean(axis=0) for fold in range(self.folds.max() + 1)]
        return np.array(means)[self.folds]


def _with_own_intercepts(
    family: Family, y: np.ndarray, eta: np.ndarray, strata: np.ndarray
) -> np.ndarray:
    """Shift each grid point's eta in each stratum, until its mean prediction is the mean outcome.

    For classes and counts, one row of the whole study's mean keeps that shift finite.
    """
    eta = eta.copy()
    for stratum in np.unique(strata):
        rows = strata == stratum
        observed = y[rows].mean(axis=0)
        if family.name != "gaussian":
            observed = (y[rows].sum(axis=0) + y.mean(axis=0)) / (rows.sum() + 1)
        for _ in range(1 if family.name in ("gaussian", "poisson") else 20):
            expected = family.mean(eta[:, rows]).mean(axis=1, keepdims=True)
            if family.name == "binomial":
                expected = np.clip(expected, 1e-12, 1 - 1e-12)
            eta[:, rows] += family.link(observed) - family.link(expected)
    return eta
