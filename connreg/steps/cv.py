"""cv: the tasks of a cross-validation, of its nested folds and of its permutations."""

import json
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from connreg.accounts.prediction import with_account
from connreg.inference.adjustment import Adjustment
from connreg.inference.assessment import assess, uncorrected
from connreg.inference.cohort import PERMUTATIONS, Cohort, stream
from connreg.inference.nulls import Shuffler
from connreg.inference.tuning import GridPredictions, PathFit, Search, Tuning
from connreg.inference.verdict import judge_predictions
from connreg.messages import count, inform, warn
from connreg.models.table import find_model
from connreg.results.cv import CrossValidation
from connreg.results.study import Study
from connreg.steps.inputs import describe_study, warn_unconverged
from connreg.study.checks import check_confounds, site_scores, warn_of_unseen_levels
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


@dataclass(frozen=True)
class FoldPath:
    """One warm-started run of grid points, on one training set."""

    fold: int
    path: int

    def run(self, tuning: Tuning) -> Arrays:
        return vars(tuning.fit(self.fold, self.path))


@dataclass(frozen=True)
class NestedFold:
    """A whole tuning without one fold, and the prediction of that fold."""

    fold: int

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
        return {"gain": np.array(assess(tuned).gain), "gaps": tuned.gaps.ravel()}


Task = FoldPath | NestedFold | Permutation


def plan(settings: Settings) -> Plan:
    model = find_model(settings.model)
    given, tol = model.parse(settings.params), settings.tol or 10 * model.tolerance
    inputs = describe_study(settings.connectomes, settings.study, model, settings.seed)
    tuning = Tuning(inputs.cohort, Search(model, given, settings.grid_size, settings.folds, tol))
    if inputs.study.groups and tuning.n_folds == inputs.cohort.fold_units.max() + 1:
        held_out = "one group held out in each"
    else:
        held_out = "stratified"
    inform(
        f"Tuning {model.name} on {inputs.cohort.n} connectomes: "
        f"{count(tuning.grid.numbers.size, 'grid point')}, {tuning.n_folds} folds, {held_out}."
    )
    warn_of_unseen_levels(inputs.study, inputs.cohort, tuning.folds)
    # The long tasks come first, so that the short ones fill the cores at the end.
    tasks: list[Task] = [Permutation(number) for number in range(settings.permutations)]
    if settings.nested:
        tasks += [NestedFold(fold) for fold in range(tuning.n_folds)]
    tasks += [FoldPath(fold, path) for fold, path in tuning.tasks]
    return Plan(
        step="cv",
        settings=settings,
        shared=tuning,
        tasks=tasks,
        work=_work,
        reduce=partial(_reduce, settings, inputs.study, tuning),
        upstream=inputs.upstream,
        marks={
            "the folds": f"{zlib.crc32(tuning.folds.astype('<i8').tobytes()):08x}",
            "the grid": json.dumps(tuning.grid.axes),
        },
        worker_memory=inputs.cohort.worker_memory(model),
    )


def _work(tuning: Tuning, task: Task) -> Arrays:
    return task.run(tuning)


def _reduce(
    settings: Settings, study: Study, tuning: Tuning, outputs: Iterator[Arrays]
) -> CrossValidation:
    permuted = list(islice(outputs, settings.permutations))
    outer = list(islice(outputs, tuning.n_folds * settings.nested))
    tuned = tuning.collect([PathFit(**output) for output in outputs])
    gaps = np.concatenate([tuned.gaps.ravel(), *(output["gaps"] for output in permuted + outer)])
    tol, best = tuning.search.tol, tuned.choose()
    warn_unconverged(int(np.sum(gaps > tol)), len(gaps), gaps.max(), tol)
    _warn_of_edge(tuning, tuned, best)

    predictions, assessment = tuned.points[best], assess(tuned)
    gains, p_value = None, None
    if permuted:
        gains = np.array([output["gain"] for output in permuted])
        p_value = float(1 + np.sum(gains >= assessment.gain - 1e-12)) / (1 + len(gains))
    if outer:
        predictions = tuned.of(_pooled(outer, "eta", tuning))
        assessment = uncorrected(predictions, tuned.baseline, tuning.cohort)
    shape = tuning.grid.numbers.shape
    result = CrossValidation(
        study=study,
        model=settings.model,
        tol=tol,
        seed=settings.seed,
        axes=tuning.grid.axes,
        best_params=tuning.grid.points[best],
        folds=tuning.folds,
        losses=tuned.deviances.mean(axis=1).reshape(shape),
        scores=np.reshape([point.score() for point in tuned.points], shape),
        gaps=tuned.gaps.max(axis=1).reshape(shape),
        n_unconverged=int(np.sum(gaps > tol)),
        nested=settings.nested,
        predictions=predictions.mean,
        lift=predictions.centred,
        score=assessment.metrics[study.metric],
        score_interval=assessment.interval,
        tuning_score=tuned.points[best].score(),
        metrics=assessment.metrics | predictions.calibration(),
        baseline_metrics=assessment.baseline_metrics,
        baseline_lift=tuned.baseline.centred,
        gain_interval=assessment.gain_interval,
        permutation_gains=gains,
        p_value=p_value,
        plain_metrics=predictions.metrics(),
        site_scores=site_scores(study, predictions),
        strata=tuning.cohort.strata,
        called=predictions.called_classes() if study.family == "multinomial" else None,
    )
    if tuned.edge_parts is None:  # shards of format version 1 lack what the test needs
        return result
    if outer:
        return _judged(result, tuning.cohort, _pooled(outer, "edge_part", tuning)[None], 0)
    return _judged(result, tuning.cohort, tuned.edge_parts, best)


def _pooled(outputs: list[Arrays], name: str, tuning: Tuning) -> np.ndarray:
    values = np.empty_like(tuning.cohort.y)
    for fold, output in enumerate(outputs):
        values[tuning.folds == fold] = output[name]
    return values


def _judged(
    cv: CrossValidation, cohort: Cohort, edge_parts: np.ndarray, chosen: int
) -> CrossValidation:
    """The result with its verdict, its checks of confounds, and its account of itself."""
    adjustment = Adjustment(cohort)
    test = judge_predictions(adjustment, cv.folds, edge_parts, chosen)
    if test.obstacle:
        warn(f"No verdict is possible: {test.obstacle}.")
    cv = replace(
        cv,
        finding=test.is_finding(cv.metric, cv.score, cv.baseline_metrics[cv.metric]),
        finding_p_value=test.p_value,
        confound_checks=check_confounds(cv.study, adjustment, edge_parts[chosen]),
    )
    return with_account(cv, cohort, test)


def _warn_of_edge(tuning: Tuning, tuned: GridPredictions, best: int) -> None:
    """An empty model needs no warning: no larger penalty could give another."""
    if np.allclose(tuned.eta[best], tuned.baseline.eta, rtol=1e-9, atol=0):
        return
    if best == 0 and not tuning.search.given and not tuned.by_score:  # as good as empty
        return
    for name, value in tuning.grid.points[best].items():
        values = tuning.grid.axes[name]
        if len(values) > 3 - (name in tuning.search.given) and value in (values[0], values[-1]):
            warn(
                f"The chosen {name}, {value}, lies on the edge of the grid, so a value beyond it "
                f"may do better. To look, give a list: --param {name}=A,B,C."
            )
