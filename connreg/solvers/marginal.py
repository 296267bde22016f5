"""Each edge's association with the outcome, one edge at a time."""

import numpy as np

from connreg.solvers.edges.design import Design
from connreg.solvers.loss.glm import Glm


def _adjusted_norms(design: Design, basis: np.ndarray, weights: np.ndarray) -> np.ndarray:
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
    return design.adjoint(root * residual) / _adjusted_norms(design, glm.basis, glm.weights)
