"""What is tested, and what it could have been by chance.

A regressor is the outcome net of the covariates, as q orthonormal columns Q: one for a number or
two classes, and K - 1 for K classes. A variable x, such as an edge, is net of the covariates too,
and has length 1. The statistic is the partial F, allowing for who is noisy:

    share = |Q' x| ** 2                      the squared partial correlation
    t * t = (df - q) * share / (1 - share + pull * share) / inflation

``inflation`` is the variance of Q' x over what it would be if all rows were independent and equally
noisy. It is pooled over the variables, so that one edge's effect cannot raise its own denominator.
``Noise.pull`` is 0 unless some rows are noisier than others.

There are two ways to draw Q under the null hypothesis. Each draw is made net of the covariates
again, and gets its own inflation.

    shuffles    Rows trade places. This is exact where they are exchangeable, however skewed the
                edges (the scheme that Winkler et al., 2014, name after Smith).
    flips       Each cluster's rows get a random sign. This holds where variances differ, even by
                another factor on each edge (Hemerik, Goeman and Finos, 2020).

A test takes the larger of the two p-values, and so is valid if either holds.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import fdtrc, fdtri, ndtr, ndtri

from connreg.inference.adjustment import Projection
from connreg.solvers.arithmetic import ratio

_LARGEST_SHARE = 1 - 1e-6


class Regressor:
    """``columns`` (n, q) are orthonormal. A stack of draws is (draws, q, n)."""

    def __init__(
        self,
        values: np.ndarray,
        projection: Projection,
        clusters: np.ndarray,
        strata: np.ndarray | None = None,
    ) -> None:
        """``values`` (n, k) may be collinear. ``projection`` has equal weights."""
        self.projection, self.clusters, self.n = projection, clusters, len(clusters)
        self.strata = np.zeros(self.n, dtype=int) if strata is None else strata
        left, singular, _ = np.linalg.svd(net := projection.residuals(values), full_matrices=False)
        self.columns = left[:, singular > 1e-8 * np.linalg.norm(values)]
        if values.shape[1] == 1:  # a positive statistic then means a positive slope
            self.columns = self.columns * np.sign(net.T @ self.columns)
        self.sizes = np.bincount(clusters)
        marks = np.ones(self.n), (clusters, np.arange(self.n))
        self._membership = sparse.csr_array(marks, shape=(len(self.sizes), self.n))

    @property
    def q(self) -> int:
        return self.columns.shape[1]

    @property
    def n_clusters(self) -> int:
        return len(self.sizes)

    def cluster_sums(self, values: np.ndarray) -> np.ndarray:
        """(n, k) to (clusters, k)."""
        return self._membership @ values

    def n_carrying(self) -> float:
        """How many clusters carry the regressor, in effect: (sum of w) ** 2 / sum of w ** 2."""
        weights = self.cluster_sums(self.columns**2).sum(axis=1)
        return float(ratio(weights.sum() ** 2, np.sum(weights**2)))

    @cached_property
    def _mean_squares(self) -> tuple[float, float]:
        """Of the columns, between the clusters and within them."""
        between = self._between_squares(self.columns).sum() / max(self.q, 1)
        return between / self.n_clusters, max(1 - between, 0) / max(self.n - self.n_clusters, 1)

    @cached_property
    def _n_effective(self) -> float:
        """The rows that count: n, or one for each pair or litter if the outcome is laid out so."""
        squares = np.array(self._mean_squares)
        counts = np.array([self.n_clusters, self.n - self.n_clusters])
        return float(ratio((counts @ squares) ** 2, counts @ squares**2))

    @property
    def df(self) -> float:
        """Residual degrees of freedom before the regressor is fitted."""
        n_left, n_columns = self.projection.n_left, self.projection.orthonormal.shape[1]
        df = self._n_effective * n_left / (n_left + n_columns)
        return max(df, self.q + 1)

    def standardise(self, net: np.ndarray) -> np.ndarray:
        """Variables (n, k) at length 1, where their differences between clusters and within them
        count as much as the regressor's do. No flip of the clusters changes that length.
        """
        squares = np.einsum("ik,ik->k", net, net)
        if self.n_clusters < self.n:
            between, (of_between, of_within) = self._between_squares(net), self._mean_squares
            weighted = of_between * between + of_within * (squares - between)
            squares = np.where(weighted > 1e-12 * squares, self._n_effective * weighted, 0)
        return ratio(net, np.sqrt(squares))

    def _between_squares(self, values: np.ndarray) -> np.ndarray:
        return (1 / self.sizes) @ self.cluster_sums(values) ** 2

    def flipped(self, signs: np.ndarray, noise: "Noise") -> np.ndarray:
        """For signs (draws, clusters).

        The covariates are removed again by a regression that counts noisy rows less. Otherwise a
        small, noisy class draws the fit towards itself whenever its mean is far out.
        """
        draws = signs[:, None, self.clusters] * self.columns.T
        weights = noise.precision[:, None]
        weighted = Projection(self.projection.orthonormal, noise.precision)
        net = weights * weighted.residuals(draws.reshape(-1, self.n).T / weights)
        return self._net_again(net.T.reshape(draws.shape))

    def shuffled(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Clusters' means trade places within a stratum, and deviations within their cluster."""
        means = self.cluster_sums(self.columns) / self.sizes[:, None]
        first_rows = np.unique(self.clusters, return_index=True)[1]
        draws = means[_permute_within(self.strata[first_rows], count, rng)[:, self.clusters]]
        if self.n_clusters < self.n:
            deviations = self.columns - means[self.clusters]
            draws += deviations[_permute_within(self.clusters, count, rng)]
        return self._net_again(draws.transpose(0, 2, 1))

    def _net_again(self, draws: np.ndarray) -> np.ndarray:
        net = self.projection.residuals(draws.reshape(-1, self.n).T)
        return _orthonormal(net.T.reshape(draws.shape))

    def t_values(
        self, share: np.ndarray, inflation: np.ndarray | float, pull: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """|t|, or the root of q times F."""
        share = np.minimum(share, _LARGEST_SHARE)
        return np.sqrt((self.df - self.q) * share / (1 - share + pull * share) / inflation)

    def shares(
        self, t: np.ndarray | float, inflation: np.ndarray | float, pull: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """The inverse of ``t_values``."""
        odds = np.square(t) * inflation / (self.df - self.q)
        return odds / (1 + odds - pull * odds)

    def z_values(self, t: np.ndarray) -> np.ndarray:
        """The normal deviate with the same two-sided tail area."""
        q, df = max(self.q, 1), self.df - self.q
        z = -ndtri(fdtrc(q, df, np.square(t) / q) / 2)
        return np.abs(np.where(np.isfinite(z), z, np.sqrt(df * np.log1p(np.square(t) / df))))

    def t_at(self, z: float) -> float:
        """The inverse of ``z_values``, by the symmetry of F, which keeps the tail's digits."""
        q, df = max(self.q, 1), self.df - self.q
        return float(np.sqrt(q / max(fdtri(df, q, 2 * ndtr(-z)), 1e-300)))


class WithinRegressor(Regressor):
    """A regressor that sums to 0 in each participant. Only its shuffles differ.

    Without ``strata``, each participant's sessions trade places. With them the question is who
    changes more, so participants with equally many sessions trade their rows, within a stratum.
    """

    def __init__(
        self,
        values: np.ndarray,
        projection: Projection,
        clusters: np.ndarray,
        strata: np.ndarray | None,
        people: np.ndarray,
    ) -> None:
        super().__init__(values, projection, clusters, strata)
        self._people, self._trades = people, strata is not None

    def shuffled(self, count: int, rng: np.random.Generator) -> np.ndarray:
        people = self._people
        if not self._trades:
            donors = _permute_within(people, count, rng)
        else:
            rows, sizes = np.argsort(people, kind="stable"), np.bincount(people)
            starts = np.cumsum(sizes) - sizes
            alike = self.strata[rows[starts]] * (sizes.max() + 1) + sizes
            session = np.argsort(rows) - starts[people]
            donors = rows[starts[_permute_within(alike, count, rng)][:, people] + session]
        return self._net_again(self.columns[donors].transpose(0, 2, 1))


@dataclass(frozen=True)
class Noise:
    """The mean over the variables of x[i] * x[j], for rows i and j of one cluster."""

    products: sparse.csr_array  # (n, n), scaled so that the inflation is 1 if all rows are alike
    basis: np.ndarray  # (n, d): the covariates, orthonormal

    @classmethod
    def of(cls, regressor: Regressor, standardised: np.ndarray) -> "Noise":
        """From a sample of the variables, (n, k). Fitting the covariates shrank each row."""
        leverage = np.sum(regressor.projection.orthonormal**2, axis=1, keepdims=True)
        sample = standardised[:, standardised.any(axis=0)] / np.sqrt(np.maximum(1 - leverage, 0.05))
        clusters, sizes = regressor.clusters, regressor.sizes
        order, parts = np.argsort(clusters, kind="stable"), []
        for size in np.unique(sizes):
            rows = order[sizes[clusters[order]] == size].reshape(-1, size)
            blocks = sample[rows] @ sample[rows].transpose(0, 2, 1)
            parts.append((blocks, *np.broadcast_arrays(rows[:, :, None], rows[:, None, :])))
        values, i, j = (np.concatenate([part[k].ravel() for part in parts]) for k in range(3))
        values = values * regressor.df / max(sample.shape[1], 1)
        products = sparse.csr_array((values, (i, j)), shape=(regressor.n, regressor.n))
        return cls(products, regressor.projection.orthonormal)

    @cached_property
    def precision(self) -> np.ndarray:
        """(n,). A connectome near the mean is not infinitely precise."""
        variances = self.products.diagonal()
        return 1 / (variances + (0.2 * np.median(variances) or 1))

    def inflation(self, draws: np.ndarray) -> np.ndarray:
        """(draws,), for (draws, q, n)."""
        columns = draws.reshape(-1, draws.shape[-1]).T
        each = np.einsum("ik,ik->k", columns, self.products @ columns).reshape(len(draws), -1)
        return np.maximum(each.sum(axis=1) / max(each.shape[1], 1), 1e-6)

    def pull(self, draws: np.ndarray) -> np.ndarray:
        """(draws,): how much of x the covariates' fit takes away, for each unit of its share.

        Where a small, noisy class lies far out, it draws that fit towards itself. That shortens x
        and so raises the share, in the real data but not in a flip. Given Q' x = T, x is expected
        at K Q T / (Q' K Q), with K these products. Of its squared length the fit takes

            T ** 2 * |basis' K Q| ** 2 / (Q' K Q) ** 2

        That is doubled, since the largest t comes from the edges on which the class is noisiest,
        and K is that of the average edge. If all rows are alike, it is 0.
        """
        expected = self.products @ draws.reshape(-1, draws.shape[-1]).T
        taken = np.sum((self.basis.T @ expected) ** 2, axis=0).reshape(len(draws), -1)
        taken = taken.sum(axis=1) / max(taken.shape[1], 1)
        return np.minimum(2 * taken / self.inflation(draws) ** 2, 1)


def draw_signs(n_flips: int, n_clusters: int, rng: np.random.Generator) -> np.ndarray:
    """(flips, clusters) of -1 and 1."""
    return 2 * rng.integers(2, size=(n_flips, n_clusters), dtype=np.int8).astype(np.float32) - 1


def _permute_within(labels: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, len(labels)): for each place, a random one with the same label, each used once."""
    donors = np.empty((count, len(labels)), dtype=np.intp)
    keys = labels + rng.random((count, len(labels))) / 2
    donors[:, np.argsort(labels, kind="stable")] = np.argsort(keys, axis=1)
    return donors


def _orthonormal(draws: np.ndarray) -> np.ndarray:
    """Gram and Schmidt, in each of (draws, q, n). A column that the covariates hold becomes 0."""
    draws = np.array(draws, order="C")
    for k in range(draws.shape[1]):
        column = draws[:, k]
        for earlier in draws[:, :k].transpose(1, 0, 2):
            column -= np.sum(column * earlier, axis=1, keepdims=True) * earlier
        length = np.linalg.norm(column, axis=1, keepdims=True)
        column *= (length > 1e-8) / np.maximum(length, 1e-8)
    return draws
