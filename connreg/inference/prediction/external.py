"""The test and the calibration of a model that was learned from other participants than these."""

from dataclasses import replace

import numpy as np

from connreg.inference.adjustment import Adjustment
from connreg.inference.cohort import Cohort
from connreg.inference.net_edges import net_of
from connreg.inference.prediction.metrics import Predictions
from connreg.inference.prediction.verdict import PredictionTest, prediction_p_value
from connreg.solvers.loss.families import FAMILIES


def judge_external(cohort: Cohort, edge_part: np.ndarray) -> PredictionTest:
    """Whether the edges' part of eta, (n,) or (n, levels), tells more than the covariates do."""
    if not np.ptp(cohort.y, axis=0).any():
        return PredictionTest(obstacle="everyone has the same outcome")
    if cohort.y.ndim == 2:  # only the classes that occur here can be compared
        present = cohort.y.any(axis=0)
        cohort, edge_part = replace(cohort, y=cohort.y[:, present]), edge_part[:, present]
        edge_part = edge_part - edge_part.mean(axis=1, keepdims=True)
        if present.sum() == 2:
            cohort = replace(cohort, family=FAMILIES["binomial"], y=cohort.y[:, 1])
            edge_part = edge_part[:, 1]
    adjustment = Adjustment(cohort)
    if obstacle := adjustment.obstacle():
        return PredictionTest(obstacle=obstacle)
    parts = enumerate(edge_part.reshape(cohort.n, -1).T)
    nets = [net_of(adjustment.projection(level), part[:, None]) for level, part in parts]
    p_value = prediction_p_value(adjustment, nets, variance=1)
    return PredictionTest(max(p_value, 0.5**adjustment.n_clusters))


def measure_calibration(scored: Predictions) -> dict[str, float]:
    """The slope of the outcome on the prediction (for classes, in log odds), and their means."""
    found, predicted = scored.calibration(), scored.mean
    if not scored.kind.has_classes and np.ptp(scored.centred) > 0:
        slope = np.cov(predicted, scored.y)[0, 1] / predicted.var(ddof=1)
        found["calibration_slope"] = float(slope)
    if scored.y.ndim == 1:
        found |= {
            "mean_predicted": float(predicted.mean()),
            "mean_observed": float(scored.y.mean()),
        }
    return found
