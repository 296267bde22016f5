"""Honest scores, with intervals, from out-of-fold predictions.

An interval is for the score that the model, trained as it was here, would reach on new
participants from the same population and the same sites.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from connreg.errors import ConnregError
from connreg.inference.cohort import RESAMPLES, Cohort, stream
from connreg.inference.repeats import RepeatedPredictions, Repeats
from connreg.inference.resampling import ClusterSampler
from connreg.inference.scores import Predictions

N_RESAMPLES = 1000
# The variance of a held-out score over that of independent predictions. Shared training data double
# it (see `verdict`), and where a few components dominate the edges its lower tail is longer still.
WIDENING = 2.5
_BLOCK_ENTRIES = 1 << 20
_NORMAL_QUANTILE = 1.959964
_RANGES = {"auc": (0.0, 1.0), "accuracy": (0.0, 1.0), "r": (-1.0, 1.0)}


@dataclass(frozen=True)
class Assessment:
    metrics: dict[str, float]
    baseline_metrics: dict[str, float]
    interval: tuple[float, float]
    gain: float  # the score less the baseline's
    gain_interval: tuple[float, float]


def assess(held_out: Repeats) -> Assessment:
    """A grid of one point involves no choice, and needs no correction."""
    if len(held_out.points) == 1:
        return uncorrected(held_out.points[0], held_out.baseline, held_out.cohort)
    return corrected(held_out)


def corrected(held_out: Repeats) -> Assessment:
    """The bootstrap bias correction of Tsamardinos et al. (2018).

    Each resample chooses a grid point on the clusters drawn, and scores it on the others. No model
    is refitted, and the mean is the score. The other metrics are the chosen point's own, less its
    mean advantage over the resamples' choices: a small resample would distort R squared itself.
    """
    chosen, baseline = held_out.points[held_out.choose()], held_out.baseline
    metric, scores, others = chosen.splits[0].metric, [], []
    advantages = defaultdict(list)
    for counts in _resamples(held_out.cohort, drawn=False):
        choices = held_out.choices(counts)
        for choice in np.unique(choices):
            left_out = (counts[choices == choice] == 0).astype(float)
            theirs = held_out.points[choice].weighted_metrics(left_out)
            for name, values in chosen.weighted_metrics(left_out).items():
                advantages[name].append(values - theirs[name])
            scores.append(theirs[metric])
            others.append(baseline.scores(left_out))
    ours, theirs_alone = np.concatenate(scores), np.concatenate(others)
    metrics = {
        name: value - _mean(np.concatenate(advantages[name]))
        for name, value in chosen.metrics().items()
    }
    metrics[metric] = _mean(ours)
    baseline_metrics = baseline.metrics() | {metric: _mean(theirs_alone)}
    # Scores on the 37% left out vary 1 / 0.37 - 1 times as much as those of a bootstrap sample.
    variance = WIDENING / (np.e - 1)
    return _assessment(
        chosen.splits[0], held_out.cohort, metrics, baseline_metrics, ours, theirs_alone, variance
    )


def uncorrected(
    predictions: RepeatedPredictions, baseline: RepeatedPredictions, cohort: Cohort
) -> Assessment:
    """For predictions that no choice has favoured: their plain scores."""
    pairs = [
        (predictions.scores(counts), baseline.scores(counts))
        for counts in _resamples(cohort, drawn=True)
    ]
    ours, theirs = np.concatenate(pairs, axis=1)
    metrics = predictions.metrics(), baseline.metrics()
    return _assessment(predictions.splits[0], cohort, *metrics, ours, theirs, WIDENING)


def _assessment(
    predictions: Predictions,
    cohort: Cohort,
    metrics: dict[str, float],
    baseline_metrics: dict[str, float],
    ours: np.ndarray,
    theirs: np.ndarray,
    variance: float,
) -> Assessment:
    """The resamples' middle 95%, widened for the folds' dependence and for few clusters."""
    n_clusters = cohort.clusters.max() + 1
    few = stdtrit(n_clusters - 1, 0.975) / _NORMAL_QUANTILE * np.sqrt(n_clusters / (n_clusters - 1))

    def widened(estimate: float, values: np.ndarray) -> np.ndarray:
        if np.isnan(values).all():
            return np.full(2, np.nan)
        spread = np.nanquantile(values, [0.025, 0.975]) - estimate
        spread = [min(spread[0], 0), max(spread[1], 0)]
        return estimate + few * np.sqrt(variance) * np.array(spread)

    score, limits = metrics[predictions.metric], _RANGES[predictions.metric]
    gain = score - baseline_metrics[predictions.metric]
    resampled, least = widened(score, ours), _narrowest_interval(predictions, score)
    low, high = np.clip([min(resampled[0], least[0]), max(resampled[1], least[1])], *limits)
    reach = limits[1] - limits[0]
    gain_low, gain_high = np.clip(widened(gain, ours - theirs), -reach, reach).tolist()
    interval = float(low), float(high)
    return Assessment(metrics, baseline_metrics, interval, gain, (gain_low, gain_high))


def _narrowest_interval(predictions: Predictions, score: float) -> tuple[float, float]:
    """What independent rows would give. Resamples of a perfect or an empty model do not vary.

    It holds each value t with (score - t) ** 2 <= 2.5 * 1.96 ** 2 * variance(t), as Wilson's does.
    The AUC's variance is that of Hanley and McNeil (1982), and r is taken on Fisher's scale.
    """
    y, bound = predictions.y, WIDENING * _NORMAL_QUANTILE**2
    n_strata = 1 if predictions.strata is None else len(np.unique(predictions.strata))
    if np.isnan(score):
        return np.nan, np.nan
    if predictions.metric == "r":
        reach = np.sqrt(bound / max(len(y) - n_strata - 2, 1))
        centre = np.arctanh(np.clip(score, -1 + 1e-12, 1 - 1e-12))
        return np.tanh(centre - reach), np.tanh(centre + reach)
    t = np.linspace(0, 1, 10_001)
    variance = t * (1 - t) / len(y)
    if predictions.metric == "auc":
        pairs, half = y.sum() * (len(y) - y.sum()), len(y) / 2 - 1
        variance = t * (1 - t) * (1 + half * ((1 - t) / (2 - t) + t / (1 + t))) / pairs
    inside = np.append(t[(score - t) ** 2 <= bound * variance], score)
    return inside.min(), inside.max()


def _resamples(cohort: Cohort, drawn: bool) -> Iterator[np.ndarray]:
    """Blocks of counts, (resamples, n). The rows to be scored, drawn or not, vary in outcome."""
    rng, sampler = stream(cohort.seed, RESAMPLES), ClusterSampler(cohort)
    outcomes = cohort.y if cohort.classes is None else cohort.classes
    block, found = [], 0
    for _ in range(50 * N_RESAMPLES):
        counts = sampler.draw(rng)
        scored = outcomes[(counts > 0) == drawn]
        if len(scored) > 1 and (scored != scored[0]).any():
            block.append(counts)
            if (found := found + 1) == N_RESAMPLES:
                break
            if len(block) * cohort.n >= _BLOCK_ENTRIES:
                yield np.array(block, dtype=float)
                block = []
    if not found:
        raise ConnregError("there are too few groups to score", "Change --groups.")
    if block:
        yield np.array(block, dtype=float)


def _mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan
