"""Cross-validation over a grid: fitting the folds, and choosing a grid point."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np

from connreg.inference.cohort import Cohort
from connreg.inference.prediction.held_out import GridPredictions
from connreg.inference.prediction.predictor import Predictor, edge_parts
from connreg.inference.prediction.repeats import Repeats
from connreg.inference.resampling import assign_folds
from connreg.models.base import Axes, Grid, Model, Params
from connreg.solvers.borrowing import learn_addition
from connreg.solvers.edges.shared_products import Branches, Routine, finish, finish_all
from connreg.solvers.estimate import Estimate

_WORKERS = 8  # that a cross-validation should have batches for
_SMALLEST_BATCH = 8  # a product with fewer vectors takes about as long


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
    edge_parts: np.ndarray  # of eta
    # With borrowed models: what they added to every grid point's eta and edge part, (2, held-out
    # rows), and the weight of each.
    added: np.ndarray = field(default_factory=lambda: np.empty(0))
    borrowed_weights: np.ndarray = field(default_factory=lambda: np.empty(0))

    def without_borrowing(self) -> "PathFit":
        return PathFit(self.eta - self.added[0], self.gaps, self.edge_parts - self.added[1])


class TrainingSet:
    """The participants outside one fold, ready to be fitted and to predict those inside it."""

    def __init__(self, cohort: Cohort, held_out: np.ndarray) -> None:
        self.training, self.held_out = cohort.subset(~held_out), cohort.subset(held_out)
        self.problem = self.training.problem()

    @cached_property
    def _prepared(self) -> np.ndarray:
        return self.problem.preparation.apply(self.held_out.edges(), self.held_out.covariates)

    @cached_property
    def _borrowing(self) -> tuple[np.ndarray, np.ndarray]:
        """``added`` and ``borrowed_weights``, which all the paths share."""
        problem, borrowed = self.problem, self.training.borrowed
        assert borrowed is not None
        addition = learn_addition(problem.design, problem.glm, borrowed)
        predictor = Predictor.of(self.training, problem, addition)
        part = predictor.edge_part(self._prepared)
        eta = part + predictor.covariate_part(self.held_out.covariates)
        return np.array([eta, part]), addition.weights

    def fit_path(self, search: Search, points: Sequence[Params]) -> Routine[PathFit]:
        """Fit the grid points in turn, each from the one before, and predict the held-out rows."""
        own = yield from self._fit_own_path(search, points)
        if self.training.borrowed is None:
            return own
        added, weights = self._borrowing
        return PathFit(own.eta + added[0], own.gaps, own.edge_parts + added[1], added, weights)

    def _fit_own_path(self, search: Search, points: Sequence[Params]) -> Routine[PathFit]:
        # Harmonised training rows are a table of their own, which lacks the held-out rows.
        in_table = self.problem.design.table is self.held_out.table
        if in_table and (
            fits := (yield from search.model.fit_at_once(self.problem, points, search.tol))
        ):
            parts = fits.edge_parts(self.held_out.rows)
            beta = self.training.with_average_levels(fits.beta)
            covariate_parts = np.tensordot(self.held_out.covariates, beta, 1).swapaxes(0, 1)
            return PathFit(parts + covariate_parts, fits.gaps, parts)
        first, *others = search.model.stretches(points)
        fitted, warm = yield from self._fit_in_turn(search, first, None)

        def branch(stretch: Sequence[Params]) -> Routine[list[tuple[Predictor, float]]]:
            """Drop the last estimate, which is too large to keep until all branches end."""
            return (yield from self._fit_in_turn(search, stretch, warm))[0]

        if others:
            fitted += chain.from_iterable((yield Branches(list(map(branch, others)))))
        predictors, gaps = zip(*fitted, strict=True)
        parts = edge_parts(predictors, self._prepared)
        rest = [predictor.covariate_part(self.held_out.covariates) for predictor in predictors]
        return PathFit(parts + rest, np.array(gaps), parts)

    def _fit_in_turn(
        self, search: Search, points: Sequence[Params], estimate: Estimate | None
    ) -> Routine[tuple[list[tuple[Predictor, float]], Estimate | None]]:
        """Each point's predictor and gap, and the last estimate."""
        fitted = []
        for params in points:
            estimate = yield from search.model.routine(self.problem, params, search.tol, estimate)
            fitted.append((Predictor.of(self.training, self.problem, estimate), estimate.gap))
        return fitted, estimate


@dataclass(frozen=True)
class Fold:
    """One fold of one split."""

    repeat: int
    number: int


class _Recent(threading.local):
    """The training sets of a thread's last batch. They are never sent to another process."""

    def __init__(self) -> None:
        self.sets: dict[Fold, TrainingSet] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Recent, ()


