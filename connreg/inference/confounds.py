"""Checks that need no asking: curves, unequal slopes, and confounds that were not adjusted for."""

import numpy as np
from scipy.special import chdtrc, fdtrc

from connreg.inference.adjustment import Adjustment, Projection, curve_of
from connreg.inference.cohort import Cohort
from connreg.inference.net_edges import net_of
from connreg.results.covariates import Category, Term, indicators_of

CURVED = 0.001  # the p-value below which a covariate is clearly curved


def is_suspect(outcome_p: float, prediction_p: float) -> bool:
    """Whether a confound goes with both the outcome and the predictions.

    Good predictions share any chance link of the outcome's, so two p-values of 0.05 are too little.
    """
    return max(outcome_p, prediction_p) < 0.01 or (outcome_p < 0.05 and prediction_p < 0.001)


def curvature_p_value(cohort: Cohort, term: Term) -> float:
    """Of the test that the outcome bends along a covariate that entered as a line."""
    return _score_p_value(cohort, curve_of(cohort, term, 5))


def slopes_p_value(cohort: Cohort, number: Term, category: Category) -> float:
    """Of the test that a covariate's slope differs between the levels of a category."""
    values = cohort.covariates[:, [number.start]]
    return _score_p_value(cohort, (values - values.mean()) * cohort.covariates[:, category.columns])


def _score_p_value(cohort: Cohort, columns: np.ndarray) -> float:
    """A robust score test that these columns (n, k) add to the covariates' fit of the outcome.

    U' inv(u' u) U is chi-squared, where u (clusters, k) holds the products of the outcome's
    residual with the k columns, and U their sums.
    """
    if not columns.size:
        return 1.0
    glm = cohort.glm()
    residuals = glm.residual(glm.null_eta).reshape(cohort.n, -1)
    weights = glm.curvature(glm.null_eta).reshape(cohort.n, -1)
    products = np.column_stack(
        [
            net_of(Projection(glm.basis, weight), columns) * residual[:, None]
            for residual, weight in zip(residuals.T, weights.T, strict=True)
        ]
    )
    sums = np.zeros((cohort.clusters.max() + 1, products.shape[1]))
    np.add.at(sums, cohort.clusters, products)
    solution, _, rank, _ = np.linalg.lstsq(sums, np.ones(len(sums)), rcond=1e-8)
    return float(chdtrc(rank, sums.sum(axis=0) @ solution)) if rank else 1.0


def association(
    adjustment: Adjustment, confound: np.ndarray, values: np.ndarray
) -> tuple[float, float] | None:
    """How closely a confound goes with some values, given the covariates, and the p-value.

        F = (R2 / k) / ((1 - R2) / (clusters - d - k))

    R2 is the share of the values, (n,) or (n, levels), that the confound's k columns explain, once
    the d columns of the covariates are taken from both.

    For a confound in numbers that is the partial correlation with its ranks. For one in words, and
    for three or more classes, it is the root of the share of variance explained. The F test counts
    clusters, not rows. None means that the covariates hold the confound already.
    """
    is_numeric = confound.dtype.kind == "f"
    known = ~np.isnan(confound) if is_numeric else confound != ""
    projection = Projection(adjustment.glm.basis[known], np.ones(known.sum()))
    if is_numeric:
        if not net_of(projection, confound[known, None] - confound[known].mean()).any():
            return None
        ordered = np.sort(confound[known])
        ranks = sum(ordered.searchsorted(confound[known], side) for side in ("left", "right"))
        columns = np.asarray(ranks, dtype=float)[:, None]
    else:
        columns = indicators_of(confound[known])
    columns = net_of(projection, columns)
    net = net_of(projection, values.reshape(adjustment.n, -1)[known])
    if not columns.any():
        return None
    if not net.any():
        return 0.0, 1.0
    slopes, _, rank, _ = np.linalg.lstsq(columns, net, rcond=1e-8)
    share = min(float(np.sum((columns @ slopes) ** 2) / np.sum(net**2)), 1 - 1e-12)
    n_clusters = len(set(adjustment.cohort.clusters[known]))
    degrees = max(n_clusters - projection.orthonormal.shape[1] - rank, 1)
    p_value = float(fdtrc(rank, degrees, share / (1 - share) * degrees / rank))
    sign = np.sign(slopes.item()) if is_numeric and slopes.size == 1 else 1.0
    return float(sign * np.sqrt(share)), p_value
