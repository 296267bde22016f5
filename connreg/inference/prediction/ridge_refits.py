"""Ridge regression, held out and fitted again under each sign flip at the cost of one product.

Least-squares ridge predicts every cluster from all the others by f = A r. Here r (n,) is the
outcome net of the covariates, and A (n, n) depends on the edges and the covariates alone. So a fit
to another r is cheap, and no split into folds enters it. The statistic is a correlation:

    T(r) = max over the penalties of r' A r / (|A r| * |r|)

It is compared with T of the rescaled residuals, with each cluster's sign flipped at random and the
covariates removed again. Edges and residuals are on the Pearson scale, where removing the
covariates is an ordinary projection. Three or more classes add up their sums of products.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import dsyrk

from connreg.inference.adjustment import Adjustment, Projection
from connreg.inference.cohort import FLIPS, make_rng
from connreg.inference.net_edges import net_edges
from connreg.inference.regressors import draw_signs
from connreg.solvers.arithmetic import ratio

PENALTIES = (0.1, 0.5, 2.5, 25)  # in units of the mean of the Gram matrix's diagonal
MOST_ROWS = 2_000  # memory grows with their square, and time with their cube
_MOST_ROWS_FOR_MANY_FLIPS = 500
_CENTRING_ROUNDS = 10
_STREAM = 9  # of random numbers, which no other flips share


def count_flips(n: int) -> int:
    return 9_999 if n <= _MOST_ROWS_FOR_MANY_FLIPS else 1_999


def least_refit_p_value(adjustment: Adjustment) -> float:
    """Flipping every sign changes nothing, so G clusters have 2 ** (G - 1) distinct flips."""
    return max(1 / (1 + count_flips(adjustment.n)), 0.5 ** (adjustment.n_clusters - 1))


def refit_p_value(adjustment: Adjustment) -> float:
    """The share of the flips, with the real outcome among them, whose T is as large as its own."""
    return refit_p_values(adjustment)[0]


def refit_p_values(adjustment: Adjustment) -> list[float]:
    """That of all the levels together, and then each level's own."""
    cohort, n_flips = adjustment.cohort, count_flips(adjustment.n)
    rng = make_rng(cohort.seed, FLIPS, _STREAM)
    signs = draw_signs(n_flips, adjustment.n_clusters, rng)[:, cohort.clusters]
    n_levels = adjustment.n_levels
    products, prediction_squares = np.zeros((2, n_levels, len(PENALTIES), 1 + n_flips))
    outcome_squares, scale = (
        np.zeros((n_levels, 1, 1 + n_flips)),
        np.abs(adjustment.residuals).max(),
    )
    for level in range(n_levels):
        projection = adjustment.projection(level)
        basis, unit = projection.orthonormal.astype(np.float32), scale * projection.root
        real = ratio(adjustment.residuals[:, level], unit).astype(np.float32)
        errors = ratio(adjustment.rescaled_residuals[:, level], unit).astype(np.float32)
        outcomes = np.vstack([real, signs * errors])
        outcomes -= outcomes @ basis @ basis.T
        outcome_squares[level] = _row_products(outcomes, outcomes)
        for number, smoother in enumerate(held_out_smoothers(adjustment, projection)):
            predictions = outcomes @ _centred(smoother, basis, cohort.clusters)
            products[level, number] = _row_products(predictions, outcomes)
            prediction_squares[level, number] = _row_products(predictions, predictions)

    def p_value(levels: slice) -> float:
        sums = [
            each[levels].sum(axis=0) for each in (products, prediction_squares, outcome_squares)
        ]
        best = ratio(sums[0], np.sqrt(sums[1] * sums[2])).max(axis=0)
        return max(float(np.mean(best >= best[0] - 1e-5)), least_refit_p_value(adjustment))

    return [p_value(slice(None)), *(p_value(slice(k, k + 1)) for k in range(n_levels))]


def held_out_smoothers(adjustment: Adjustment, projection: Projection) -> Iterator[np.ndarray]:
    """For each penalty, the S (n, n) for which (S y)[c] is predicted from the clusters but c.

        P    = M (K + penalty * I) ** -1 M
        S[c] = I[c] - P[c, c] ** -1 P[c]

    M removes the covariates, which are fitted without a penalty in each training set, and K is the
    Gram matrix of the net edges. Nothing is predicted if the covariates explain every edge.
    """
    gram = _gram(adjustment, projection)
    if not gram.any():
        return
    values, vectors = np.linalg.eigh(gram / gram.diagonal().mean())
    vectors -= projection.orthonormal @ (projection.orthonormal.T @ vectors)
    clusters = adjustment.cohort.clusters
    order, sizes = np.argsort(clusters, kind="stable"), np.bincount(clusters)
    for penalty in PENALTIES:
        precision, smoother = (vectors / (values + penalty)) @ vectors.T, np.eye(adjustment.n)
        for size in np.unique(sizes):
            rows = order[sizes[clusters[order]] == size].reshape(-1, size)
            # A covariate that only one cluster has would leave that cluster's block singular.
            blocks = precision[rows[:, :, None], rows[:, None, :]] + 1e-10 * np.eye(size)
            smoother[rows] -= np.linalg.inv(blocks) @ precision[rows]
        yield smoother


def _gram(adjustment: Adjustment, projection: Projection) -> np.ndarray:
    """Without holes or scaling, the covariates are removed from both sides of the table's own."""
    cohort, table = adjustment.cohort, adjustment.cohort.table
    if not (cohort.standardize or table.missing.nnz or len(table.values) > 2 * cohort.n):
        whole, root = table.gram[np.ix_(cohort.rows, cohort.rows)], projection.root
        net = projection.residuals(projection.residuals(whole).T)
        if net.trace() > 1e-4 * whole.trace():  # else too much of it is rounding
            return net * np.outer(root, root)
    return _gram_by_blocks(adjustment, projection)


def _gram_by_blocks(adjustment: Adjustment, projection: Projection) -> np.ndarray:
    gram = np.zeros((adjustment.n, adjustment.n), order="F")
    for _, _, net in net_edges(adjustment.cohort, [projection]):
        net = net * projection.root[:, None]
        if adjustment.cohort.standardize:
            net = ratio(net, np.linalg.norm(net, axis=0))
        gram = dsyrk(1.0, net.T, 1.0, gram, trans=1, overwrite_c=True)
    return gram + np.triu(gram, 1).T


def _centred(smoother: np.ndarray, basis: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    """A: symmetric, net of the covariates on both sides, and all but zero within each cluster.

    Then r' A r has products of different clusters' errors only, so its mean under the null
    hypothesis is zero whatever their variances. Each condition undoes a little of the other, and
    they are imposed in turn.
    """
    form, within = ((smoother + smoother.T) / 2).astype(np.float32), clusters[:, None] == clusters
    for _ in range(_CENTRING_ROUNDS):
        form[within] = 0
        form -= basis @ (basis.T @ form)
        form -= (form @ basis) @ basis.T
    return form


def _row_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("bi,bi->b", left, right)
