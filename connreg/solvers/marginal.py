"""Each edge's association with the outcome, one edge at a time."""

import numpy as np

from connreg.solvers.edges.design import Design
from connreg.solvers.loss.glm import Glm


def adjusted_norms(design: Design, basis: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted norm of each edge after regression on ``basis``; infinite if nothing is left."""
    root = np.sqrt(weights)[:, None]
    explained = design.adjoint((root * np.linalg.qr(root * basis)[0]).T)
    total = np.zeros(design.n_edges)
    for part, block in design.blocks():
        total += weights[part] @ block**2
    left = total - (explained**2).sum(axis=0)
    return np.sqrt(np.where(left > 1e-10 * total, left, np.inf))


def partial_correlations(design: Design, glm: Glm) -> np.ndarray:
    """Pearson's correlation of each edge with y, given the covariates.

        r[e] = x[:, e] @ y / (|x[:, e]| * |y|)

    Here x (n, n_edges) and y (n,) are net of the covariates, and times the root of the rows'
    weights. Returns (n_edges,).
    """
    root = np.sqrt(glm.weights)
    covariates = np.linalg.qr(root[:, None] * glm.basis)[0]
    residual = root * glm.y - covariates @ (covariates.T @ (root * glm.y))
    residual /= np.linalg.norm(residual) or 1.0
    return design.adjoint(root * residual) / adjusted_norms(design, glm.basis, glm.weights)


def score_statistics(design: Design, glm: Glm) -> np.ndarray:
    """(levels, n_edges): the z of adding each edge to the covariates-only model.

        z[e] = E[:, e] @ r / sqrt(dispersion * sum_i w[i] * x[i, e] ** 2)

    This is Rao's score test. r and w (n,) are that model's residuals and variances, x is E net of
    the covariates under the weights w, and the dispersion is the mean of r ** 2 / w.
    """
    residuals = glm.residual(glm.null_eta).reshape(glm.n, -1).T
    curvatures = glm.curvature(glm.null_eta).reshape(glm.n, -1).T
    dispersions = np.sqrt(np.mean(residuals**2 / curvatures, axis=1, keepdims=True))
    norms = np.array([adjusted_norms(design, glm.basis, weights) for weights in curvatures])
    return design.adjoint(residuals) / norms / dispersions
