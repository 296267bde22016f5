"""Two of the methods that Wang, Zhang and Dunson (2019, section II) compare with theirs.

Each takes networks W, (n, p, p), and outcomes y, (n,). The third, naive tensor regression, is the
objective of ``bilinear`` with a squared loss and L1 penalties only, so it needs no code here.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import stats


class Fit(NamedTuple):
    """The prediction is intercept + <W, coef>. ``selected`` marks the edges reported as signal."""

    intercept: float
    coef: np.ndarray
    selected: np.ndarray

    def predict(self, networks: np.ndarray) -> np.ndarray:
        return self.intercept + np.tensordot(networks, self.coef)


def tn_pca(networks: np.ndarray, rank: int) -> np.ndarray:
    """Orthonormal v_k, as (rank, p), for which W_i - mean W is near sum_k d_k u_ik v_k v_k'.

    Each v in turn maximises sum_i (v' W_i v)^2 in the space that the earlier ones leave, by
    alternating between the scores u and the leading eigenvector of sum_i u_i W_i.
    """
    centred = networks - networks.mean(axis=0)
    free, vectors = np.eye(networks.shape[1]), []
    for _ in range(rank):
        within = free.T @ centred @ free
        scores = np.linalg.svd(within.reshape(len(within), -1), full_matrices=False)[0][:, 0]
        strength = 0.0
        for _ in range(500):
            values, axes = np.linalg.eigh(np.tensordot(scores, within, 1))
            leading = np.abs(values).argmax()
            scores = within @ axes[:, leading] @ axes[:, leading]
            previous, strength = strength, np.linalg.norm(scores)
            if strength <= previous * (1 + 1e-9):
                break
        vectors.append(free @ axes[:, leading])
        free = free @ np.delete(axes, leading, axis=1)
    return np.array(vectors)


def tn_pca_regression(networks: np.ndarray, y: np.ndarray, rank: int) -> Fit:
    """Least squares on the scores v_k' W_i v_k. Components with p < 0.05 select their edges."""
    vectors = tn_pca(networks, rank)
    bases = vectors[:, :, None] * vectors[:, None, :]
    scores = np.einsum("ipq,kpq->ik", networks, bases)
    # With zero diagonals a full set of scores sums to zero, so the design may be singular.
    design = np.column_stack([np.ones(len(y)), scores])
    inverse = np.linalg.pinv(design, 1e-10)
    weights = inverse @ y
    freedom = len(y) - round(np.trace(inverse @ design))
    variance = np.sum((y - design @ weights) ** 2) / freedom
    errors = np.sqrt(variance * np.sum(inverse**2, axis=1))
    significant = np.abs(weights) > stats.t.isf(0.025, freedom) * errors
    selected = (np.abs(bases[significant[1:]]) > 1e-10).any(axis=0)
    return Fit(weights[0], np.tensordot(weights[1:], bases, 1), selected)


def low_rank_sensing(networks: np.ndarray, y: np.ndarray) -> Fit:
    """Minimise the nuclear norm of B subject to <W_i, B> = y_i for every i.

    A symmetric B is P - N for positive semidefinite P and N, and its nuclear norm is the least
    trace of P + N.
    """
    positive, negative = (cp.Variable(networks.shape[1:], PSD=True) for _ in range(2))
    fitted = networks.reshape(len(y), -1) @ cp.vec(positive - negative, order="C")
    cp.Problem(cp.Minimize(cp.trace(positive + negative)), [fitted == y]).solve(cp.CLARABEL)
    coef = positive.value - negative.value
    return Fit(0.0, coef, np.abs(coef) > 1e-6 * np.abs(coef).max())
