"""Honest scores, with intervals, from out-of-fold predictions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from connreg.errors import ConnregError
from connreg.inference.cohort import RESAMPLES, Cohort, stream
from connreg.inference.resampling import draw_counts
from connreg.inference.scores import Predictions
from connreg.inference.tuning import GridPredictions

N_RESAMPLES = 1000


@dataclass(frozen=True)
class Assessment:
    metrics: dict[str, float]
    baseline_metrics: dict[str, float]
    interval: tuple[float, float]
    gain: float  # the score less the baseline's
    gain_interval: tuple[float, float]


def corrected(held_out: GridPredictions) -> Assessment:
    """The bootstrap bias correction of Tsamardinos et al. (2018).

    Each resample chooses a grid point on the clusters drawn, and scores it on the others. No
    model is refitted. The mean is the estimate, and the spread gives a 95% interval.
    """
    ours, theirs = [], []
    for counts in _draws(held_out.cohort, drawn=False):
        left_out = np.flatnonzero(counts == 0)
        ours.append(held_out.points[held_out.choose(counts)].take(left_out).metrics())
        theirs.append(held_out.baseline.take(left_out).metrics())
    metrics, baseline = (
        {name: float(np.mean([each[name] for each in side])) for name in side[0]}
        for side in (ours, theirs)
    )
    metric = held_out.baseline.metric
    scores, others = (np.array([each[metric] for each in side]) for side in (ours, theirs))
    gain = metrics[metric] - baseline[metric]
    return Assessment(metrics, baseline, _interval(scores), gain, _interval(scores - others))


def uncorrected(predictions: Predictions, baseline: Predictions, cohort: Cohort) -> Assessment:
    """For predictions that no choice has favoured: their plain scores, and percentile intervals."""
    samples = (np.repeat(np.arange(cohort.n), counts) for counts in _draws(cohort, drawn=True))
    scores, others = np.array(
        [(predictions.take(rows).score(), baseline.take(rows).score()) for rows in samples]
    ).T
    gain = predictions.score() - baseline.score()
    return Assessment(
        predictions.metrics(),
        baseline.metrics(),
        _interval(scores),
        gain,
        _interval(scores - others),
    )


def assess(held_out: GridPredictions) -> Assessment:
    """A grid of one point involves no choice, and needs no correction."""
    if len(held_out.eta) == 1:
        return uncorrected(held_out.points[0], held_out.baseline, held_out.cohort)
    return corrected(held_out)


def _draws(cohort: Cohort, drawn: bool) -> Iterator[np.ndarray]:
    """Resamples whose rows to be scored, those drawn or the others, vary in outcome."""
    rng, found = stream(cohort.seed, RESAMPLES), 0
    for _ in range(50 * N_RESAMPLES):
        counts = draw_counts(cohort.clusters, rng)
        scored = cohort.y[(counts > 0) == drawn]
        if len(scored) > 1 and np.ptp(scored, axis=0).any():
            yield counts
            if (found := found + 1) == N_RESAMPLES:
                return
    if not found:
        raise ConnregError("there are too few groups to score", "Change --groups.")


def _interval(values: np.ndarray) -> tuple[float, float]:
    low, high = np.quantile(values, [0.025, 0.975])
    return float(low), float(high)