class Tuning:
    """One cross-validation. ``fit`` is a task; ``collect`` takes all their results, in order."""

    def __init__(self, cohort: Cohort, search: Search, splits: Sequence[np.ndarray] = ()) -> None:
        self.cohort, self.search = cohort, search
        self.grid: Grid = search.model.grid(cohort.problem(), search.grid_size, search.given)
        # With each group a fold, there is only one way to split.
        n_repeats = search.n_repeats if cohort.fold_groups.max() >= search.n_folds else 1
        self.splits = splits or [assign_folds(cohort, search.n_folds, r) for r in range(n_repeats)]
        self.paths = search.model.paths(self.grid)
        self.folds = [
            Fold(repeat, number)
            for repeat, split in enumerate(self.splits)
            for number in range(split.max() + 1)
        ]
        self.tasks = [(fold, path) for fold in self.folds for path in range(len(self.paths))]
        self._recent = _Recent()

    def rows_in(self, fold: Fold) -> np.ndarray:
        return self.splits[fold.repeat] == fold.number

    def points_of(self, path: int) -> list[Params]:
        points = self.grid.points
        return [points[number] for number in self.paths[path]]

    def batches(self, *, for_workers: bool = False) -> list[list[int]]:
        """The tasks' numbers, in the groups that are fitted together.

        A group has paths of like length from the folds of one split, so that they end together.
        Large groups cost the least in all. Those ``for_workers`` are smaller, to keep more busy.
        """
        size = self.cohort.batch_size(self.search.model)
        if size < 3:
            return [[number] for number in range(len(self.tasks))]
        if for_workers:
            side_by_side = len(self.search.model.stretches(self.points_of(0)))
            fewest = math.ceil(_SMALLEST_BATCH / side_by_side)
            size = min(size, max(fewest, math.ceil(len(self.tasks) / _WORKERS)))
        groups: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for number, (fold, path) in enumerate(self.tasks):
            groups.setdefault((fold.repeat, fold.number // 5), []).append((path, number))
        orders = [[number for _, number in sorted(group)] for group in groups.values()]
        if len(set(map(len, self.paths))) > 1:
            return [order[at : at + size] for order in orders for at in range(0, len(order), size)]
        return [batch for order in orders for batch in self._deal(order, size)]

    def _deal(self, order: list[int], size: int) -> list[list[int]]:
        """Deal these tasks like cards into batches of at most ``size``, which evens out their cost.

        The tasks are sorted by path and then by fold. So if the number of batches is a multiple of
        the number of folds, each batch has the paths of one fold, and prepares only that one.
        """
        count, n_folds = math.ceil(len(order) / size), len(order) // len(self.paths)
        if count > n_folds:
            count += -count % n_folds
        return [order[first::count] for first in range(count)]

    def fit(self, tasks: Sequence[tuple[Fold, int]]) -> list[PathFit]:
        """Fit one batch of paths."""
        sets, folds = self._recent.sets, dict.fromkeys(fold for fold, _ in tasks)
        for fold in sets.keys() - folds.keys():
            del sets[fold]  # its Gram matrix must go before the next is made
        for fold in folds.keys() - sets.keys():
            sets[fold] = TrainingSet(self.cohort, self.rows_in(fold))
        routines = [sets[fold].fit_path(self.search, self.points_of(path)) for fold, path in tasks]
        return finish_all(routines, self.cohort.batch_size(self.search.model))

    def collect(self, fits: Sequence[PathFit]) -> Repeats:
        n_points = self.grid.numbers.size
        eta, parts = np.zeros((2, len(self.splits), n_points, *self.cohort.y.shape))
        gaps = [np.empty((n_points, split.max() + 1)) for split in self.splits]
        for (fold, path), fit in zip(self.tasks, fits, strict=True):
            place = np.ix_(np.array(self.paths[path]), self.rows_in(fold))
            eta[fold.repeat][place] = fit.eta
            gaps[fold.repeat][self.paths[path], fold.number] = fit.gaps
            parts[fold.repeat][place] = fit.edge_parts
        splits = [
            GridPredictions(self.cohort, split, eta[r], gaps[r], parts[r])
            for r, split in enumerate(self.splits)
        ]
        return Repeats(splits, self.search.model.tuned_by_score)

    def run(self) -> Repeats:
        fits: dict[int, PathFit] = {}
        for batch in self.batches():
            fits |= zip(batch, self.fit([self.tasks[number] for number in batch]), strict=True)
        return self.collect([fits[number] for number in range(len(self.tasks))])

    def predict_nested(self, fold: Fold) -> tuple[PathFit, np.ndarray]:
        """Tune without a fold and predict it. Also return the inner fits' gaps."""
        outer = TrainingSet(self.cohort, self.rows_in(fold))
        inner = Tuning(outer.training, replace(self.search, n_repeats=1))
        tuned = inner.run()
        return finish(outer.fit_path(self.search, [inner.grid.points[tuned.choose()]])), tuned.gaps

    def collect_nested(self, outputs: Sequence[Mapping[str, np.ndarray]]) -> Repeats:
        """The nested predictions, one output for each fold, as those of a grid of one point."""
        eta, parts = np.zeros((2, len(self.splits), 1, *self.cohort.y.shape))
        for fold, output in zip(self.folds, outputs, strict=True):
            eta[fold.repeat, 0, self.rows_in(fold)] = output["eta"]
            parts[fold.repeat, 0, self.rows_in(fold)] = output["edge_part"]
        return Repeats(
            [
                GridPredictions(self.cohort, split, eta[r], np.zeros((1, 0)), parts[r])
                for r, split in enumerate(self.splits)
            ]
        )
