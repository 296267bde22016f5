"""One pass over the edges: their effects, and what the tests need of them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from connreg.inference.association.edge_tests import EdgeTests
from connreg.inference.association.effects import Effects
from connreg.inference.association.question import Question
from connreg.inference.net_edges import edge_blocks, net_of
from connreg.inference.regressors import Noise, Regressor

_SAMPLED_EDGES = 1000


@dataclass(frozen=True)
class Findings:
    """Of k variables. ``z`` and ``effects`` are (contrasts, k): one for each class if over two."""

    t: np.ndarray  # (k,): what is tested
    z: np.ndarray
    effects: Effects

    def strongest(self) -> tuple[np.ndarray, np.ndarray, Effects]:
        """For each variable, the contrast with the largest |z|, that z, and its effects."""
        level, each = np.abs(self.z).argmax(axis=0), np.arange(len(self.t))
        return level, self.z[level, each], self.effects.take(level, each)


@dataclass(frozen=True)
class Observed:
    edges: Findings
    pairs: Findings
    measures: Findings
    averaging: sparse.csr_array  # (n_edges, pairs): from the edges to each pair's mean
    measured: dict[str, np.ndarray]  # each network measure, (n,)
    is_tested: np.ndarray  # (n_edges,): whether both the edge and the outcome vary


def prepare(
    question: Question,
    pair_of_edge: np.ndarray | None,
    measured: dict[str, np.ndarray],
    threshold: float | None,
    threshold_free: bool,
    n_flips: int,
) -> tuple[EdgeTests, Observed]:
    """``pair_of_edge`` numbers each edge's pair of networks, from 0."""
    cohort, regressor = question.adjustment.cohort, question.regressor
    layout, projection = cohort.table.layout, regressor.projection
    contrasts = list(question.contrasts.values())
    averaging = sparse.csr_array((layout.n_edges, 0))
    if pair_of_edge is not None:
        shares = 1 / np.bincount(pair_of_edge)[pair_of_edge]
        averaging = sparse.csr_array((shares, (np.arange(layout.n_edges), pair_of_edge)))

    edges = np.empty((cohort.n, layout.n_edges), dtype=np.float32)
    blocks: list[Effects] = []
    pair_means = np.zeros((cohort.n, averaging.shape[1]))
    pair_gaps = np.zeros((len(contrasts), *pair_means.shape))
    for columns, values, holes in edge_blocks(cohort):
        net = net_of(projection, values, holes)
        blocks.append(Effects.joined([each.effects(net, holes) for each in contrasts], stack=True))
        net[:, np.isnan(blocks[-1].difference).all(axis=0)] = 0
        edges[:, columns] = regressor.standardise(net)
        pair_means += net @ averaging[columns]
        if holes is not None:
            for gaps, each, slopes in zip(pair_gaps, contrasts, blocks[-1].difference, strict=True):
                gaps += each.gaps(slopes, holes) @ averaging[columns]

    noise = Noise.of(regressor, edges[:, :: max(1, layout.n_edges // _SAMPLED_EDGES)].astype(float))
    pairs = regressor.standardise(pair_means).astype(np.float32)
    net_measures = net_of(projection, np.reshape(list(measured.values()), (-1, cohort.n)).T)
    measures = regressor.standardise(net_measures).astype(np.float32)
    n_clusters = regressor.n_clusters
    exact = n_clusters < 40 and 2 ** (n_clusters - 1) - 1 <= n_flips
    tests = EdgeTests(
        layout,
        regressor,
        noise,
        edges,
        pairs,
        measures,
        threshold,
        cohort.seed,
        exact,
        threshold_free,
    )

    def findings(variables: np.ndarray, effects: Effects) -> Findings:
        z = [_z_values(each.regressor, regressor, noise, variables) for each in contrasts]
        return Findings(tests.t_values(variables), np.array(z), effects)

    of_pairs = [c.effects(pair_means + gaps) for c, gaps in zip(contrasts, pair_gaps, strict=True)]
    return tests, Observed(
        findings(edges, Effects.joined(blocks)),
        findings(pairs, Effects.joined(of_pairs, stack=True)),
        findings(
            measures, Effects.joined([c.effects(net_measures) for c in contrasts], stack=True)
        ),
        averaging,
        measured,
        np.asarray(edges.any(axis=0)),
    )


def _z_values(
    single: Regressor, whole: Regressor, noise: Noise, variables: np.ndarray
) -> np.ndarray:
    """The signed z of one contrast, for variables that were standardised for the whole test."""
    if not single.q:
        return np.zeros(variables.shape[1])
    signed = (single.columns[:, 0].astype(np.float32) @ variables).astype(float)
    share = signed**2 * whole.df / single.df
    real = single.columns.T[None]
    t = single.t_values(share, noise.inflation(real)[0], noise.pull(real)[0])
    return np.sign(signed) * single.z_values(t)
