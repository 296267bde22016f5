"""Robust score statistics, and their null distribution under sign flips.

For a variable x (an edge, or a model's prediction) and the outcome's residual r, both net of the
covariates:

    u[c] = sum over i in cluster c of x[i] * r[i]
    z    = sum_c u[c] / sqrt(sum_c u[c] ** 2)

Under the null hypothesis each u[c] is as likely to be negative as positive, whatever its variance.
So flipping the clusters' signs at random gives the distribution of z, for all variables jointly,
and the denominator is the same in every flip (Hemerik, Goeman and Finos, 2020).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from connreg.inference.adjustment import Adjustment, Projection
from connreg.inference.net_edges import net_edges
from connreg.solvers.arithmetic import ratio

_ENOUGH_TERMS = 20
_SAMPLED_EDGES = 1000


@dataclass(frozen=True)
class Statistics:
    """The score statistics of k variables. Each array is (k,), or (outcomes, k)."""

    total: np.ndarray  # the sum of x * r
    robust_variance: np.ndarray  # the sum of u ** 2
    model_variance: np.ndarray  # the total's variance if all clusters were alike
    n_terms: np.ndarray  # how many products carry the sum, in effect

    @property
    def z(self) -> np.ndarray:
        """A robust variance below the model's is believed only as far as enough terms support it.

        A sparse edge that happens to be absent from all of a small class gives products that are
        small and alike. Its robust variance is then far too low.
        """
        doubt = _ENOUGH_TERMS / np.maximum(self.n_terms, _ENOUGH_TERMS)
        shortfall = np.maximum(self.model_variance - self.robust_variance, 0)
        return ratio(self.total, np.sqrt(self.robust_variance + doubt * shortfall))


class OutcomeResiduals:
    """One level's residuals, (outcomes, n), for several outcomes of the same participants."""

    def __init__(self, adjustments: Sequence[Adjustment], level: int) -> None:
        self._clustering = adjustments[0]
        self._residuals = np.array([each.residuals[:, level] for each in adjustments])
        self._errors = np.array([each.rescaled_residuals[:, level] for each in adjustments])
        self._expected = np.array([a.dispersions[level] * a.weights[:, level] for a in adjustments])
        squares = self._errors**2
        total = squares.sum(axis=1, keepdims=True)
        # Kish's effective size of r as a share of n, and the summed products of r within clusters.
        self._share = ratio(total**2, np.sum(squares**2, axis=1, keepdims=True)) / squares.shape[1]
        sums = self._clustering.cluster_sums(self._errors.T).T
        self._pairs = np.sum(sums**2, axis=1, keepdims=True) - total

    def statistics(self, net: np.ndarray) -> Statistics:
        """For the columns of ``net``, (n, k), which are net of the covariates."""
        clustering, squares = self._clustering, net**2
        variance, total_squares = self._expected @ squares, np.ones(len(net)) @ squares
        if n_pairs := clustering.n_pairs:
            # Within clusters: the mean product of two rows' x, times the summed products of r.
            pairs = np.sum(clustering.cluster_sums(net) ** 2, axis=0) - total_squares
            variance = np.maximum(variance + pairs / n_pairs * self._pairs, 0)
            products = (clustering.cluster_sums(net * errors[:, None]) for errors in self._errors)
            robust = np.array([_column_squares(each) for each in products])
        else:
            robust = self._errors**2 @ squares
        share = ratio(total_squares**2, _column_squares(squares)) / len(net)
        n_terms = clustering.n_clusters * share * self._share
        return Statistics(self._residuals @ net, robust, variance, n_terms)


@dataclass(frozen=True)
class ScoreStatistics(Statistics):
    """One outcome's statistics, with the products whose signs can be flipped."""

    products: np.ndarray  # (clusters, k): u, from the rescaled residuals

    @classmethod
    def of(cls, adjustment: Adjustment, level: int, net: np.ndarray) -> "ScoreStatistics":
        """For the columns of ``net``, (n, k), which are net of the covariates."""
        own = OutcomeResiduals([adjustment], level).statistics(net)
        products = adjustment.cluster_sums(net * adjustment.rescaled_residuals[:, level, None])
        return cls(
            own.total[0], own.robust_variance[0], own.model_variance[0], own.n_terms[0], products
        )

    @classmethod
    def summed(cls, levels: Sequence["ScoreStatistics"]) -> "ScoreStatistics":
        """The scores of the levels' summed products."""
        products = np.sum([level.products for level in levels], axis=0)
        return cls(
            np.sum([level.total for level in levels], axis=0),
            _column_squares(products),
            np.sum([level.model_variance for level in levels], axis=0),
            np.min([level.n_terms for level in levels], axis=0),
            products,
        )

    def flipped(self, signs: np.ndarray) -> np.ndarray:
        """z under each flip: (flips, k), for signs (flips, clusters)."""
        return signs @ ratio(self.products, np.sqrt(self.robust_variance)).astype(np.float32)


def _column_squares(values: np.ndarray) -> np.ndarray:
    return np.einsum("ik,ik->k", values, values)


def edge_blocks(
    adjustment: Adjustment, wanted: np.ndarray | None = None
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For all wanted edges: a level, some edges' numbers, and those net of the covariates."""
    projections = [adjustment.projection(level) for level in range(adjustment.n_levels)]
    return net_edges(adjustment.cohort, projections, wanted)


def precise_projections(adjustment: Adjustment) -> list[Projection]:
    """For each level, a regression on the covariates that counts noisy connectomes less.

    Only then is the fit independent of the total score. Otherwise a small, noisy class draws the
    fit towards itself whenever its mean is far out, and its products understate the largest z.
    """
    n_edges = adjustment.cohort.table.layout.n_edges
    sample = np.arange(n_edges) % max(1, n_edges // _SAMPLED_EDGES) == 0
    plain = Projection(adjustment.glm.basis, np.ones(adjustment.n))
    squares, counts = np.zeros((2, adjustment.n))
    for _, _, net in net_edges(adjustment.cohort, [plain], sample):
        squares += ratio(net**2, np.mean(net**2, axis=0)).sum(axis=1)
        counts += np.count_nonzero(net, axis=1)
    slack = np.maximum(1 - np.sum(plain.orthonormal**2, axis=1), 0.05)
    noise = ratio(squares, counts * slack)
    noise += 0.2 * np.median(noise) or 1  # a connectome near the mean is not infinitely precise
    return [Projection(adjustment.glm.basis, weights / noise) for weights in adjustment.weights.T]
