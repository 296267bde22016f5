"""Each edge's association with the outcome, one edge at a time."""

import numpy as np

from connreg.solvers.edges.design import Design
from connreg.solvers.loss.glm import Glm


def partial_correlations(design: Design, glm: Glm) -> np.ndarray:
    """Pearson's correlation of each edge with y, given the covariates.

        r[e] = x[:, e] @ y / (|x[:, e]| * |y|)

    Here x (n, n_edges) and y (n,) are net of the covariates, and times the root of the rows'
    weights. Returns (n_edges,), with 0 where the covariates leave nothing of an edge.
    """
    root = np.sqrt(glm.weights)
    covariates = np.linalg.qr(root[:, None] * glm.basis)[0]
    residual = root * glm.y - covariates @ (covariates.T @ (root * glm.y))
    residual /= np.linalg.norm(residual) or 1.0
    directions = root * np.vstack([residual, covariates.T])
    products, total = np.zeros((len(directions), design.n_edges)), np.zeros(design.n_edges)
    for part, block in design.blocks():
        products += directions[:, part] @ block
        total += glm.weights[part] @ np.square(block, out=block)
    left = total - (products[1:] ** 2).sum(axis=0)
    return products[0] / np.sqrt(np.where(left > 1e-10 * total, left, np.inf))
