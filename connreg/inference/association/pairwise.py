"""Which of three or more levels differ, in the variables where some do.

Each pair's difference gets a two-sided p-value, which is then corrected in two ways:

    p_holm  by Holm's rule, for the pairs of levels of that one variable
    p_fwer  for all pairs and all variables, as Scheffe did: no contrast's t can exceed the t that
            asks whether the levels differ at all, so the draws' largest such t bounds them all
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri, stdtrit

from connreg.inference.association.effects import Effects
from connreg.inference.association.question import Question
from connreg.inference.net_edges import edge_blocks, net_of


@dataclass(frozen=True)
class Differences:
    """Between two levels, in k variables."""

    names: tuple[str, str]
    effects: Effects
    p_values: np.ndarray

    @property
    def z(self) -> np.ndarray:
        return np.sign(np.nan_to_num(self.effects.difference)) * np.abs(ndtri(self.p_values / 2))

    def t(self, df: float) -> np.ndarray:
        """The |t| that is as rare."""
        return np.abs(stdtrit(df, np.maximum(self.p_values, 1e-100) / 2))


def compare_levels(
    question: Question, edges: np.ndarray, averaging: sparse.csr_array, others: np.ndarray
) -> Iterator[Differences]:
    """In the edges that are marked, the means of ``averaging`` (n_edges, k), and ``others`` (n, k).

    The variables come in that order.
    """
    cohort = question.adjustment.cohort
    wanted = edges | (averaging.sum(axis=1) > 0)
    for first, second, contrast in question.pairwise():
        projection = contrast.regressor.projection
        parts, means = [], np.zeros((cohort.n, averaging.shape[1]))
        for columns, values, holes in edge_blocks(cohort, wanted):
            net = net_of(projection, values, holes)
            effects, p_values = contrast.tested(net, holes)
            parts.append((effects.take(edges[columns]), p_values[edges[columns]]))
            means += (net + contrast.gaps(effects.difference, holes)) @ averaging[columns]
        parts.append(contrast.tested(net_of(projection, np.column_stack([means, others]))))
        effects = Effects.joined([part[0] for part in parts])
        yield Differences((first, second), effects, np.concatenate([part[1] for part in parts]))
