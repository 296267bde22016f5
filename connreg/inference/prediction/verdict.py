"""The test behind `finding`: do held-out predictions say more than the covariates do?"""

from dataclasses import dataclass

import numpy as np

from connreg.inference.adjustment import Adjustment
from connreg.inference.cohort import FLIPS, make_rng
from connreg.inference.net_edges import net_of
from connreg.inference.prediction.held_out import GridPredictions
from connreg.inference.prediction.metrics import chance_level
from connreg.inference.prediction.repeats import Repeats
from connreg.inference.regressors import draw_signs
from connreg.inference.sign_flips import ScoreStatistics
from connreg.results.covariates import indicators_of

ALPHA = 0.05
N_FLIPS = 9_999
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

    def is_finding(self, metric: str, score: float, baseline: float) -> bool | None:
        """The test must pass, and the score must beat both chance and the covariates'."""
        if self.p_value is None:
            return None
        chance = chance_level(metric, baseline)
        return bool(self.p_value <= ALPHA and score > max(baseline, chance))


def judge_predictions(adjustment: Adjustment, held_out: Repeats, chosen: int) -> PredictionTest:
    """A one-sided test that the edges' part of the prediction goes with the outcome's residual.

        p = share of flips in which max over the grid of z_flipped >= z[chosen] / sqrt(2)

    z is the robust score of ``sign_flips``, for the prediction averaged over the splits. The
    maximum allows for the choice of the grid point. With three or more classes, their scores are
    summed.
    """
    if obstacle := adjustment.obstacle():
        return PredictionTest(obstacle=obstacle)
    levels = [
        ScoreStatistics.of(
            adjustment, level, np.mean([_net(adjustment, s, level) for s in held_out.splits], 0)
        )
        for level in range(adjustment.n_levels)
    ]
    scores = ScoreStatistics.summed(levels)
    z = scores.z[chosen] / np.sqrt(CROSS_FOLD_VARIANCE)
    if z <= 0:
        return PredictionTest(1.0)
    rng, as_large = make_rng(adjustment.cohort.seed, FLIPS), 0
    for _ in range(N_FLIPS // _FLIPS_AT_ONCE):
        signs = draw_signs(_FLIPS_AT_ONCE, adjustment.n_clusters, rng)
        as_large += int(np.sum(scores.flipped(signs).max(axis=1) >= z))
    return PredictionTest((1 + as_large) / (1 + N_FLIPS))


def _net(adjustment: Adjustment, split: GridPredictions, level: int) -> np.ndarray:
    """The edges' parts, (n, grid points), net of the covariates.

    Each fold has a model of its own, so they are also compared within folds, unless those are tiny.
    """
    within = None
    if adjustment.n_clusters >= _ROWS_PER_FOLD * (split.folds.max() + 1):
        within = indicators_of(split.folds)
    parts = split.edge_parts.reshape(len(split.eta), adjustment.n, -1)[:, :, level].T
    return net_of(adjustment.projection(level, within), parts)
