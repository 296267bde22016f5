"""The test behind `finding`: does connectivity say more of the outcome than the covariates do?

Two tests share the level, by a weighted Bonferroni correction:

    p = min(p of ridge, refitted under each flip / 0.7, p of the model's own predictions / 0.3)

The first is the stronger where many edges are involved, and does not depend on the folds. The
second finds what the model is good at and ridge is not, such as a few strong edges.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from connreg.inference.adjustment import FEWEST_CLUSTERS, Adjustment
from connreg.inference.cohort import FLIPS, make_rng
from connreg.inference.multiplicity import holm
from connreg.inference.net_edges import net_of
from connreg.inference.prediction import ridge_refits
from connreg.inference.prediction.held_out import GridPredictions
from connreg.inference.prediction.repeats import Repeats
from connreg.inference.regressors import draw_signs
from connreg.inference.sign_flips import ScoreStatistics
from connreg.results.covariates import indicators_of

ALPHA = 0.05
N_FLIPS = 9_999
RIDGE_SHARE = 0.7  # of the level; with less, six clusters could never give a finding
POWER = 0.8
# Under the null hypothesis, i's outcome shapes j's prediction just as j's shapes i's. Each pair
# so enters a pooled statistic twice, which doubles its variance (Bengio and Grandvalet, 2004).
CROSS_FOLD_VARIANCE = 2
_FLIPS_AT_ONCE = 1_111
_ROWS_PER_FOLD = 4


@dataclass(frozen=True)
class PredictionTest:
    """Either a p-value, or the reason why the design can have none."""

    p_value: float | None = None
    obstacle: str | None = None
    least_p_value: float | None = None  # that any outcome could have had
    has_ridge: bool = False  # whether the study was small enough for that test
    rests_on_ridge: bool = False  # whether that is the test from which `p_value` comes
    # Of three or more classes, each against the rest, corrected. None for one that is too small.
    class_p_values: Sequence[float | None] = ()

    @property
    def is_finding(self) -> bool | None:
        return None if self.p_value is None else self.p_value <= ALPHA


def judge_predictions(adjustment: Adjustment, held_out: Repeats, chosen: int) -> PredictionTest:
    """Both tests, given the adjustment's covariates. ``chosen`` is the grid point that is used."""
    if obstacle := adjustment.obstacle():
        return PredictionTest(obstacle=obstacle)
    nets = net_edge_parts(adjustment, held_out)
    least = max(1 / (1 + N_FLIPS), 0.5**adjustment.n_clusters)
    own = max(prediction_p_value(adjustment, nets, chosen), least)
    each = [max(p_value, least) for p_value in _test_classes(adjustment, nets, chosen)]
    if adjustment.n > ridge_refits.MOST_ROWS:
        corrected = _correct_classes(adjustment, each, own)
        return PredictionTest(own, least_p_value=least, class_p_values=corrected)
    ridge, *ridges = ridge_refits.refit_p_values(adjustment)
    each = [min(ridges[k] / RIDGE_SHARE, p / (1 - RIDGE_SHARE), 1.0) for k, p in enumerate(each)]
    by_ridge, by_model = ridge / RIDGE_SHARE, own / (1 - RIDGE_SHARE)
    least_by_ridge = ridge_refits.least_refit_p_value(adjustment) / RIDGE_SHARE
    p_value = min(by_ridge, by_model, 1.0)
    return PredictionTest(
        p_value=p_value,
        least_p_value=min(least_by_ridge, least / (1 - RIDGE_SHARE)),
        has_ridge=True,
        rests_on_ridge=by_ridge <= by_model,
        class_p_values=_correct_classes(adjustment, each, p_value),
    )


def _test_classes(adjustment: Adjustment, nets: Sequence[np.ndarray], chosen: int) -> list[float]:
    """The test of the model's predictions, for each of three or more classes."""
    if adjustment.n_levels == 1:
        return []
    levels = (ScoreStatistics.of(adjustment, level, net) for level, net in enumerate(nets))
    return [_flip_p_value(adjustment, scores, chosen, CROSS_FOLD_VARIANCE) for scores in levels]


def _correct_classes(
    adjustment: Adjustment, p_values: Sequence[float], overall: float
) -> list[float | None]:
    """Holm's correction. No class is a finding unless the outcome as a whole is one."""
    cohort, tested = adjustment.cohort, []
    for level, p_value in enumerate(p_values):
        uncertain, members = adjustment.weights[:, level] > 1e-6, cohort.classes == level
        fewest = min(len(set(cohort.clusters[uncertain & side])) for side in (members, ~members))
        tested.append(p_value if fewest >= FEWEST_CLUSTERS else None)
    return [None if p_value is None else max(p_value, overall) for p_value in holm(tested)]


def detectable_correlation(adjustment: Adjustment) -> float:
    """Roughly, the weakest prediction that is found in four studies of five.

        r = tanh((z(0.95) + z(0.8)) * sqrt(2 / d))

    r is the true correlation of prediction and outcome, both net of the covariates, and z the
    normal quantile. d is the number of clusters, or of rows less the covariates if that is lower,
    less 2.
    """
    degrees = min(adjustment.n_clusters, adjustment.n - adjustment.glm.basis.shape[1]) - 2
    reach = ndtri(1 - ALPHA) + ndtri(POWER)
    return float(np.tanh(reach * np.sqrt(CROSS_FOLD_VARIANCE / degrees)))


def prediction_p_value(
    adjustment: Adjustment,
    nets: Sequence[np.ndarray],
    chosen: int = 0,
    variance: float = CROSS_FOLD_VARIANCE,
) -> float:
    """A one-sided test that a prediction goes with the outcome's residual.

        p = share of flips in which the largest of the k flipped z >= z[chosen] / sqrt(variance)

    ``nets`` has, for each level, the candidate predictions (n, k) net of the covariates. z is the
    robust score of ``sign_flips``, summed over the levels, and the maximum allows for the choice.
    ``variance`` is 1 for a prediction that was learned from other participants than these.
    """
    levels = [ScoreStatistics.of(adjustment, level, net) for level, net in enumerate(nets)]
    return _flip_p_value(adjustment, ScoreStatistics.summed(levels), chosen, variance)


def _flip_p_value(
    adjustment: Adjustment, scores: ScoreStatistics, chosen: int, variance: float
) -> float:
    z = scores.z[chosen] / np.sqrt(variance)
    rng, as_large = make_rng(adjustment.cohort.seed, FLIPS), 0
    for _ in range(N_FLIPS // _FLIPS_AT_ONCE):
        signs = draw_signs(_FLIPS_AT_ONCE, adjustment.n_clusters, rng)
        as_large += int(np.sum(scores.flipped(signs).max(axis=1) >= z))
    return (1 + as_large) / (1 + N_FLIPS)


def net_edge_parts(adjustment: Adjustment, held_out: Repeats) -> list[np.ndarray]:
    """For each level: the edges' parts (n, grid points), net and then averaged over the splits."""
    return [
        np.mean([_net(adjustment, split, level) for split in held_out.splits], axis=0)
        for level in range(adjustment.n_levels)
    ]


def _net(adjustment: Adjustment, split: GridPredictions, level: int) -> np.ndarray:
    """The edges' parts, (n, grid points), net of the covariates.

    Each fold has a model of its own, so they are also compared within folds, unless those are tiny.
    """
    within = None
    if adjustment.n_clusters >= _ROWS_PER_FOLD * (split.folds.max() + 1):
        within = indicators_of(split.folds)
    parts = split.edge_parts.reshape(len(split.eta), adjustment.n, -1)[:, :, level].T
    return net_of(adjustment.projection(level, within), parts)
