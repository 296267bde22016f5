"""The score within a part of the cohort, such as a site or a class, with its interval."""

import numpy as np

from connreg.inference.prediction.assessment import WIDENING, independent_interval


def subgroup_interval(
    metric: str, score: float, y: np.ndarray, clusters: np.ndarray, share: float
) -> tuple[float, float]:
    """A 95% interval from a formula, as a small site has too few clusters to resample.

    A cluster's rows are taken to be copies, which is the worst case: with cluster sizes m, the
    variance grows by sum(m ** 2) / sum(m) (Kish's design effect). Held-out predictions also depend
    on each other through the training sets, as far as these rows make them up. That ``share`` is 0
    for a model that others trained, and the variance grows by 1 + (WIDENING - 1) * share.
    """
    if np.isnan(score):
        return np.nan, np.nan
    sizes = np.unique(clusters, return_counts=True)[1]
    design_effect, widening = np.sum(sizes**2) / sizes.sum(), 1 + (WIDENING - 1) * share
    if metric == "r":  # its variance is 1 / (n - 3), so the effective n must stand in for n
        if (effective := int(len(y) / design_effect)) <= 3:
            return -1.0, 1.0
        y, design_effect = y[:effective], 1
    low, high = independent_interval(metric, y, score, widening=widening * design_effect)
    return float(low), float(high)
