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

from connreg.inference.adjustment import Adjustment
from connreg.inference.net_edges import net_edges
from connreg.solvers.arithmetic import ratio

_ENOUGH_TERMS = 20


@dataclass(frozen=True)
class ScoreStatistics:
    """The score statistics of k variables. Each array but the last is (k,)."""

    total: np.ndarray  # the sum of x * r
    robust_variance: np.ndarray  # the sum of u ** 2
    model_variance: np.ndarray  # the total's variance if all clusters were alike
    n_terms: np.ndarray  # how many products carry the sum, in effect
    products: np.ndarray  # (clusters, k): u, from the rescaled residuals

    @property
    def z(self) -> np.ndarray:
        """A robust variance below the model's is believed only as far as enough terms support it.

        A sparse edge that happens to be absent from all of a small class gives products that are
        small and alike. Its robust variance is then far too low.
        """
        doubt = _ENOUGH_TERMS / np.maximum(self.n_terms, _ENOUGH_TERMS)
        shortfall = np.maximum(self.model_variance - self.robust_variance, 0)
        return ratio(self.total, np.sqrt(self.robust_variance + doubt * shortfall))

    @classmethod
    def of(cls, adjustment: Adjustment, level: int, net: np.ndarray) -> "ScoreStatistics":
        """For the columns of ``net``, (n, k), which are net of the covariates."""
        errors, squares = adjustment.rescaled_residuals[:, level, None], net**2
        variance = adjustment.dispersions[level] * adjustment.weights[:, level] @ squares
        if adjustment.n_pairs:
            # Within clusters: the mean product of two rows' x, times the summed products of r.
            of_x, of_r = (
                _column_squares(adjustment.cluster_sums(each)) - _column_squares(each)
                for each in (net, errors)
            )
            variance = np.maximum(variance + of_x / adjustment.n_pairs * of_r, 0)
        products = adjustment.cluster_sums(net * errors)
        return cls(
            adjustment.residuals[:, level] @ net,
            _column_squares(products),
            variance,
            adjustment.n_clusters * _effective_share(squares) * _effective_share(errors**2),
            products,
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


def _effective_share(weights: np.ndarray) -> np.ndarray:
    """Kish's effective size of each column of (n, k), as a share of n."""
    return ratio(weights.sum(axis=0) ** 2, _column_squares(weights)) / len(weights)


def _column_squares(values: np.ndarray) -> np.ndarray:
    return np.einsum("ik,ik->k", values, values)


def edge_blocks(
    adjustment: Adjustment, wanted: np.ndarray | None = None
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For all wanted edges: a level, some edges' numbers, and those net of the covariates."""
    projections = [adjustment.projection(level) for level in range(adjustment.n_levels)]
    return net_edges(adjustment.cohort, projections, wanted)
