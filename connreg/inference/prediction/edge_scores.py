"""How much each edge counts in a fit, on one scale for the real outcome and for shuffled ones.

An edge e has two scores. Its t is that of ``regressors``, for one class against the rest if there
are more than two:

    contribution[e] = |coef[e]| * sd(edge e, net of the covariates) / sqrt(inflation[e])
    marginal[e]     = max(0, sign(coef[e]) * t[e])

The first finds a few strong edges. The second finds diffuse effects, where light penalties let
shuffled fits reach coefficients as large as the real ones.

Shuffles cannot mimic a class that is noisier on some edges only. So an edge's inflation is its own
where that exceeds the pooled one.
"""

import numpy as np

from connreg.inference.adjustment import Projection, flexible_covariates
from connreg.inference.cohort import Cohort
from connreg.inference.net_edges import net_edges
from connreg.inference.regressors import Noise, Regressor
from connreg.solvers.arithmetic import ratio
from connreg.solvers.loss.glm import Glm

_SAMPLED_EDGES = 1000


class EdgeScorer:
    """What the fits to all outcomes of one cohort share, so that one pass serves many."""

    def __init__(self, cohort: Cohort) -> None:
        self.cohort, n_edges = cohort, cohort.table.layout.n_edges
        basis = Glm(cohort.family, cohort.y, flexible_covariates(cohort)).basis
        self.projection = Projection(basis, np.ones(cohort.n))
        self.regressor = Regressor(cohort.y.reshape(cohort.n, -1), self.projection, cohort.clusters)
        sampled = np.arange(n_edges) % max(1, n_edges // _SAMPLED_EDGES) == 0
        sample = np.hstack([net for _, _, net in net_edges(cohort, [self.projection], sampled)])
        self.noise = Noise.of(self.regressor, self.regressor.standardise(sample))

    def scores(self, outcomes: np.ndarray, coefs: np.ndarray) -> np.ndarray:
        """(fits, 2, levels * n_edges), for each fit's y and its coef on the input's scale."""
        cohort, regressor, n_fits = self.cohort, self.regressor, len(coefs)
        r = self.unit_outcomes(outcomes)
        edges = cohort.table.layout.pack(coefs).reshape(len(r), -1)
        if cohort.kind.is_continuous:  # in its own units a contribution could leave float32's range
            edges = edges / (outcomes.std(axis=1, keepdims=True) * np.sqrt(cohort.n))
        pooled = self.noise.inflation(r[:, None])[:, None]
        slack = np.maximum(1 - np.sum(self.projection.orthonormal**2, axis=1) - r**2, 0.05)
        scores = np.zeros((2, *edges.shape), dtype=np.float32)
        used = np.count_nonzero(edges, axis=0) > 0
        for _, columns, net in net_edges(cohort, [self.projection], used):
            x, coef = regressor.standardise(net), edges[:, columns]
            slope = r @ x
            variance = self._robust_variance(x, r, slope, r / slack)
            own = variance * (regressor.df - regressor.q) / np.maximum(1 - slope**2, 1e-6)
            inflation = np.maximum(pooled, own)
            t = regressor.t_values(slope**2, inflation)
            scores[0][:, columns] = np.abs(coef) * np.linalg.norm(net, axis=0) / np.sqrt(inflation)
            scores[1][:, columns] = t * (np.sign(coef) * slope > 0)
        return scores.reshape(2, n_fits, -1).transpose(1, 0, 2)

    def unit_outcomes(self, outcomes: np.ndarray) -> np.ndarray:
        """(fits * levels, n): each level of each y, net of the covariates and at length 1."""
        net = self.projection.residuals(np.column_stack(list(outcomes)))
        return ratio(net, np.linalg.norm(net, axis=0)).T

    def _robust_variance(
        self, x: np.ndarray, r: np.ndarray, slope: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """HC3 of each slope, (outcomes, k), for x (n, k), and r and weights (outcomes, n):

            u[c]     = sum over i in cluster c of weights[i] * (x[i] - slope * r[i])
            variance = sum of u[c] ** 2

        The errors are taken about the slope, so that an effect does not raise its own variance.
        """
        sums = self.regressor.cluster_sums
        if self.regressor.n_clusters < self.regressor.n:
            return np.array(
                [
                    np.sum(sums(w[:, None] * (x - np.outer(own, b))) ** 2, axis=0)
                    for own, b, w in zip(r, slope, weights, strict=True)
                ]
            )
        squares = weights**2
        of_outcome = np.sum(squares * r**2, axis=1, keepdims=True)
        return squares @ x**2 - 2 * slope * ((squares * r) @ x) + slope**2 * of_outcome
