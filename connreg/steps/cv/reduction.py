"""From the tasks' held-out predictions to scores and a verdict."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from connreg.inference.adjustment import Adjustment
from connreg.inference.prediction.assessment import assess, assess_classes
from connreg.inference.prediction.repeats import Repeats
from connreg.inference.prediction.tuning import PathFit, Tuning
from connreg.inference.prediction.verdict import ALPHA, PredictionTest, judge_predictions
from connreg.messages import warn
from connreg.prose.prediction import with_account
from connreg.results.cv import CrossValidation
from connreg.results.study import Study
from connreg.steps.cv.settings import Settings
from connreg.steps.inputs import warn_unconverged
from connreg.study.checks import (
    check_confounds,
    site_scores,
    warn_of_grid_edge,
)
from connreg.tasks.plan import Arrays


def reduce(
    settings: Settings, study: Study, tuning: Tuning, outputs: Iterator[Arrays]
) -> CrossValidation:
    permuted = list(islice(outputs, settings.permutations))
    outer = list(islice(outputs, len(tuning.folds) if settings.nested else 0))
    fits = [PathFit(**output) for output in outputs]
    tuned = tuning.collect(fits)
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
        gain=assessment.gain,
        gain_interval=assessment.gain_interval,
        permutation_gains=gains,
        p_value=p_value,
        plain_metrics=splits[0].metrics(),
        site_scores=site_scores(study, scored.points[chosen]),
        repeat_scores=np.array([split.score() for split in splits]) if len(splits) > 1 else None,
        repeat_folds=np.array(tuning.splits),
        grid_eta=np.array([split.eta for split in scored.splits]),
        grid_edge_parts=np.array([split.edge_parts for split in scored.splits]),
        strata=tuning.cohort.strata,
        called=splits[0].called_classes() if len(study.levels) > 2 else None,
    )
    if study.borrowed:
        result = _add_borrowing(result, tuning, fits)
    return _add_verdict(result, scored, chosen)


def _add_borrowing(cv: CrossValidation, tuning: Tuning, fits: list[PathFit]) -> CrossValidation:
    """The result with the borrowed models' weights, and the score of the same fits without them."""
    own = tuning.collect([fit.without_borrowing() for fit in fits])
    tasks = zip(tuning.tasks, fits, strict=True)
    return replace(
        cv,
        score_without_borrowing=assess(own).metrics[cv.metric],
        borrowed_weights=np.array([fit.borrowed_weights for (_, path), fit in tasks if path == 0]),
    )


def _add_verdict(cv: CrossValidation, held_out: Repeats, chosen: int) -> CrossValidation:
    """The result with its verdict, its checks of confounds, and its account of itself."""
    adjustment = Adjustment(held_out.cohort)
    test = judge_predictions(adjustment, held_out, chosen)
    if test.obstacle:
        warn(f"No verdict is possible: {test.obstacle}.")
    parts = [split.edge_parts[chosen] for split in held_out.splits]
    cv = replace(
        cv,
        finding=test.is_finding,
        finding_p_value=test.p_value,
        least_finding_p_value=test.least_p_value,
        confound_checks=check_confounds(cv.study, adjustment, np.mean(parts, axis=0)),
    )
    if len(cv.study.levels) > 2:
        cv = _add_classes(cv, held_out, chosen, test)
    return with_account(cv, adjustment, test)


def _add_classes(
    cv: CrossValidation, held_out: Repeats, chosen: int, test: PredictionTest
) -> CrossValidation:
    """The result with the AUC and the test of each class against the rest."""
    assessment, scores = assess_classes(held_out), {}
    for level, name in enumerate(cv.study.levels):
        auc, low, high = (None if np.isnan(v) else v for v in assessment.each[level].tolist())
        p_value = test.class_p_values[level] if test.class_p_values else None
        scores[name] = {
            "n": int(np.sum(cv.study.y == level)),
            "auc": auc,
            "low": low,
            "high": high,
            "p_value": p_value,
            "finding": None if p_value is None else p_value <= ALPHA,
        }
    auc, low, high = assessment.mean.tolist()
    return replace(
        cv,
        metrics=cv.metrics | {"auc": auc},
        auc_interval=(low, high),
        class_scores=scores,
        class_lift=held_out.points[chosen].splits[0].class_lift,
    )
