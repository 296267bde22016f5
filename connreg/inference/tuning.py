"""Cross-validation over a grid: fitting the folds, and choosing a grid point."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from connreg.inference.cohort import Cohort, PreparedProblem
from connreg.inference.held_out import GridPredictions
from connreg.inference.prediction import Predictor
from connreg.inference.repeats import Repeats
from connreg.inference.resampling import assign_folds
from connreg.models.base import Axes, Grid, Model, Params


@dataclass(frozen=True)
class Search:
    """How a model is tuned. It is applied afresh to inner folds and to shuffled outcomes."""

    model: Model
    given: Axes
    grid_size: int
    n_folds: int
    tol: float
    n_repeats: int = 1


@dataclass(frozen=True)
class PathFit:
    eta: np.ndarray  # (grid points, held-out rows)
    gaps: np.ndarray  # (grid points,)
    edge_parts: np.ndarray | None = None  # of eta; shards of format version 1 lack it


def fit_path(
    search: Search,
    training: Cohort,
    problem: PreparedProblem,
    held_out: Cohort,
    points: Sequence[Params],
) -> PathFit:
    """Fit the grid points in turn, each from the one before, and predict the held-out rows."""
    prepared = problem.preparation.apply(held_out.edges(), held_out.covariates)
    etas, parts, gaps, estimate = [], [], [], None
    for params in points:
        estimate = search.model.fit(problem, params, search.tol, estimate)
        predictor = Predictor.of(training, problem, estimate)
        parts.append(predictor.edge_part(prepared))
        etas.append(predictor.covariate_part(held_out.covariates) + parts[-1])
        gaps.append(estimate.gap)
    return PathFit(np.array(etas), np.array(gaps), np.array(parts))


@dataclass(frozen=True)
class Fold:
    """One fold of one split."""

    repeat: int
    number: int


class _LastProblem(threading.local):
    """The training set that a thread used last. It is never sent to another process."""

    fold: Fold | None = None
    problem: PreparedProblem | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _LastProblem, ()


class Tuning:
    """One cross-validation. ``fit`` is a task; ``collect`` takes all their results, in order."""

    def __init__(self, cohort: Cohort, search: Search) -> None:
        self.cohort, self.search = cohort, search
        self.grid: Grid = search.model.grid(cohort.problem(), search.grid_size, search.given)
        # With each group a fold, there is only one way to split.
        n_repeats = search.n_repeats if cohort.fold_units.max() >= search.n_folds else 1
        self.splits = [assign_folds(cohort, search.n_folds, r) for r in range(n_repeats)]
        self.paths = search.model.paths(self.grid)
        self.folds = [
            Fold(repeat, number)
            for repeat, split in enumerate(self.splits)
            for number in range(split.max() + 1)
        ]
        self.tasks = [(fold, path) for fold in self.folds for path in range(len(self.paths))]
        self._last = _LastProblem()

    def rows_in(self, fold: Fold) -> np.ndarray:
        return self.splits[fold.repeat] == fold.number

    def fit(self, fold: Fold, path: int) -> PathFit:
        last, training = self._last, self.cohort.subset(~self.rows_in(fold))
        if last.problem is None or last.fold != fold:
            last.problem = None  # its Gram matrix must go before the next is made
            last.fold, last.problem = fold, training.problem()
        grid, held_out = self.grid.points, self.cohort.subset(self.rows_in(fold))
        points = [grid[number] for number in self.paths[path]]
        return fit_path(self.search, training, last.problem, held_out, points)

    def collect(self, fits: Sequence[PathFit]) -> Repeats:
        n_points = self.grid.numbers.size
        eta, parts = np.zeros((2, len(self.splits), n_points, *self.cohort.y.shape))
        gaps = [np.empty((n_points, split.max() + 1)) for split in self.splits]
        for (fold, path), fit in zip(self.tasks, fits, strict=True):
            place = np.ix_(np.array(self.paths[path]), self.rows_in(fold))
            eta[fold.repeat][place] = fit.eta
            gaps[fold.repeat][self.paths[path], fold.number] = fit.gaps
            if fit.edge_parts is not None:
                parts[fold.repeat][place] = fit.edge_parts
        has_parts = fits[0].edge_parts is not None
        splits = [
            GridPredictions(self.cohort, split, eta[r], gaps[r], parts[r] if has_parts else None)
            for r, split in enumerate(self.splits)
        ]
        return Repeats(splits, self.search.model.tuned_by_score)

    def run(self) -> Repeats:
        return self.collect([self.fit(*task) for task in self.tasks])

    def predict_nested(self, fold: Fold) -> tuple[PathFit, np.ndarray]:
        """Tune without a fold and predict it. Also return the inner fits' gaps."""
        training = self.cohort.subset(~self.rows_in(fold))
        inner = Tuning(training, replace(self.search, n_repeats=1))
        tuned = inner.run()
        held_out, best = self.cohort.subset(self.rows_in(fold)), inner.grid.points[tuned.choose()]
        return fit_path(self.search, training, training.problem(), held_out, [best]), tuned.gaps

    def collect_nested(self, outputs: Sequence[Mapping[str, np.ndarray]]) -> Repeats:
        """The nested predictions, one output for each fold, as those of a grid of one point."""
        eta, parts = np.zeros((2, len(self.splits), 1, *self.cohort.y.shape))
        for fold, output in zip(self.folds, outputs, strict=True):
            eta[fold.repeat, 0, self.rows_in(fold)] = output["eta"]
            parts[fold.repeat, 0, self.rows_in(fold)] = output.get("edge_part", 0)
        return Repeats(
            [
                GridPredictions(self.cohort, split, eta[r], np.zeros((1, 0)), parts[r])
                for r, split in enumerate(self.splits)
            ]
        )
