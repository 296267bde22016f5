"""Honest scores, with intervals, from out-of-fold predictions.

An interval is for the score that the model, trained on as many participants as a fold's training
set has, would reach on new ones from the same population and the same sites. With q the 2.5% and
the 97.5% quantile of the resamples' scores, and G clusters, its limits are

    score + (q - score) * sqrt(variance) * t(G - 1, 0.975) / 1.96 * sqrt(G / (G - 1))

``variance`` is ``WIDENING``, or that over e - 1 where resamples are scored on the rows left out.
The interval always holds the score, and is never narrower than independent rows would make it.
"""

from collections import defaultdict
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from connreg.errors import ConnregError
from connreg.inference.cohort import RESAMPLES, Cohort, make_rng
from connreg.inference.prediction.metrics import Predictions
from connreg.inference.prediction.repeats import RepeatedPredictions, Repeats
from connreg.inference.resampling import ClusterSampler

N_RESAMPLES = 1000
# The variance of a held-out score over that of independent predictions. Shared training data double
# it (see `verdict`), and where a few components dominate the edges its lower tail is longer still.
WIDENING = 2.5
# Scores on the 37% left out vary 1 / 0.37 - 1 times as much as those of a bootstrap sample.
_LEFT_OUT_WIDENING = WIDENING / (np.e - 1)
_BLOCK_ENTRIES = 1 << 20
_NORMAL_QUANTILE = 1.959964
_RANGES = {"auc": (0.0, 1.0), "accuracy": (0.0, 1.0), "r": (-1.0, 1.0)}


@dataclass(frozen=True)
class Assessment:
    metrics: dict[str, float]
    baseline_metrics: dict[str, float]
    interval: tuple[float, float]
    gain: float  # the score less the baseline's, or less chance if that is higher
    gain_interval: tuple[float, float]


@dataclass(frozen=True)
class ClassAssessment:
    """Each row has an AUC and its two limits, or NaN where nothing can be compared."""

    each: np.ndarray  # (classes, 3)
    mean: np.ndarray  # (3,)


def assess(held_out: Repeats) -> Assessment:
    """A grid of one point involves no choice, and needs no correction."""
    if len(held_out.points) == 1:
        return _assess_uncorrected(held_out.points[0], held_out.baseline, held_out.cohort)
    return _assess_corrected(held_out)


def assess_gain(held_out: Repeats) -> float:
    """``assess(held_out).gain`` without the rest, which a permutation does not need."""
    chance = held_out.baseline.splits[0].chance
    if len(held_out.points) == 1:
        return held_out.points[0].score() - max(held_out.baseline.score(), chance)
    ours, theirs = [], []
    for choice, left_out in _choices(held_out):
        ours.append(held_out.points[choice].scores(left_out))
        theirs.append(held_out.baseline.scores(left_out))
    return _mean(np.concatenate(ours)) - max(_mean(np.concatenate(theirs)), chance)


def assess_classes(held_out: Repeats) -> ClassAssessment:
    """Three or more classes, each against the rest, corrected and widened as any score is."""
    cohort, first = held_out.cohort, held_out.points[0]
    aucs = first.class_aucs(np.ones((1, cohort.n)))[0]
    if len(held_out.points) == 1:
        blocks = [first.class_aucs(counts) for counts in _resamples(cohort, drawn=True)]
        resampled, variance = np.vstack(blocks), WIDENING
    else:
        blocks = [held_out.points[choice].class_aucs(rows) for choice, rows in _choices(held_out)]
        resampled, variance = np.vstack(blocks), _LEFT_OUT_WIDENING
        aucs = np.array([_mean(values) for values in resampled.T])

    def with_limits(auc: float, values: np.ndarray, least: np.ndarray) -> np.ndarray:
        low, high = _widened(cohort, auc, values, variance)
        return np.clip([auc, np.fmin(low, least[0]), np.fmax(high, least[1])], 0, 1)

    narrowest = np.array(
        [independent_interval("auc", y, auc) for y, auc in zip(cohort.y.T, aucs, strict=True)]
    )
    each = np.array(list(map(with_limits, aucs, resampled.T, narrowest)))
    if not (known := np.isfinite(aucs)).any():
        return ClassAssessment(each, np.full(3, np.nan))
    # At its narrowest, the mean's interval is that of independent classes.
    reach = np.linalg.norm((narrowest - aucs[:, None])[known], axis=0) / known.sum()
    mean = aucs[known].mean()
    least = mean + reach * [-1, 1]
    return ClassAssessment(each, with_limits(mean, resampled[:, known].mean(axis=1), least))


