"""The tasks of a bootstrap. Each is one fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from connreg.inference.cohort import DRAWS, SHUFFLED_DRAWS, SHUFFLES, Cohort, make_rng
from connreg.inference.nulls import Shuffler
from connreg.inference.prediction.edge_scores import EdgeScorer
from connreg.inference.resampling import draw_training_counts
from connreg.models.base import Model, Params, Problem
from connreg.solvers.edges.shared_products import Routine, finish_all
from connreg.solvers.estimate import Estimate
from connreg.tasks.plan import Arrays

_TELLING_ROWS = 16


@dataclass(frozen=True)
class Refits:
    """What all the tasks share."""

    cohort: Cohort
    model: Model
    params: Params
    tol: float

    def shuffle(self, number: int) -> Cohort:
        return self.shuffler.draw(make_rng(self.cohort.seed, SHUFFLES, number))

    @cached_property
    def shuffler(self) -> Shuffler:
        return Shuffler(self.cohort)

    @cached_property
    def scorer(self) -> EdgeScorer:
        return EdgeScorer(self.cohort)

    @cached_property
    def whole(self) -> Problem:
        """Shuffles change only the outcome, so they share the preparation and the Gram matrix."""
        return self.cohort.problem()

    @cached_property
    def first_shuffle(self) -> Cohort:
        return self.shuffle(0)

    def fit(self, problem: Problem) -> Routine[Estimate]:
        """Every fit starts cold: starting at the full fit would favour its edges."""
        return self.model.routine(problem, self.params, self.tol)


def _draw(cohort: Cohort, purpose: int, number: int) -> tuple[Cohort, np.ndarray]:
    """The rows of a bootstrap sample, and how often each was drawn."""
    counts = draw_training_counts(cohort, make_rng(cohort.seed, purpose, number))
    return cohort.subset(counts > 0), counts[counts > 0]


def _every_edge_varies(sample: Cohort) -> bool:
    """Whether every edge varies among the first few rows, and so in the whole sample."""
    edges = sample.subset(np.arange(sample.n) < _TELLING_ROWS).edges()
    return bool(np.all(np.fmin.reduce(edges) < np.fmax.reduce(edges)))


@dataclass(frozen=True)
class Draw:
    """A fit to one bootstrap sample."""

    number: int

    def run(self, refits: Refits) -> Routine[Arrays]:
        sample, counts = _draw(refits.cohort, DRAWS, self.number)
        problem = sample.problem(counts)
        estimate = yield from refits.fit(problem)
        coef = problem.design.on_input_scale(estimate.coef)[0]
        return {
            "gap": np.array(estimate.gap),
            "edges": problem.design.layout.pack(coef).astype(np.float32),
            "diagonal": coef.diagonal(axis1=-2, axis2=-1),
        }


@dataclass(frozen=True)
class ShuffledDraw:
    """Which edges the fit to one bootstrap sample of the first shuffled outcome uses.

    A ridge part's weights are residual @ E / penalty, so it uses every edge that varies in the
    sample. Where all do, the answer is known without fitting.
    """

    number: int

    def run(self, refits: Refits) -> Routine[Arrays]:
        sample, counts = _draw(refits.first_shuffle, SHUFFLED_DRAWS, self.number)
        if refits.model.has_ridge_part and _every_edge_varies(sample):
            size = sample.y[0].size * sample.table.layout.n_edges
            return {"support": np.packbits(np.ones(size, dtype=bool))}
        problem = sample.problem(counts)
        estimate = yield from refits.fit(problem)
        support = problem.design.layout.pack(estimate.coef) != 0
        return {"gap": np.array(estimate.gap), "support": np.packbits(support)}


@dataclass(frozen=True)
class Shuffle:
    """A fit to one shuffled outcome."""

    number: int


def _fit_shuffles(refits: Refits, shuffles: Sequence[Shuffle]) -> list[Arrays]:
    cohorts = [refits.shuffle(shuffle.number) for shuffle in shuffles]
    estimates = finish_all([refits.fit(replace(refits.whole, glm=each.glm())) for each in cohorts])
    coefs = np.array([refits.whole.design.on_input_scale(each.coef)[0] for each in estimates])
    scores = refits.scorer.scores(np.array([each.y for each in cohorts]), coefs)
    pairs = zip(estimates, scores, strict=True)
    return [{"gap": np.array(estimate.gap), "edge_scores": own} for estimate, own in pairs]


Task = Draw | ShuffledDraw | Shuffle


def work(refits: Refits, batch: Sequence[Task]) -> list[Arrays]:
    """All tasks of a batch are of one kind."""
    if shuffles := [task for task in batch if isinstance(task, Shuffle)]:
        return _fit_shuffles(refits, shuffles)
    return finish_all([task.run(refits) for task in batch if not isinstance(task, Shuffle)])
