"""The learning curve, as further tasks of a cross-validation and a last stage of its reduction."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from connreg.inference.prediction.curve import Estimate, Measured, Projected, measure, project
from connreg.inference.prediction.held_out import GridPredictions
from connreg.inference.prediction.repeats import Repeats
from connreg.inference.prediction.subsamples import Subsample, collect_subsamples, draw_subsamples
from connreg.inference.prediction.tuning import Tuning
from connreg.prose import curve as prose
from connreg.results.cv import CrossValidation
from connreg.steps.cv.tasks import SmallerFold
from connreg.steps.inputs import warn_unconverged
from connreg.tasks.plan import Arrays, Plan


def with_curve(plan: Plan, tuning: Tuning) -> Plan:
    """The curve's tasks come first, as they are long. The plan's own keep their batches."""
    sizes = draw_subsamples(tuning)
    tasks = [
        SmallerFold(draw, fold)
        for draws in sizes
        for draw in draws
        for fold in range(len(draw.training))
    ]
    batches = [[number] for number in range(len(tasks))]
    batches += [[len(tasks) + number for number in batch] for batch in plan.batches]
    reduce = partial(_reduce, plan.reduce, tuning, sizes, len(tasks))
    return replace(plan, tasks=[*tasks, *plan.tasks], batches=batches, reduce=reduce)


def _reduce(
    reduce_plain: Callable[[Iterator[Arrays]], Any],
    tuning: Tuning,
    sizes: Sequence[Sequence[Subsample]],
    n_tasks: int,
    outputs: Iterator[Arrays],
) -> CrossValidation:
    fits = iter(list(islice(outputs, n_tasks)))
    cv: CrossValidation = reduce_plain(outputs)
    smaller = [collect_subsamples(tuning, draws, fits) for draws in sizes]
    if smaller:
        gaps = np.concatenate([size.gaps.ravel() for size in smaller])
        warn_unconverged(int(np.sum(gaps > cv.tol)), len(gaps), gaps.max(), cv.tol)
    is_tuned = cv.losses.size > 1
    by_size = {size.n: size for size in (measure(each, is_tuned) for each in smaller)}
    whole = _measure_whole(cv, tuning, is_tuned)
    curve = [*(by_size[n] for n in sorted(by_size) if n < whole.n), whole]
    projections: list[Projected] = []
    if obstacle := prose.obstacle_to_projection(cv, curve):
        verdict = prose.describe_refusal(obstacle)
    else:
        projections = project(tuning.cohort, curve)
        verdict = prose.describe_prospect(cv, curve, projections)
    return replace(
        cv,
        learning_curve=[*map(_entry, curve), *map(_entry, projections)],
        curve_verdict=verdict,
        curve_method=prose.describe_method(cv, curve, bool(projections)),
    )


def _measure_whole(cv: CrossValidation, tuning: Tuning, is_tuned: bool) -> Measured:
    """The curve's last measured point, which is the cross-validation's own score."""
    assert cv.grid_eta is not None and cv.grid_edge_parts is not None
    splits = [
        GridPredictions(tuning.cohort, folds, eta, np.zeros((len(eta), 0)), parts)
        for folds, eta, parts in zip(tuning.splits, cv.grid_eta, cv.grid_edge_parts, strict=True)
    ]
    whole = measure(Repeats(splits, tuning.search.model.tuned_by_score), is_tuned)
    metric, score, interval = cv.leading_score
    return whole if metric == "accuracy" else replace(whole, score=Estimate(score, *interval))


def _entry(point: Measured | Projected) -> dict[str, Any]:
    return {
        "n": point.n,
        "score": float(point.score.value),
        "low": float(point.score.low),
        "high": float(point.score.high),
        "projected": isinstance(point, Projected),
    }
