"""Connectome-based predictive modelling: select edges, sum them by sign, regress on the sums.

    t[e]    = r[e] * sqrt(df / (1 - r[e] ** 2))
    S+[i]   = sum of E[i, e] over the edges with r[e] > 0 and p[e] < threshold; S- likewise
    eta[i]  = a * S+[i] + b * S-[i] + covariates[i] @ beta

E is (n, n_edges), r (n_edges,) holds the edges' partial correlations with y, and p is two-sided,
from Student's t. The method is that of Shen et al. (2017).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from connreg.solvers.edges.design import Design
from connreg.solvers.estimate import Estimate
from connreg.solvers.loss.glm import Glm
from connreg.solvers.marginal import partial_correlations


@dataclass(frozen=True)
class Screen:
    signs: np.ndarray
    p_values: np.ndarray


def screen_edges(design: Design, glm: Glm) -> Screen:
    r = np.clip(partial_correlations(design, glm), -1 + 1e-15, 1 - 1e-15)
    degrees = max(glm.weights.sum() - glm.basis.shape[1] - 1, 1)
    return Screen(np.sign(r), 2 * stdtr(degrees, -np.abs(r) * np.sqrt(degrees / (1 - r**2))))


def solve_cpm(
    design: Design, glm: Glm, threshold: float, tol: float, screen: Screen | None = None
) -> Estimate:
    """Regress on the sums of the positive and of the negative edges with p below ``threshold``.

    Sums of edges chosen on the same participants often separate two classes. So in a logistic
    model the two standardised slopes get a unit ridge penalty, which keeps them finite.
    """
    screen = screen or screen_edges(design, glm)
    members = np.array([(screen.p_values < threshold) & (screen.signs == s) for s in (1, -1)])
    sums = np.column_stack([design.forward(member.astype(float)) for member in members])
    spread = np.sqrt(np.average(sums**2, axis=0, weights=glm.weights))
    spread[spread == 0] = 1
    terms = np.hstack([sums / spread, glm.basis])
    ridge = np.zeros(terms.shape[1])
    ridge[:2] = glm.family.predicts_probabilities

    def value(slopes: np.ndarray) -> float:
        return glm.loss(terms @ slopes) + float(ridge @ slopes**2) / 2

    slopes = np.concatenate([np.zeros(2), glm.basis.T @ glm.null_eta])
    for iterations in range(1, 101):  # noqa: B007
        eta, objective = terms @ slopes, value(slopes)
        gradient = glm.residual(eta) @ terms - ridge * slopes
        hessian = terms.T @ (glm.curvature(eta)[:, None] * terms) + np.diag(ridge)
        step = np.linalg.lstsq(hessian, gradient, rcond=1e-13)[0]
        gap = glm.relative_gap(objective, objective - gradient @ step / 2)
        if gap <= 1e-4 * tol:
            break
        while value(slopes + step) > objective:
            step /= 2
        slopes = slopes + step
    coef = design.layout.unpack((slopes[:2] / spread) @ members) / design.layout.copies
    beta = glm.beta(glm.basis @ slopes[2:])
    return Estimate(coef, beta, value(slopes), gap, gap <= tol, iterations, warm=screen)
