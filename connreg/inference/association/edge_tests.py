"""Tests of association at several levels, from one set of flips and one of shuffles.

Each edge has the t of ``regressors``, and a pair of networks has that of its mean edge. These are
taken in the real data and in every draw:

    edges       the largest |t|
    pairs       the largest |t| of a pair of networks
    components  the most edges in one connected component beyond the threshold, of either sign
    whole       the sum over the edges of share / inflation
    tail, body  how many edges have each |t|, for the false discovery rate

With three or more classes, t is the root of an F that asks whether they differ at all.
"""

from dataclasses import dataclass

import numpy as np

from connreg.inference.association.components import label_components
from connreg.inference.cohort import ASSOCIATION_FLIPS, ASSOCIATION_SHUFFLES, make_rng
from connreg.inference.regressors import Noise, Regressor, draw_signs
from connreg.layout import Layout

Maxima = dict[str, np.ndarray]
_BLOCK_BYTES = 16 << 20
# |t| is counted in bins of equal width in log(1 + |t|). Every draw counts beyond TAIL_Z, and
# enough of them below it.
N_BINS, BINS_PER_UNIT, TAIL_Z = 2000, 300, 2.6
_BODY_VALUES = 100_000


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
    threshold: float | None  # a z; None if the matrices are no networks
    seed: int
    exact: bool  # whether every possible flip is made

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
        shares, signed = _shares(self.real, variables)
        t = self.regressor.t_values(shares[0].astype(float), *self.real_scale)
        return t if signed is None else t * np.sign(signed[0])

    def maxima(self, draws: np.ndarray) -> Maxima:
        """The statistics above, for (draws, q, n)."""
        size = max(50, _BLOCK_BYTES // (4 * self.edges.shape[1]))
        parts = [self._maxima(draws[at : at + size]) for at in range(0, len(draws), size)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _maxima(self, draws: np.ndarray) -> Maxima:
        regressor = self.regressor
        inflation, pull = self.noise.inflation(draws), self.noise.pull(draws)
        shares, signed = _shares(draws, self.edges)
        pairs = _shares(draws, self.pairs)[0].max(axis=1, initial=0)

        forming = regressor.t_at(self.threshold or TAIL_Z)
        least = regressor.shares(min(forming, regressor.t_at(TAIL_Z)), inflation, pull)
        places = np.flatnonzero(shares > least[:, None].astype(np.float32))
        draw = places // shares.shape[1]
        t = regressor.t_values(shares.ravel()[places], inflation[draw], pull[draw])
        components = np.zeros(len(draws))
        if self.threshold is not None:
            beyond = places[t > forming]
            labels = self.label(beyond, None if signed is None else signed.ravel()[beyond] > 0)
            np.maximum.at(components, draw[t > forming], np.bincount(labels)[labels])

        some = slice(None, None, -(-shares.size // _BODY_VALUES))
        body = regressor.t_values(shares[some], inflation[some, None], pull[some, None])
        return {
            "edges": regressor.t_values(shares.max(axis=1).astype(float), inflation, pull),
            "pairs": regressor.t_values(pairs.astype(float), inflation, pull),
            "components": components,
            "whole": shares.sum(axis=1) / inflation,
            "tail": _histogram(t)[None],
            "body": _histogram(body[body > 0])[None],
        }

    def label(self, places: np.ndarray, is_positive: np.ndarray | None) -> np.ndarray:
        """The components of these places in (draws, n_edges). Each draw and sign is a graph."""
        draw, edge = np.divmod(places, self.layout.n_edges)
        a, b = (end[edge] for end in self.layout.pairs)
        graph = 2 * draw if is_positive is None else 2 * draw + is_positive
        return label_components(graph, a, b, self.layout.n_rows)


def _shares(draws: np.ndarray, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """|Q' x| ** 2, (draws, k); and Q' x itself if Q is one column."""
    columns = draws.astype(np.float32).transpose(1, 0, 2)
    if len(columns) == 1:
        signed = columns[0] @ variables
        return np.square(signed), signed
    shares = np.zeros((len(draws), variables.shape[1]), dtype=np.float32)
    for column in columns:
        shares += np.square(np.ascontiguousarray(column) @ variables)
    return shares, None


def bin_position(t: np.ndarray) -> np.ndarray:
    return np.minimum(np.log1p(np.abs(t)) * BINS_PER_UNIT, N_BINS - 1)


def _histogram(t: np.ndarray) -> np.ndarray:
    return np.bincount(bin_position(t).astype(int), minlength=N_BINS).astype(np.int32)
