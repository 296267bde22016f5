"""Tests of association at several levels, from one set of flips and one of shuffles.

Each edge has the t of ``regressors``, and a pair of networks has that of its mean edge. These are
taken in the real data and in every draw:

    edges       the largest |t|
    pairs       the largest |t| of a pair of networks
    measures    the largest |t| of a network measure
    nodes       the t of each node's edges together; see ``regions``
    components  the most edges in one connected component beyond the threshold, of either sign
    free        the largest threshold-free score, if that is asked for
    whole       the sum over the edges of share / inflation
    tail, body  how many edges have each |t|, for the false discovery rate

With three or more classes, t is the root of an F that asks whether they differ at all.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from connreg.inference.association.components import label_components
from connreg.inference.association.regions import node_squares
from connreg.inference.association.threshold_free import START, threshold_free_scores
from connreg.inference.cohort import ASSOCIATION_FLIPS, ASSOCIATION_SHUFFLES, make_rng
from connreg.inference.regressors import Noise, Regressor, draw_signs
from connreg.layout import Layout

Maxima = dict[str, np.ndarray]
_BLOCK_BYTES = 24 << 20
# |t| is counted in bins of equal width in log(1 + |t|). Every draw counts beyond TAIL_Z, and
# enough of them below it.
N_BINS, BINS_PER_UNIT, TAIL_Z = 2000, 300, 2.6
_BODY_VALUES = 50_000


@dataclass(frozen=True)
class Draws:
    """Some of the flips or of the shuffles."""

    are_flips: bool
    first: int
    count: int


@dataclass(frozen=True)
class EdgeTests:
    """All that the draws need. The variables are standardised, and 0 where they are no test."""

    layout: Layout
    regressor: Regressor
    noise: Noise
    edges: np.ndarray  # (n, n_edges)
    pairs: np.ndarray  # (n, pairs)
    measures: np.ndarray  # (n, network measures)
    threshold: float | None  # a z; None if the matrices are no networks
    seed: int
    exact: bool  # whether every possible flip is made
    threshold_free: bool = False

    @cached_property
    def n_node_edges(self) -> np.ndarray:
        """(nodes,): how many of each node's edges are tested."""
        is_tested = np.array([self.edges.any(axis=0)], dtype=np.float32)
        return node_squares(is_tested, self.layout)[0]

    @property
    def real(self) -> np.ndarray:
        """The regressor itself, as a stack of one draw."""
        return self.regressor.columns.T[None]

    @property
    def real_scale(self) -> tuple[float, float]:
        """Its inflation and its pull."""
        return self.noise.inflation(self.real)[0], self.noise.pull(self.real)[0]

    def draw(self, draws: Draws) -> np.ndarray:
        """Exact flips are their numbers in binary, less the identity.

        The last cluster's sign then stays, since flipping all signs changes no maximum.
        """
        first, count, regressor = draws.first, draws.count, self.regressor
        if not draws.are_flips:
            return regressor.shuffled(count, make_rng(self.seed, ASSOCIATION_SHUFFLES, first))
        if self.exact:
            numbers = np.arange(first + 1, first + count + 1)
            signs = 1 - 2 * ((numbers[:, None] >> np.arange(regressor.n_clusters)) & 1)
        else:
            rng = make_rng(self.seed, ASSOCIATION_FLIPS, first)
            signs = draw_signs(count, regressor.n_clusters, rng)
        return regressor.flipped(signs, self.noise)

    def t_values(self, variables: np.ndarray) -> np.ndarray:
        """(k,), in the real data. With several columns in the regressor there is no sign."""
        r = correlations(self.real, variables)[0].astype(float)
        return np.sign(r) * self.regressor.t_values(r**2, *self.real_scale)

    def maxima(self, draws: np.ndarray) -> Maxima:
        """The statistics above, for (draws, q, n)."""
        size = max(50, _BLOCK_BYTES // (4 * self.edges.shape[1]))
        parts = [self._maxima(draws[at : at + size]) for at in range(0, len(draws), size)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _maxima(self, draws: np.ndarray) -> Maxima:
        """Passes over all the edges cost as much as their product, so most work is on the tail."""
        regressor, r = self.regressor, correlations(draws, self.edges)
        inflation, pull = self.noise.inflation(draws), self.noise.pull(draws)

        def t_values(values: np.ndarray, which: np.ndarray | slice = slice(None)) -> np.ndarray:
            return regressor.t_values(values.astype(float) ** 2, inflation[which], pull[which])

        forming = regressor.t_at(self.threshold or TAIL_Z)
        least = regressor.shares(min(forming, regressor.t_at(TAIL_Z)), inflation, pull)
        cut = np.sqrt(least[:, None]).astype(np.float32)
        places = np.flatnonzero((r > cut) | (r < -cut))
        draw, beyond = places // r.shape[1], r.ravel()[places]
        t, largest, components = t_values(beyond, draw), *np.zeros((2, len(draws)))
        np.maximum.at(largest, draw, np.abs(beyond).astype(float))
        largest[largest == 0] = np.abs(r[largest == 0]).max(axis=1)
        if self.threshold is not None:
            labels = self.label(places[t > forming], beyond[t > forming] > 0)
            np.maximum.at(components, draw[t > forming], np.bincount(labels)[labels] * 1.0)

        some = np.arange(0, len(r), -(-r.size // _BODY_VALUES))
        body = t_values(r[some].T, some)
        maxima = {
            name: t_values(np.abs(correlations(draws, variables)).max(axis=1, initial=0))
            for name, variables in (("pairs", self.pairs), ("measures", self.measures))
        }
        if self.threshold is not None:
            shares = node_squares(r, self.layout) / np.maximum(self.n_node_edges, 1)
            of_nodes = regressor.t_values(shares, inflation[:, None], pull[:, None])
            maxima["nodes"] = of_nodes.astype(np.float32)
        if self.threshold_free:
            maxima["free"] = self.free_scores(r, inflation, pull).max(axis=1)
        return maxima | {
            "edges": t_values(largest),
            "components": components,
            "whole": np.vecdot(r, r) / inflation,
            "tail": _histogram(t)[None],
            "body": _histogram(body[body > 0])[None],
        }

    def free_scores(self, r: np.ndarray, inflation: np.ndarray, pull: np.ndarray) -> np.ndarray:
        """The threshold-free scores of the z of correlations (draws, n_edges), each sign apart.

        z is read off a table of the bins, since its formula would take most of the time.
        """
        regressor, scores = self.regressor, np.zeros(r.shape, dtype=np.float32)
        cut = np.sqrt(regressor.shares(regressor.t_at(START), inflation, pull)).astype(np.float32)
        draw, edge = np.divmod(np.flatnonzero(np.abs(r) > cut[:, None]), r.shape[1])
        beyond, bins = r[draw, edge].astype(float), np.arange(N_BINS)
        t = regressor.t_values(beyond**2, inflation[draw], pull[draw])
        z = np.interp(bin_position(t), bins, regressor.z_values(np.expm1(bins / BINS_PER_UNIT)))
        a, b = (end[edge] for end in self.layout.pairs)
        scores[draw, edge] = threshold_free_scores(
            2 * draw + (beyond > 0), a, b, np.maximum(z, START), self.layout.n_rows
        )
        return scores

    def real_free_scores(self) -> np.ndarray:
        inflation, pull = np.array(self.real_scale)[:, None]
        return self.free_scores(correlations(self.real, self.edges), inflation, pull)[0]

    def label(self, places: np.ndarray, is_positive: np.ndarray) -> np.ndarray:
        """The components of these places in (draws, n_edges). Each draw and sign is a graph."""
        draw, edge = np.divmod(places, self.layout.n_edges)
        a, b = (end[edge] for end in self.layout.pairs)
        return label_components(2 * draw + is_positive, a, b, self.layout.n_rows)


def correlations(draws: np.ndarray, variables: np.ndarray) -> np.ndarray:
    """Q' x, (draws, k). If Q has several columns, it is the length of that vector."""
    columns = np.ascontiguousarray(draws.transpose(1, 0, 2), dtype=np.float32)
    if len(columns) == 1:
        return columns[0] @ variables
    shares = np.zeros((len(draws), variables.shape[1]), dtype=np.float32)
    for column in columns:
        shares += np.square(column @ variables)
    return np.sqrt(shares, out=shares)


def bin_position(t: np.ndarray) -> np.ndarray:
    return np.minimum(np.log1p(np.abs(t)) * BINS_PER_UNIT, N_BINS - 1)


def _histogram(t: np.ndarray) -> np.ndarray:
    return np.bincount(bin_position(t).astype(int), minlength=N_BINS).astype(np.int32)
