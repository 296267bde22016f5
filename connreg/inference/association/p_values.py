"""From the real statistics and those of the draws to p-values: the larger of the two nulls'."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from connreg.inference.association.edge_tests import N_BINS, Maxima, bin_position
from connreg.inference.association.regions import node_scores
from connreg.inference.multiplicity import benjamini_hochberg

_ROUNDING = 1 - 1e-5  # a draw that equals the real data must count, though its sums differ
_SCORE_ROUNDING = 1e-4


@dataclass(frozen=True)
class Nulls:
    each: Sequence[Maxima]  # of the flips, and of the shuffles
    least: float  # the least p-value that the design allows

    def familywise(self, level: str, statistics: np.ndarray) -> np.ndarray:
        """(1 + draws whose maximum reaches the statistic) / (1 + draws) (Westfall and Young)."""
        p_values = np.full(np.shape(statistics), self.least)
        for null in self.each:
            below = np.sort(null[level]).searchsorted(np.abs(statistics) * _ROUNDING)
            p_values = np.maximum(p_values, 1 - below / (1 + len(null[level])))
        return p_values.round(12)

    def of_nodes(self, real: Maxima) -> tuple[np.ndarray, np.ndarray]:
        """Each node's score, and its p-value against the largest score of each draw."""
        own, *drawn = node_scores([each["nodes"] for each in (real, *self.each)])
        largest = Nulls([{"nodes": scores.max(axis=1)} for scores in drawn], self.least)
        p_values = largest.familywise("nodes", own[0] - _SCORE_ROUNDING)
        return own[0], np.where(own[0] > _SCORE_ROUNDING, p_values, 1.0)

    def critical(self, level: str, alpha: float) -> float:
        """What a statistic must exceed to be significant. It is infinite if none can be."""
        values = [np.inf if self.least > alpha else 0.0]
        for null in self.each:
            allowed = int(alpha * (1 + len(null[level])) + 1e-9)  # the real data are one of them
            values.append(np.sort(null[level])[-allowed] if allowed else np.inf)
        return float(max(values))

    def whole(self, real: Maxima) -> float:
        """The better of the sum's p-value and the largest edge's, corrected for taking the better.

        The sum finds many small effects, and the maximum a few large ones.
        """
        p_values = [self.least]
        for null in self.each:
            ranks = []
            for name in ("whole", "edges"):
                values = np.append(real[name] * _ROUNDING, null[name])
                ranks.append(len(values) - np.sort(values).searchsorted(values))
            best = np.min(ranks, axis=0)
            p_values.append(float(np.mean(best <= best[0])))
        return max(p_values)

    def q_values(self, t: np.ndarray, is_tested: np.ndarray, tail_t: float) -> np.ndarray:
        """Benjamini and Hochberg's, over the tested edges.

        An edge's p-value is the share of all tested edges, in all draws, that reach its |t|. So it
        has a far lower floor than its own draws would give it.
        """
        position, q_values = bin_position(t[is_tested] * _ROUNDING), np.ones(len(t))
        if not is_tested.any():
            return q_values
        in_tail, p_values = position >= np.ceil(bin_position(np.array(tail_t))), []
        for null in self.each:
            tail, body = (_counts_beyond(null[name], position) for name in ("tail", "body"))
            of_tail = (1 + tail) / (1 + len(null["edges"]) * is_tested.sum())
            of_body = (1 + body) / (1 + null["body"].sum())
            p_values.append(np.where(in_tail, of_tail, np.maximum(of_body, of_tail)))
        q_values[is_tested] = benjamini_hochberg(np.minimum(np.max(p_values, axis=0), 1))
        return q_values


def _counts_beyond(histograms: np.ndarray, position: np.ndarray) -> np.ndarray:
    """A value's own bin counts whole, so that ties are never in its favour."""
    beyond = np.cumsum(histograms.sum(axis=0, dtype=np.int64)[::-1])[::-1]
    return beyond[position.astype(int).clip(0, N_BINS - 1)]
