"""Connectome-based predictive modelling: select edges, sum them by sign, regress on the sums.

    t[e]    = r[e] * sqrt(df / (1 - r[e] ** 2))
    S+[i]   = sum of E[i, e] over the edges with r[e] > 0 and p[e] < threshold; S- likewise
    eta[i]  = a * S+[i] + b * S-[i] + covariates[i] @ beta

E is (n, n_edges), r (n_edges,) holds the edges' partial correlations with y, and p is two-sided,
from Student's t. The method is that of Shen et al. (2017).

Without an association r ** 2 is Beta(1 / 2, df / 2), so each threshold is a bound on |r|.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincc, betainccinv

from connreg.solvers.edges.design import Design
from connreg.solvers.estimate import Estimate
from connreg.solvers.loss.glm import Glm
from connreg.solvers.marginal import partial_correlations

_MOST_STEPS = 100


@dataclass(frozen=True)
class CpmFits:
    """The fits of k thresholds."""

    design: Design
    selected: np.ndarray  # (m,): the edges that any threshold selects
    slopes: np.ndarray  # (k, m): of eta on each of them
    beta: np.ndarray  # (d, k)
    objectives: np.ndarray
    gaps: np.ndarray
    iterations: int

    def edge_parts(self, rows: np.ndarray) -> np.ndarray:
        return self.design.offsets(self._coef(self.slopes), rows).T

    def estimate(self, number: int, tol: float) -> Estimate:
        coef, beta = self._coef(self.slopes[number]), self.beta[:, number]
        objective, gap = float(self.objectives[number]), float(self.gaps[number])
        return Estimate(coef, beta, objective, gap, gap <= tol, self.iterations)

    def _coef(self, slopes: np.ndarray) -> np.ndarray:
        edges = np.zeros((*slopes.shape[:-1], self.design.n_edges))
        edges[..., self.selected] = slopes / self.design.layout.copies
        return self.design.layout.unpack(edges)


def ranked_p_value(design: Design, glm: Glm, rank: int) -> float:
    """The p-value of the edge with this rank, from 1, or of the last edge if there are fewer."""
    square = np.sort(partial_correlations(design, glm) ** 2)[-rank:][0]
    return float(betaincc(0.5, _degrees_of_freedom(glm) / 2, min(square, 1)))


def solve_cpm(design: Design, glm: Glm, thresholds: Sequence[float], tol: float) -> CpmFits:
    """For each threshold, regress on the sums of the positive and the negative edges below it."""
    r, k = partial_correlations(design, glm), len(thresholds)
    bounds = np.sqrt(betainccinv(0.5, _degrees_of_freedom(glm) / 2, thresholds))[:, None]
    selected = np.flatnonzero(np.abs(r) > bounds.min())
    members = np.stack([r[selected] > bounds, r[selected] < -bounds], axis=1).astype(float)
    summing = members.reshape(2 * k, len(selected))
    sums = np.hstack([summing @ block.take(selected, axis=1).T for _, block in design.blocks()])
    spread = np.sqrt(sums**2 @ glm.weights / glm.weights.sum()).reshape(k, 2)
    spread[spread == 0] = 1
    standardised = sums.reshape(k, 2, glm.n) / spread[..., None]
    slopes, objectives, gaps, iterations = _regress(glm, standardised, tol)
    of_edges = np.einsum("ks,ksm->km", slopes[:, :2] / spread, members)
    beta = glm.beta(glm.basis @ slopes[:, 2:].T)
    return CpmFits(design, selected, of_edges, beta, objectives, gaps, iterations)


def _degrees_of_freedom(glm: Glm) -> float:
    return max(glm.weights.sum() - glm.basis.shape[1] - 1, 1)


def _regress(
    glm: Glm, sums: np.ndarray, tol: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Newton's method on k pairs of sums (k, 2, n) side by side, each with the covariates.

    Sums of edges chosen on the same participants often separate two classes. So in a logistic
    model their two slopes get a unit ridge penalty, which keeps them finite. Returns the slopes
    (k, 2 + rank), the objectives, the gaps and the number of steps.
    """
    terms = np.concatenate([sums, np.tile(glm.basis.T, (len(sums), 1, 1))], axis=1)
    ridge = np.zeros(terms.shape[1])
    ridge[:2] = glm.family.predicts_probabilities

    def evaluate(slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        eta = (slopes[:, None] @ terms)[:, 0]
        return eta, glm.family.loss(eta, glm.y) @ glm.weights + slopes**2 @ ridge / 2

    slopes = np.zeros(terms.shape[:2])
    slopes[:, 2:] = glm.basis.T @ glm.null_eta
    eta, objectives = evaluate(slopes)
    for iterations in range(1, _MOST_STEPS + 1):  # noqa: B007
        residual, curvature = glm.residual_and_curvature(eta)
        gradient = np.vecdot(terms, residual[:, None]) - ridge * slopes
        hessian = (terms * curvature[:, None]) @ terms.mT + np.diag(ridge)
        step = np.vecdot(np.linalg.pinv(hessian, rcond=1e-13, hermitian=True), gradient[:, None])
        least = objectives - np.vecdot(gradient, step) / 2
        gaps = np.array(list(map(glm.relative_gap, objectives.tolist(), least.tolist())))
        if (converged := gaps <= 1e-4 * tol).all():
            break
        step[converged] = 0
        eta, trial = evaluate(slopes + step)
        while (worse := (trial > objectives) & step.any(axis=1)).any():
            step[worse] /= 2
            eta, trial = evaluate(slopes + step)
        slopes, objectives = slopes + step, trial
    return slopes, objectives, gaps, iterations
