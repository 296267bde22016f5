"""The held-out score against the number of training participants, and its projection.

Scores are taken as correlations r. An AUC becomes d / sqrt(d ** 2 + 4), with d = sqrt(2) * z(AUC).
With r0 the covariates' own score, connectivity explains a share of what they leave:

    r(n) ** 2 = r0(n) ** 2 + (1 - r0(n) ** 2) * a ** 2 / (1 + b / n),    0 <= a <= 1,  b >= 0

n is the training participants less one for each coefficient of the covariates, such as a site's.
Beyond the largest measured size r0 stays as it is, so only connectivity's part is projected.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from connreg.inference.cohort import Cohort
from connreg.inference.prediction.assessment import interval_of, scoring_resamples, widening
from connreg.inference.prediction.repeats import RepeatedPredictions, Repeats

MULTIPLES = (2, 4)  # of the study, to which the curve is projected


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Measured:
    """The score at one size. All sizes share their resamples, so that those are paired."""

    n: int  # participants in a training set, on average
    score: Estimate
    baseline: float  # the score without connectivity, or chance if that is higher
    errors: np.ndarray  # (resamples,): by how much another study's score might differ
    baseline_errors: np.ndarray

    @property
    def beats_baseline(self) -> bool:
        """Whether it does so by more than a standard error."""
        return bool(self.score.value - self.baseline > np.std(self.errors - self.baseline_errors))


@dataclass(frozen=True)
class Projected:
    n: int
    score: Estimate
    rise: Estimate  # from the largest measured size


def measure(held_out: Repeats, is_tuned: bool) -> Measured:
    """Each resample chooses its grid point on some rows and scores it on the rest, as cv does."""
    cohort, scores, baselines = held_out.cohort, [], []
    for counts, weights in scoring_resamples(cohort, is_tuned):
        choices, block = held_out.choices(counts), np.empty(len(counts))
        for choice in np.unique(choices):
            block[choices == choice] = _scores(held_out.points[choice], weights[choices == choice])
        scores.append(block)
        baselines.append(_scores(held_out.baseline, weights))
    ours, theirs = np.concatenate(scores), np.concatenate(baselines)
    if is_tuned:
        score, baseline = np.nanmean(ours), np.nanmean(theirs)
    else:
        everyone = np.ones((1, cohort.n))
        score, baseline = (_scores(p, everyone)[0] for p in (held_out.points[0], held_out.baseline))
    n_clusters = cohort.clusters.max() + 1
    few = stdtrit(n_clusters - 1, 0.975) / ndtri(0.975) * np.sqrt(n_clusters / (n_clusters - 1))
    errors = few * np.sqrt(widening(is_tuned)) * np.nan_to_num([ours - score, theirs - baseline])
    chance = 0.5 if cohort.kind.has_classes else 0.0
    sizes = [len(np.unique(cohort.people[rows])) for s in held_out.splits for rows in s.training]
    return Measured(
        n=round(float(np.mean(sizes))),
        score=Estimate(float(score), *interval_of(cohort, float(score), ours, is_tuned)),
        baseline=max(float(baseline), chance),
        errors=errors[0],
        baseline_errors=errors[1] * (baseline > chance),
    )


def _scores(predictions: RepeatedPredictions, weights: np.ndarray) -> np.ndarray:
    """r, the AUC, or the mean AUC of the classes that have one."""
    if predictions.splits[0].y.ndim == 1:
        return predictions.scores(weights)
    return np.ma.masked_invalid(predictions.class_aucs(weights)).mean(axis=1).filled(np.nan)


def measured_rise(curve: Sequence[Measured]) -> Estimate:
    """From the smallest size to the largest."""
    rise = curve[-1].score.value - curve[0].score.value
    low, high = rise + np.quantile(curve[-1].errors - curve[0].errors, [0.025, 0.975])
    return Estimate(rise, float(low), float(high))


def project(cohort: Cohort, curve: Sequence[Measured]) -> list[Projected]:
    """Fit the formula to each resample's curve, and add their median rise to the last score.

    The limits reach at least as far from the projection as those of the largest measured size do
    from its score: a study says no more about a larger one than about itself.
    """
    is_auc, last = cohort.kind.has_classes, curve[-1]
    n_people = len(np.unique(cohort.people))
    targets = [multiple * n_people for multiple in MULTIPLES]
    scores = np.column_stack([size.score.value + size.errors for size in curve])
    baselines = np.column_stack([size.baseline + size.baseline_errors for size in curve])
    if is_auc:
        scores, baselines = _auc_to_r(scores), _auc_to_r(baselines)
    spent = cohort.covariates.shape[1]
    sizes = np.maximum(np.array([size.n for size in curve] + targets) - spent, 1)
    fitted = extend(sizes[: len(curve)], scores, baselines, sizes[len(curve) - 1 :])
    if is_auc:
        fitted = _r_to_auc(fitted)
    projections, least = [], 0.0 if is_auc else -1.0
    for n, values in zip(targets, fitted.T[1:], strict=True):
        rise = _middle(values - fitted[:, 0])
        score = replace(_middle(values), value=min(last.score.value + rise.value, 1))
        low = min(score.low, score.value - (last.score.value - last.score.low))
        high = max(score.high, score.value + (last.score.high - last.score.value))
        projections.append(Projected(n, Estimate(score.value, max(low, least), min(high, 1)), rise))
    return projections


def extend(sizes: np.ndarray, r: np.ndarray, r0: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Least-squares fits to r (curves, sizes), evaluated at the targets: (curves, targets).

    The search is over a grid of two bounded numbers, both at the largest size N: connectivity's
    share, a ** 2 / (1 + b / N), and how much of its limit that is, 1 / (1 + b / N). The weights are
    n ** 2, since a sparse model's first rise is steeper than the formula allows. For the same
    reason the fit gives only the rise, which is added to the score that was measured at N.
    """
    roots, reached = np.meshgrid(np.linspace(0, 1, 401), np.linspace(0.025, 1, 40))
    possible = roots**2 <= reached  # a <= 1
    share, reached = roots[possible, None] ** 2, reached[possible, None]
    all_sizes = np.concatenate([sizes, targets])
    measured, beyond = np.hsplit(
        share / (reached + (1 - reached) * sizes[-1] / all_sizes), [len(sizes)]
    )
    rises = []
    for observed, known in zip(r, np.clip(r0, 0, 1) ** 2, strict=True):
        fits = np.sqrt(known + (1 - known) * measured)
        best = np.argmin((fits - observed) ** 2 @ sizes**2)
        rises.append(np.sqrt(known[-1] + (1 - known[-1]) * beyond[best]) - fits[best, -1])
    return np.minimum(r[:, -1:] + rises, 1)


def _middle(values: np.ndarray) -> Estimate:
    return Estimate(*np.quantile(values, [0.5, 0.025, 0.975]).tolist())


def _auc_to_r(auc: np.ndarray) -> np.ndarray:
    d = np.sqrt(2) * ndtri(np.clip(auc, 1e-4, 1 - 1e-4))
    return d / np.sqrt(d**2 + 4)


def _r_to_auc(r: np.ndarray) -> np.ndarray:
    return ndtr(np.sqrt(2) * r / np.sqrt(np.maximum(1 - r**2, 1e-12)))
