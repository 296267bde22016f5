"""Comparing the held-out predictions of k inputs, on the same rows and the same folds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
from scipy.special import stdtr, stdtrit

from connreg.inference.adjustment import Adjustment
from connreg.inference.cohort import Cohort
from connreg.inference.multiplicity import holm_in_rows
from connreg.inference.net_edges import net_of
from connreg.inference.prediction.assessment import interval_of, scoring_resamples, widening
from connreg.inference.prediction.repeats import RepeatedPredictions, Repeats
from connreg.inference.prediction.verdict import ALPHA, net_edge_parts, prediction_p_value

_SOLVER_NOISE = 1e-4  # the share of a prediction's variance by which two fits of one model differ


@dataclass(frozen=True)
class Input:
    held_out: Repeats
    score: float | None  # as cv gave it, if it gave one on this metric
    n_unseen_choices: int = (
        1  # the grid's size, where only the chosen point's predictions are known
    )


@dataclass(frozen=True)
class Differences:
    """Entry [a, b] of each (k, k) array is about b's score less a's."""

    scores: np.ndarray
    low: np.ndarray
    high: np.ndarray
    p_values: np.ndarray
    combined_score: float
    combined_interval: tuple[float, float]


def compare_scores(inputs: Sequence[Input]) -> Differences:
    """Paired t-tests, with Bonferroni's correction so that the intervals agree with them.

        error[a, b] = sd over the resamples of (b's score - a's) * sqrt(variance * G / (G - 1))

    for G clusters. The resamples and ``variance`` are those of ``assessment``: where there is a
    grid, each resample chooses every input's point anew, and scores on the clusters left out.
    """
    k, cohort = len(inputs), inputs[0].held_out.cohort
    is_tuned = any(len(each.held_out.points) > 1 for each in inputs)
    resampled = _resample_scores([each.held_out for each in inputs], is_tuned)
    chosen = [each.held_out.points[each.held_out.choose()] for each in inputs]
    average = _average(chosen)
    if is_tuned:
        own = resampled.mean(axis=1)
    else:
        own = np.array([_scores(each, np.ones((1, cohort.n)))[0] for each in (*chosen, average)])
    scores = np.array([own[i] if x.score is None else x.score for i, x in enumerate(inputs)])
    # cv's scores differ from these by their resamples' luck, and by any choice that is unseen here.
    combined = min(float(own[k] + np.mean(scores - own[:k])), 1.0)

    degrees = int(cohort.clusters.max())
    variance = widening(is_tuned) * (degrees + 1) / degrees
    errors = np.sqrt(variance) * np.std(resampled[:k] - resampled[:k, None], axis=2)
    errors = np.maximum(errors, 0.5 / degrees)  # resamples cannot show less than one cluster does
    difference, n_pairs = scores - scores[:, None], k * (k - 1) // 2
    reach = stdtrit(degrees, 1 - ALPHA / 2 / n_pairs) * errors
    p_values = np.minimum(2 * n_pairs * stdtr(degrees, -np.abs(difference) / errors), 1)
    interval = interval_of(cohort, combined, resampled[k], is_tuned)
    return Differences(scores, difference - reach, difference + reach, p_values, combined, interval)


def _resample_scores(inputs: Sequence[Repeats], is_tuned: bool) -> np.ndarray:
    """(k + 1, resamples): each input's scores, and last those of their average."""
    blocks = []
    for counts, weights in scoring_resamples(inputs[0].cohort, is_tuned):
        choices = np.array([held_out.choices(counts) for held_out in inputs])
        block = np.empty((len(inputs) + 1, len(counts)))
        for number, held_out in enumerate(inputs):
            for point in np.unique(choices[number]):
                chose = choices[number] == point
                block[number, chose] = _scores(held_out.points[point], weights[chose])
        for points in np.unique(choices, axis=1).T:
            chose = np.all(points == choices.T, axis=1)
            average = _average([x.points[at] for x, at in zip(inputs, points, strict=True)])
            block[-1, chose] = _scores(average, weights[chose])
        blocks.append(block)
    scores = np.hstack(blocks)
    return scores[:, ~np.isnan(scores).any(axis=0)]


def _scores(predictions: RepeatedPredictions, weights: np.ndarray) -> np.ndarray:
    if predictions.splits[0].y.ndim == 2:
        return predictions.weighted_metrics(weights)["auc"]
    return predictions.scores(weights)


def _average(inputs: Sequence[RepeatedPredictions]) -> RepeatedPredictions:
    """The mean of the linear predictors, in each split.

    Weights that were learned from other folds' predictions would leak, since those were trained on
    this fold. None are needed for an input that tuning has shrunk towards the covariates' fit.
    """
    by_split = zip(*(each.splits for each in inputs), strict=True)
    return RepeatedPredictions(
        [replace(own[0], eta=np.mean([x.eta for x in own], axis=0)) for own in by_split]
    )


def judge_additions(inputs: Sequence[Input]) -> np.ndarray:
    """(k, k): at [a, b], the p-value that b adds to a, with Holm's correction for all pairs."""
    pairs = list(permutations(range(len(inputs)), 2))
    raw = [
        inputs[b].n_unseen_choices * _adds_p_value(inputs[a].held_out, inputs[b].held_out)
        for a, b in pairs
    ]
    p_values = np.ones((len(inputs), len(inputs)))
    p_values[tuple(np.transpose(pairs))] = holm_in_rows(np.array([raw]))[0]
    return p_values


def _adds_p_value(a: Repeats, b: Repeats) -> float:
    """cv's test of b's predictions, with a's predictions and covariates among the covariates."""
    cohort = b.cohort
    if not np.array_equal(a.cohort.covariates, cohort.covariates):
        cohort = _with_columns(cohort, a.cohort.covariates[:, 1:])
    before = Adjustment(cohort)
    known = np.column_stack([net[:, a.choose()] for net in net_edge_parts(before, a)])
    after = Adjustment(_with_columns(cohort, known[:, known.any(axis=0)]))
    if after.obstacle():  # a leaves too little to be explained
        return 1.0
    nets = []
    for level, whole in enumerate(net_edge_parts(before, b)):
        net = net_of(after.projection(level), whole)
        nets.append(net * (net.var(axis=0) > _SOLVER_NOISE * whole.var(axis=0)))
    if not any(net[:, b.choose()].any() for net in nets):
        return 1.0
    return max(prediction_p_value(after, nets, b.choose()), 0.5**after.n_clusters)


def _with_columns(cohort: Cohort, columns: np.ndarray) -> Cohort:
    return replace(cohort, covariates=np.column_stack([cohort.covariates, columns]))
