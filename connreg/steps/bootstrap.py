"""bootstrap: refits to resampled participants, and to shuffled outcomes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from connreg.accounts.edges import with_account
from connreg.inference.adjustment import Adjustment
from connreg.inference.cohort import DRAWS, SHUFFLED_DRAWS, SHUFFLES, Cohort, stream
from connreg.inference.kept import (
    FEWEST_SHUFFLES,
    edge_scores,
    flip_p_value,
    plain_edge_scores,
    standing_out,
)
from connreg.inference.nulls import Shuffler
from connreg.inference.resampling import draw_training_counts
from connreg.inference.verdict import ALPHA
from connreg.messages import warn
from connreg.models.base import Model, Params, Problem
from connreg.models.table import find_model
from connreg.results.bootstrap import Bootstrap
from connreg.results.fit import Fit
from connreg.solvers.estimate import Estimate
from connreg.solvers.together import Routine, finish_all
from connreg.steps.inputs import inherit_study, warn_unconverged
from connreg.store.files import load_as
from connreg.tasks.plan import Arrays, Plan


@dataclass(frozen=True)
class Settings:
    fit: Path
    replicates: int = 300
    threshold: float = 0.9
    permutations: int = 100
    seed: int | None = None


@dataclass(frozen=True)
class _Job:
    cohort: Cohort
    model: Model
    params: Params
    tol: float

    def shuffle(self, number: int) -> Cohort:
        return self.shuffler.draw(stream(self.cohort.seed, SHUFFLES, number))

    @cached_property
    def shuffler(self) -> Shuffler:
        return Shuffler(self.cohort)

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


def _drawn(cohort: Cohort, purpose: int, number: int) -> Problem:
    counts = draw_training_counts(cohort, stream(cohort.seed, purpose, number))
    return cohort.subset(counts > 0).problem(counts[counts > 0])


@dataclass(frozen=True)
class Draw:
    """A fit to one bootstrap sample."""

    number: int

    def run(self, job: _Job) -> Routine[Arrays]:
        problem = _drawn(job.cohort, DRAWS, self.number)
        estimate = yield from job.fit(problem)
        coef = problem.design.on_input_scale(estimate.coef)[0]
        return {
            "gap": np.array(estimate.gap),
            "edges": problem.design.layout.pack(coef).astype(np.float32),
            "diagonal": coef.diagonal(axis1=-2, axis2=-1),
        }


@dataclass(frozen=True)
class ShuffledDraw:
    """A fit to one bootstrap sample of the first shuffled outcome."""

    number: int

    def run(self, job: _Job) -> Routine[Arrays]:
        problem = _drawn(job.first_shuffle, SHUFFLED_DRAWS, self.number)
        estimate = yield from job.fit(problem)
        support = problem.design.layout.pack(estimate.coef) != 0
        return {"gap": np.array(estimate.gap), "support": np.packbits(support)}


@dataclass(frozen=True)
class Shuffle:
    """A fit to one shuffled outcome."""

    number: int

    def run(self, job: _Job) -> Routine[Arrays]:
        cohort = job.shuffle(self.number)
        problem = replace(job.whole, glm=cohort.glm())
        estimate = yield from job.fit(problem)
        coef = problem.design.on_input_scale(estimate.coef)[0]
        return {"gap": np.array(estimate.gap), "robust": edge_scores(Adjustment(cohort), coef)}


Task = Draw | ShuffledDraw | Shuffle


def plan(settings: Settings) -> Plan:
    fit = load_as(settings.fit, Fit)
    model = find_model(fit.model)
    inputs = inherit_study(
        fit, settings.fit, model, fit.seed if settings.seed is None else settings.seed
    )
    if 0 < settings.permutations < FEWEST_SHUFFLES:
        warn(f"No edge can be kept with fewer than {FEWEST_SHUFFLES} permutations.")
    job = _Job(inputs.cohort, model, fit.params, min(10 * fit.tol, max(fit.tol, 1e-2)))
    tasks: list[Task] = [Draw(number) for number in range(settings.replicates)]
    if settings.permutations:
        tasks += [ShuffledDraw(number) for number in range(settings.replicates)]
        tasks += [Shuffle(number) for number in range(settings.permutations)]
    return Plan(
        step="bootstrap",
        settings=settings,
        shared=job,
        tasks=tasks,
        batches=_batches(tasks, inputs.cohort.batch_size(model)),
        work=_work,
        reduce=partial(_reduce, settings, fit, job),
        upstream=inputs.upstream,
        worker_memory=inputs.cohort.worker_memory(model),
    )


def _batches(tasks: Sequence[Task], size: int) -> list[list[int]]:
    """Each kind of task in batches of its own, so that none depends on how many the others are."""
    kinds = groupby(range(len(tasks)), lambda number: type(tasks[number]))
    runs = [list(numbers) for _, numbers in kinds]
    return [run[start : start + size] for run in runs for start in range(0, len(run), size)]


def _work(job: _Job, batch: Sequence[Task]) -> list[Arrays]:
    return finish_all([task.run(job) for task in batch])


def _reduce(settings: Settings, fit: Fit, job: _Job, outputs: Iterator[Arrays]) -> Bootstrap:
    layout, gaps = fit.study.recipe.layout, []

    def take(count: int) -> Iterator[Arrays]:
        for output in islice(outputs, count):
            gaps.append(float(output["gap"]))
            yield output

    frequency, median = _aggregate(take(settings.replicates), settings.replicates, fit)
    test, n_stable_shuffled = _EdgeTest(), None
    if settings.permutations:
        size = layout.pack(fit.coef).size
        counts = np.zeros(size)
        for output in take(settings.replicates):
            counts += np.unpackbits(output["support"], count=size)
        n_stable_shuffled = int(np.sum(counts / settings.replicates >= settings.threshold))
        test = _test_edges(fit, job.cohort, take(settings.permutations), settings.permutations)
    missed = sum(gap > job.tol for gap in gaps)
    warn_unconverged(missed, len(gaps), max(gaps), job.tol)
    result = Bootstrap(
        study=fit.study,
        model=fit.model,
        tol=job.tol,
        seed=job.cohort.seed,
        params=fit.params,
        n_replicates=settings.replicates,
        threshold=settings.threshold,
        frequency=frequency,
        median=median,
        n_unconverged=missed,
        n_permutations=settings.permutations,
        kept=None if test.kept is None else test.kept & (np.sign(median) == np.sign(fit.coef)),
        n_stable_shuffled=n_stable_shuffled,
        edge_p_value=test.p_value,
        tested=settings.permutations >= FEWEST_SHUFFLES and not test.obstacle,
    )
    return with_account(result, job.cohort, test.obstacle) if test.is_robust else result


@dataclass(frozen=True)
class _EdgeTest:
    kept: np.ndarray | None = None
    p_value: float | None = None
    obstacle: str | None = None
    is_robust: bool = True


def _test_edges(fit: Fit, cohort: Cohort, shuffles: Iterator[Arrays], count: int) -> _EdgeTest:
    """Compare the real fit's scores with the shuffled fits', and its edges' z with sign flips."""
    layout, adjustment = fit.study.recipe.layout, Adjustment(cohort)
    scores = np.empty((1 + count, 2, layout.pack(fit.coef).size), dtype=np.float32)
    for number, output in enumerate(shuffles, 1):
        is_robust = "robust" in output  # shards of format version 1 have plain scores
        scores[number] = output["robust" if is_robust else "scores"]
    if is_robust:
        scores[0] = edge_scores(adjustment, fit.coef)
    else:
        scores[0] = plain_edge_scores(cohort.problem(), fit.coef)
    chosen, p_value = standing_out(scores)
    kept = layout.unpack(chosen.reshape(*fit.coef.shape[:-2], -1))
    if not is_robust:
        return _EdgeTest(kept, p_value, is_robust=False)
    if obstacle := adjustment.obstacle():
        warn(f"No edge can be kept: {obstacle}.")
        return _EdgeTest(np.zeros_like(kept), obstacle=obstacle)
    p_value = max(p_value, flip_p_value(adjustment))
    return _EdgeTest(kept & (p_value <= ALPHA), p_value)


def _aggregate(draws: Iterator[Arrays], count: int, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """How often each entry is not zero, and its median."""
    layout = fit.study.recipe.layout
    edges = np.empty((*layout.pack(fit.coef).shape, count), dtype=np.float32)
    diagonals, present = [], np.zeros(edges.shape[:-1])
    for number, draw in enumerate(draws):
        edges[..., number] = draw["edges"]
        present += draw["edges"] != 0
        diagonals.append(draw["diagonal"])
    frequency = layout.unpack(present / count)
    median = layout.unpack(np.median(edges, axis=-1, overwrite_input=True).astype(float))
    if layout.symmetric:
        nodes = np.arange(layout.n_rows)
        frequency[..., nodes, nodes] = np.mean(np.not_equal(diagonals, 0), axis=0)
        median[..., nodes, nodes] = np.median(diagonals, axis=0)
    return frequency, median
