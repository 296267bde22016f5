"""Tests of association at four levels, from one set of sign flips.

Each edge has the robust z of ``sign_flips``. A pair of networks has the z of its mean edge. In the
real data and in every flip, four maxima are taken:

    edges       the largest |z|
    pairs       the largest |z| of a pair of networks
    components  the most edges in one connected component of z > threshold, or of z < -threshold
    whole       the sum over the edges of (total score) ** 2 / (its model-based variance)

The familywise p-value of a statistic is the share of flips whose maximum reaches it (Westfall and
Young, 1993). With three or more classes, each is tested against the rest, under the same maxima.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from connreg.inference.adjustment import Adjustment, Projection
from connreg.inference.association.components import label_components
from connreg.inference.cohort import ASSOCIATION_FLIPS, make_rng
from connreg.inference.sign_flips import ScoreStatistics, draw_signs, net_edges, precise_projections
from connreg.layout import Layout
from connreg.solvers.arithmetic import ratio

_BLOCK_BYTES = 16 << 20


@dataclass(frozen=True)
class Effects:
    """Of k variables, for each level: (levels, k)."""

    z: np.ndarray
    difference: np.ndarray  # the slope of the variable on the outcome, given the covariates
    partial_r: np.ndarray


@dataclass(frozen=True)
class Observed:
    edges: Effects
    pairs: Effects
    whole: float


@dataclass(frozen=True)
class FlipTest:
    """All that the flips need. The products' columns run over the levels, then the variables."""

    layout: Layout
    edge_products: np.ndarray  # (clusters, levels * n_edges), each column of length 1
    pair_products: np.ndarray  # (clusters, levels * pairs), likewise
    whole_weights: np.ndarray  # (levels * n_edges,): robust over model-based variance
    threshold: float | None  # None if the matrices are no networks
    seed: int
    exact: bool

    def signs(self, first: int, count: int) -> np.ndarray:
        """Flips first to first + count. If exact, their numbers in binary, less the identity.

        The last cluster's sign then stays, since flipping all signs changes no maximum.
        """
        n_clusters = len(self.edge_products)
        if not self.exact:
            return draw_signs(count, n_clusters, make_rng(self.seed, ASSOCIATION_FLIPS, first))
        bits = (np.arange(first + 1, first + count + 1)[:, None] >> np.arange(n_clusters)) & 1
        return (1 - 2 * bits).astype(np.float32)

    def maxima(self, signs: np.ndarray) -> dict[str, np.ndarray]:
        """The four maxima of each flip."""
        edges, components, whole = np.zeros((3, len(signs)))
        step = max(50, _BLOCK_BYTES // (4 * self.edge_products.shape[1]))
        for part in (slice(start, start + step) for start in range(0, len(signs), step)):
            z = signs[part] @ self.edge_products
            squares = np.square(z)
            edges[part], whole[part] = np.sqrt(squares.max(axis=1)), squares @ self.whole_weights
            if self.threshold is not None:
                places, labels = self.components(z, np.flatnonzero(squares > self.threshold**2))
                np.maximum.at(components[part], places // z.shape[1], np.bincount(labels)[labels])
        pairs = np.abs(signs @ self.pair_products).max(axis=1, initial=0)
        return {"edges": edges, "pairs": pairs, "components": components, "whole": whole}

    def components(self, z: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Label these places of z.ravel(). Each flip, level and sign is a graph of its own."""
        graph, edge = np.divmod(places, self.layout.n_edges)
        a, b = (end[edge] for end in self.layout.pairs)
        graph = 2 * graph + (z.ravel()[places] > 0)
        return places, label_components(graph, a, b, self.layout.n_rows)


def prepare(
    adjustment: Adjustment, pair_of_edge: np.ndarray | None, threshold: float | None, n_flips: int
) -> tuple[FlipTest, Observed]:
    """One pass over the edges. ``pair_of_edge`` numbers each edge's pair of networks, from 0."""
    cohort = adjustment.cohort
    layout = cohort.table.layout
    averaging = sparse.csr_array((layout.n_edges, 0))
    if pair_of_edge is not None:
        shares = 1 / np.bincount(pair_of_edge)[pair_of_edge]
        averaging = sparse.csr_array((shares, (np.arange(layout.n_edges), pair_of_edge)))
    # Tests weigh the rows by their precision. Effect sizes, the last projection, do not.
    plain = Projection(adjustment.glm.basis, np.ones(cohort.n))
    projections = [*precise_projections(adjustment), plain]
    outcome = plain.residuals(cohort.y.reshape(cohort.n, -1))

    edges = _Accumulator(adjustment, outcome, layout.n_edges)
    pair_means = np.zeros((len(projections), cohort.n, averaging.shape[1]))
    for number, columns, net in net_edges(cohort, projections):
        edges.add(number, columns, net)
        pair_means[number] += net @ averaging[columns]
    pairs = _Accumulator(adjustment, outcome, averaging.shape[1])
    for number, net in enumerate(pair_means):
        pairs.add(number, np.arange(net.shape[1]), net)

    test = FlipTest(
        layout,
        edges.products.reshape(adjustment.n_clusters, -1),
        pairs.products.reshape(adjustment.n_clusters, -1),
        edges.weights.ravel().astype(np.float32),
        threshold,
        cohort.seed,
        exact=adjustment.n_clusters < 40 and 2 ** (adjustment.n_clusters - 1) - 1 <= n_flips,
    )
    return test, Observed(edges.effects, pairs.effects, edges.whole)


class _Accumulator:
    """Gathers the statistics of k variables, a block at a time."""

    def __init__(self, adjustment: Adjustment, outcome: np.ndarray, k: int) -> None:
        self._adjustment, self._outcome = adjustment, outcome
        shape = adjustment.n_levels, k
        self.products = np.zeros((adjustment.n_clusters, *shape), dtype=np.float32)
        self.effects = Effects(np.zeros(shape), np.zeros(shape), np.zeros(shape))
        self.weights, self.whole = np.zeros(shape), 0.0

    def add(self, level: int, columns: np.ndarray, net: np.ndarray) -> None:
        if level == self._adjustment.n_levels:
            cross, outcome_squares = self._outcome.T @ net, (self._outcome**2).T @ (net != 0)
            self.effects.difference[:, columns] = ratio(cross, outcome_squares)
            norms = np.sqrt(outcome_squares * np.einsum("ik,ik->k", net, net))
            self.effects.partial_r[:, columns] = ratio(cross, norms)
            return
        scores = ScoreStatistics.of(self._adjustment, level, net)
        self.effects.z[level, columns] = scores.z
        self.products[:, level, columns] = ratio(scores.products, np.sqrt(scores.robust_variance))
        # A robust variance shares its errors with the total. Over thousands of skewed edges those
        # would add up, so the sum divides by the model's.
        variance = np.maximum(scores.model_variance, 0.01 * scores.robust_variance)
        self.weights[level, columns] = ratio(scores.robust_variance, variance)
        self.whole += float(np.sum(ratio(scores.total**2, variance)))


def familywise_p(statistics: np.ndarray, maxima: np.ndarray) -> np.ndarray:
    """(1 + flips whose maximum reaches the statistic) / (1 + flips)."""
    below = np.sort(maxima).searchsorted(np.asarray(statistics) * (1 - 1e-6))
    return (1 + len(maxima) - below) / (1 + len(maxima))


def whole_p_value(observed: Observed, maxima: dict[str, np.ndarray]) -> float:
    """The better of the sum's p-value and the largest edge's, corrected for taking the better.

    The sum finds many small effects, and the maximum a few large ones.
    """
    real = {"whole": observed.whole, "edges": np.abs(observed.edges.z).max()}
    ranks = []
    for name, value in real.items():
        values = np.append(value * (1 - 1e-6), maxima[name])
        ranks.append(len(values) - np.sort(values).searchsorted(values))
    best = np.min(ranks, axis=0)
    return float(np.mean(best <= best[0]))


def q_values(z: np.ndarray, n_levels: int) -> np.ndarray:
    """Benjamini and Hochberg's, from normal p-values, which have no floor as those of flips do.

    q[e] = min over the edges f with p[f] >= p[e] of p[f] * n_edges / rank[f]. With several levels,
    z is each edge's largest, and its p-value is multiplied by their number.
    """
    from scipy.stats import false_discovery_control

    return false_discovery_control(np.minimum(2 * n_levels * ndtr(-np.abs(z)), 1))