def scoring_resamples(cohort: Cohort, is_tuned: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks (resamples, n) of the counts that choose a grid point, and the weights that score."""
    for counts in _resamples(cohort, drawn=not is_tuned):
        yield counts, (counts == 0).astype(float) if is_tuned else counts


def widening(is_tuned: bool) -> float:
    """A score's variance, over that of its ``scoring_resamples``."""
    return _LEFT_OUT_WIDENING if is_tuned else WIDENING


def interval_of(
    cohort: Cohort, score: float, resampled: np.ndarray, is_tuned: bool
) -> tuple[float, float]:
    """Of an r, an AUC or a mean AUC, given its values in the ``scoring_resamples``."""
    metric, columns = "auc" if cohort.kind.has_classes else "r", cohort.y.reshape(cohort.n, -1).T
    n_strata = 1 if cohort.strata is None else len(np.unique(cohort.strata))
    narrowest = np.array([independent_interval(metric, y, score, n_strata) for y in columns])
    down, up = np.linalg.norm(narrowest - score, axis=0) / len(columns)
    low, high = _widened(cohort, score, resampled, widening(is_tuned))
    low, high = np.clip([min(low, score - down), max(high, score + up)], *_RANGES[metric])
    return float(low), float(high)


def intervals_of_fixed_model(scored: Predictions, cohort: Cohort) -> dict[str, list[float]]:
    """Of each metric, for a model that other participants trained. Nothing needs widening."""
    metrics = scored.metrics()
    if not np.ptp(scored.y, axis=0).any() or cohort.clusters.max() < 1:
        return {name: [np.nan, np.nan] for name in metrics}
    blocks = [scored.weighted_metrics(counts) for counts in _resamples(cohort, drawn=True)]
    n_strata, intervals = 1 if scored.strata is None else len(np.unique(scored.strata)), {}
    for name, value in metrics.items():
        low, high = _widened(cohort, value, np.concatenate([b[name] for b in blocks]), 1)
        if name == scored.metric:
            least = independent_interval(name, scored.y, value, n_strata, widening=1)
            low, high = min(low, least[0]), max(high, least[1])
        limits = {**_RANGES, "balanced_accuracy": (0, 1), "r_squared": (-np.inf, 1)}
        intervals[name] = np.clip([low, high], *limits.get(name, (0, np.inf))).tolist()
    return intervals


def _assess_corrected(held_out: Repeats) -> Assessment:
    """The bootstrap bias correction of Tsamardinos et al. (2018).

    Each resample chooses a grid point on the clusters drawn, and scores it on the others. No model
    is refitted, and the mean is the score. The other metrics are the chosen point's own, less its
    mean advantage over the resamples' choices: a small resample would distort R squared itself.
    """
    chosen, baseline = held_out.points[held_out.choose()], held_out.baseline
    metric, scores, others = chosen.splits[0].metric, [], []
    advantages = defaultdict(list)
    for choice, left_out in _choices(held_out):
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
    resampled = ours, theirs_alone, _LEFT_OUT_WIDENING
    return _assessment(chosen.splits[0], held_out.cohort, metrics, baseline_metrics, *resampled)


def _assess_uncorrected(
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
    score, limits = metrics[predictions.metric], _RANGES[predictions.metric]
    baseline = baseline_metrics[predictions.metric]
    if baseline < predictions.chance:  # covariates that mislead could simply be left out
        baseline, theirs = predictions.chance, np.full_like(theirs, predictions.chance)
    gain = score - baseline
    least = _narrowest_interval(predictions, score)
    resampled = _widened(cohort, score, ours, variance)
    low, high = np.clip([min(resampled[0], least[0]), max(resampled[1], least[1])], *limits)
    reach = limits[1] - limits[0]
    # Where the score's interval had to be wider than its resamples', the gain's gets the same extra
    # variance. Without that, perfect predictions would leave it no width.
    missed = np.maximum((np.array([low, high]) - score) ** 2 - (resampled - score) ** 2, 0)
    spread = _widened(cohort, gain, ours - theirs, variance) - gain
    gain_limits = gain + np.sqrt(spread**2 + missed) * [-1, 1]
    gain_low, gain_high = np.clip(gain_limits, -reach, reach).tolist()
    interval = float(low), float(high)
    return Assessment(metrics, baseline_metrics, interval, gain, (gain_low, gain_high))


def _widened(cohort: Cohort, estimate: float, values: np.ndarray, variance: float) -> np.ndarray:
    """The resamples' middle 95%, widened for the folds' dependence and for few clusters."""
    if np.isnan(values).all():
        return np.full(2, np.nan)
    n_clusters = cohort.clusters.max() + 1
    few = stdtrit(n_clusters - 1, 0.975) / _NORMAL_QUANTILE * np.sqrt(n_clusters / (n_clusters - 1))
    spread = np.nanquantile(values, [0.025, 0.975]) - estimate
    return estimate + few * np.sqrt(variance) * np.array([min(spread[0], 0), max(spread[1], 0)])


def _narrowest_interval(predictions: Predictions, score: float) -> tuple[float, float]:
    n_strata = 1 if predictions.strata is None else len(np.unique(predictions.strata))
    return independent_interval(predictions.metric, predictions.y, score, n_strata)


def independent_interval(
    metric: str, y: np.ndarray, score: float, n_strata: int = 1, widening: float = WIDENING
) -> tuple[float, float]:
    """What independent rows would give. Resamples of a perfect or an empty model do not vary.

    It holds each value t with (score - t) ** 2 <= widening * 1.96 ** 2 * variance(t), as Wilson's.
    The AUC's variance is that of Hanley and McNeil (1982), and r is taken on Fisher's scale.
    """
    bound = widening * _NORMAL_QUANTILE**2
    if np.isnan(score):
        return np.nan, np.nan
    if metric == "r":
        reach = np.sqrt(bound / max(len(y) - n_strata - 2, 1))
        centre = np.arctanh(np.clip(score, -1 + 1e-12, 1 - 1e-12))
        return np.tanh(centre - reach), np.tanh(centre + reach)
    t = np.linspace(0, 1, 10_001)
    variance = t * (1 - t) / len(y)
    if metric == "auc":
        pairs, half = y.sum() * (len(y) - y.sum()), len(y) / 2 - 1
        variance = t * (1 - t) * (1 + half * ((1 - t) / (2 - t) + t / (1 + t))) / pairs
    inside = np.append(t[(score - t) ** 2 <= bound * variance], score)
    return inside.min(), inside.max()


def _choices(held_out: Repeats) -> Iterator[tuple[int, np.ndarray]]:
    """Grid points, each with the rows left out by resamples that chose it, (resamples, n)."""
    for counts in _resamples(held_out.cohort, drawn=False):
        choices, left_out = held_out.choices(counts), counts == 0
        for choice in np.unique(choices):
            yield int(choice), left_out[choices == choice].astype(float)


def _resamples(cohort: Cohort, drawn: bool) -> Iterator[np.ndarray]:
    """Blocks of counts, (resamples, n). The rows to be scored, drawn or not, vary in outcome."""
    outcomes = cohort.y if cohort.classes is None else cohort.classes
    found, step = 0, max(1, _BLOCK_ENTRIES // cohort.n)
    for counts in _candidates(cohort):
        scored = (counts > 0) == drawn
        one_outcome = outcomes[scored.argmax(axis=1), None]
        counts = counts[(scored & (outcomes != one_outcome)).any(axis=1)][: N_RESAMPLES - found]
        for start in range(0, len(counts), step):
            yield counts[start : start + step].astype(float)
        if (found := found + len(counts)) == N_RESAMPLES:
            return
    if not found:
        raise ConnregError("there are too few groups to score", "Change --groups.")


def _candidates(cohort: Cohort) -> Iterator[np.ndarray]:
    """Up to 50 lots of draws. The first is usually enough, and all permutations share it."""
    sampler = ClusterSampler(cohort)
    counts, rng = _first_lot(sampler, cohort.seed)
    yield counts
    rng = deepcopy(rng)
    for _ in range(49):
        yield _lot(sampler, rng)


@lru_cache(maxsize=1)
def _first_lot(sampler: ClusterSampler, seed: int) -> tuple[np.ndarray, np.random.Generator]:
    """The draws, and the generator as they leave it. Change neither."""
    rng = make_rng(seed, RESAMPLES)
    return _lot(sampler, rng), rng


def _lot(sampler: ClusterSampler, rng: np.random.Generator) -> np.ndarray:
    """(N_RESAMPLES, n). A count is about Poisson with mean 1, so a byte holds it."""
    return np.array([sampler.draw(rng).astype(np.uint8) for _ in range(N_RESAMPLES)])


def _mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan
