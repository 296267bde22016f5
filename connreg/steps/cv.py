"""cv: the tasks of a cross-validation, of its nested folds and of its permutations."""

import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from connreg.accounts.prediction import with_account
from connreg.inference.adjustment import Adjustment
from connreg.inference.assessment import assess, assess_gain
from connreg.inference.cohort import PERMUTATIONS, stream
from connreg.inference.nulls import Shuffler
from connreg.inference.repeats import Repeats
from connreg.inference.tuning import Fold, PathFit, Search, Tuning
from connreg.inference.verdict import judge_predictions
from connreg.messages import count, inform, warn
from connreg.models.table import find_model
from connreg.results.cv import CrossValidation
from connreg.results.study import Study
from connreg.steps.inputs import describe_study, warn_unconverged
from connreg.study.checks import (
    check_confounds,
    site_scores,
    warn_of_grid_edge,
    warn_of_unseen_levels,
)
from connreg.study.options import StudyOptions
from connreg.tasks.plan import Arrays, Plan


@dataclass(frozen=True)
class Settings:
    connectomes: Path
    study: StudyOptions
    model: str = "spinner"
    params: dict[str, list[str]] = field(default_factory=dict)
    tol: float | None = None
    folds: int = 5
    grid_size: int = 10
    nested: bool = False
    permutations: int = 0
    seed: int = 0
    repeats: int = 1


@dataclass(frozen=True)
class FoldPath:
    """One warm-started run of grid points, on one training set."""

    fold: Fold
    path: int


@dataclass(frozen=True)
class NestedFold:
    """A whole tuning without one fold, and the prediction of that fold."""

    fold: Fold

    def run(self, tuning: Tuning) -> Arrays:
        outer, inner_gaps = tuning.predict_nested(self.fold)
        assert outer.edge_parts is not None
        gaps = np.append(inner_gaps, outer.gaps)
        return {"eta": outer.eta[0], "edge_part": outer.edge_parts[0], "gaps": gaps}


@dataclass(frozen=True)
class Permutation:
    """A whole tuning on one shuffled outcome."""

    number: int

    def run(self, tuning: Tuning) -> Arrays:
        cohort = Shuffler(tuning.cohort).draw(stream(tuning.cohort.seed, PERMUTATIONS, self.number))
        tuned = Tuning(cohort, tuning.search).run()
        return {"gain": np.array(assess_gain(tuned)), "gaps": tuned.gaps.ravel()}


Task = FoldPath | NestedFold | Permutation


def plan(settings: Settings) -> Plan:
    model = find_model(settings.model)
    given, tol = model.parse(settings.params), settings.tol or 10 * model.tolerance
    inputs = describe_study(settings.connectomes, settings.study, model, settings.seed)
    search = Search(model, given, settings.grid_size, settings.folds, tol, settings.repeats)
    tuning = Tuning(inputs.cohort, search)
    if len(tuning.splits) < settings.repeats:
        warn("--repeats has no effect: with each group a fold, there is only one way to split.")
    n_folds = tuning.splits[0].max() + 1
    if inputs.study.groups and n_folds == inputs.cohort.fold_units.max() + 1:
        held_out = "one group held out in each"
    else:
        held_out = "stratified"
    inform(
        f"Tuning {model.name} on {inputs.cohort.n} connectomes: "
        f"{count(tuning.grid.numbers.size, 'grid point')}, {n_folds} folds, {held_out}."
    )
    warn_of_unseen_levels(inputs.study, inputs.cohort, tuning.splits[0])
    # The long tasks come first, so that the short ones fill the cores at the end.
    tasks: list[Task] = [Permutation(number) for number in range(settings.permutations)]
    if settings.nested:
        tasks += [NestedFold(fold) for fold in tuning.folds]
    batches = [[number] for number in range(len(tasks))]
    batches += [[len(tasks) + number for number in batch] for batch in tuning.batches()]
    tasks += [FoldPath(fold, path) for fold, path in tuning.tasks]
    return Plan(
        step="cv",
        settings=settings,
        shared=tuning,
        tasks=tasks,
        batches=batches,
        work=_work,
        reduce=partial(_reduce, settings, inputs.study, tuning),
        upstream=inputs.upstream,
        marks={
            "the folds": f"{zlib.crc32(np.array(tuning.splits, '<i8').tobytes()):08x}",
            "the grid": json.dumps(tuning.grid.axes),
        },
        worker_memory=inputs.cohort.worker_memory(model),
    )


def _work(tuning: Tuning, batch: Sequence[Task]) -> list[Arrays]:
    if paths := [(task.fold, task.path) for task in batch if isinstance(task, FoldPath)]:
        return [vars(fit) for fit in tuning.fit(paths)]
    return [task.run(tuning) for task in batch if not isinstance(task, FoldPath)]


def _reduce(
    settings: Settings, study: Study, tuning: Tuning, outputs: Iterator[Arrays]
) -> CrossValidation:
    permuted = list(islice(outputs, settings.permutations))
    outer = list(islice(outputs, len(tuning.folds) if settings.nested else 0))
    tuned = tuning.collect([PathFit(**output) for output in outputs])
    gaps = np.concatenate([tuned.gaps.ravel(), *(output["gaps"] for output in permuted + outer)])
    tol, best = tuning.search.tol, tuned.choose()
    warn_unconverged(int(np.sum(gaps > tol)), len(gaps), gaps.max(), tol)
    warn_of_grid_edge(tuning, tuned, best)

    assessment, gains, p_value = assess(tuned), None, None
    if permuted:
        gains = np.array([output["gain"] for output in permuted])
        p_value = float(1 + np.sum(gains >= assessment.gain - 1e-12)) / (1 + len(gains))
    scored, chosen = tuned, best
    if outer:
        scored, chosen = tuning.collect_nested(outer), 0
        assessment = assess(scored)
    splits, shape = scored.points[chosen].splits, tuning.grid.numbers.shape
    result = CrossValidation(
        study=study,
        model=settings.model,
        tol=tol,
        seed=settings.seed,
        axes=tuning.grid.axes,
        best_params=tuning.grid.points[best],
        folds=tuning.splits[0],
        losses=tuned.deviances.mean(axis=1).reshape(shape),
        scores=np.reshape([point.score() for point in tuned.points], shape),
        gaps=tuned.gaps.max(axis=1).reshape(shape),
        n_unconverged=int(np.sum(gaps > tol)),
        nested=settings.nested,
        predictions=splits[0].mean,
        lift=splits[0].centred,
        score=assessment.metrics[study.metric],
        score_interval=assessment.interval,
        tuning_score=tuned.points[best].score(),
        metrics=assessment.metrics | splits[0].calibration(),
        baseline_metrics=assessment.baseline_metrics,
        baseline_lift=tuned.baseline.splits[0].centred,
        gain_interval=assessment.gain_interval,
        permutation_gains=gains,
        p_value=p_value,
        plain_metrics=splits[0].metrics(),
        site_scores=site_scores(study, scored.points[chosen]),
        repeat_scores=np.array([split.score() for split in splits]) if len(splits) > 1 else None,
        strata=tuning.cohort.strata,
        called=splits[0].called_classes() if study.family == "multinomial" else None,
    )
    if tuned.splits[0].edge_parts is None:  # shards of format version 1 lack what the test needs
        return result
    return _judged(result, scored, chosen)


def _judged(cv: CrossValidation, held_out: Repeats, chosen: int) -> CrossValidation:
    """The result with its verdict, its checks of confounds, and its account of itself."""
    adjustment = Adjustment(held_out.cohort)
    test = judge_predictions(adjustment, held_out, chosen)
    if test.obstacle:
        warn(f"No verdict is possible: {test.obstacle}.")
    parts = [split.edge_parts[chosen] for split in held_out.splits if split.edge_parts is not None]
    cv = replace(
        cv,
        finding=test.is_finding(cv.metric, cv.score, cv.baseline_metrics[cv.metric]),
        finding_p_value=test.p_value,
        confound_checks=check_confounds(cv.study, adjustment, np.mean(parts, axis=0)),
    )
    return with_account(cv, held_out.cohort, test)
