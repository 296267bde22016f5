"""The degrees of freedom of a spectral fit, for any design.

    df = rank of the covariates + sum_k s[k] / (1 + s[k])

s are the eigenvalues of F @ inv(H) @ F.T. F (n, k) holds the matrices' coordinates along the k
directions that keep B's rank, weighted by the root of the loss's curvature and net of the
covariates. H (k, k) is the penalty's Hessian in those directions. Zhou and Li (2014) use the
degrees of freedom for AIC and BIC.
"""

import numpy as np

from connreg.solvers.edges.design import Design
from connreg.solvers.loss.glm import Glm
from connreg.solvers.spectral.penalties import Penalty


def degrees_of_freedom(
    design: Design, glm: Glm, penalty: Penalty, coef: np.ndarray, eta: np.ndarray
) -> float:
    """The divergence, sum_i d(fitted mean_i) / d(y_i), with the covariates' share included.

    Zhou and Li's closed form holds for orthonormal designs only. Here the optimality condition is
    differentiated instead. A small change of y moves B among the matrices of its rank, where the
    penalty is smooth, so locally the fit is a generalised ridge regression, and the divergence is
    the trace of its hat matrix.
    """
    gradient = design.layout.unpack(design.adjoint(glm.residual(eta)))
    features, stiffness = _tangent_problem(design.matrices, gradient, coef, penalty)
    root = np.sqrt(glm.curvature(eta))[:, None]
    covariates = np.linalg.qr(root * glm.basis)[0]
    features = root * features
    features -= covariates @ (covariates.T @ features)
    if len(stiffness):
        least = 1e-9 * np.mean(features**2) * glm.n + 1e-300
        stiffness[np.abs(stiffness) < least] = least
    if len(features) > len(stiffness) > 0:  # the triangular factor has the same spectrum
        features = np.asarray(np.linalg.qr(features, mode="r"))
    spectrum = np.linalg.eigvalsh((features / stiffness) @ features.T)
    return float(glm.basis.shape[1] + np.sum(spectrum / (1 + spectrum)))


def _tangent_problem(
    matrices: np.ndarray, gradient: np.ndarray, coef: np.ndarray, penalty: Penalty
) -> tuple[np.ndarray, np.ndarray]:
    """The data's coordinates (n, k) on axes in which the penalty's Hessian is diagonal (k,)."""
    if coef.shape[0] > coef.shape[1]:
        return _tangent_problem(matrices.transpose(0, 2, 1), gradient.T, coef.T, penalty)
    p = len(coef)
    left, values, right = np.linalg.svd(coef)
    rank = int(np.sum(values > 1e-6 * values[0]))
    values[rank:] = 0
    # B leaves the other singular vectors free; the gradient settles them.
    turn_left, rest, turn_right = np.linalg.svd(left[:, rank:].T @ gradient @ right[rank:].T)
    left[:, rank:], right[rank:] = left[:, rank:] @ turn_left, turn_right @ right[rank:]
    first, second = penalty.derivatives(values[:rank])
    slopes = np.concatenate([first, rest])

    rows = left[:, :rank].T @ matrices @ right.T
    columns = (left.T @ (matrices @ right[:rank].T)).transpose(0, 2, 1)
    i, j = np.triu_indices(rank, 1, p)
    distance = values[i] - values[j]
    tied = distance <= 1e-9 * values[0]
    along = np.where(tied, second[i], (slopes[i] - slopes[j]) / np.where(tied, 1, distance))
    if (second >= 0).all():
        along = np.maximum(along, 0)  # of a convex penalty, whatever the solver's tolerance
    diagonal = np.arange(rank)
    blocks = [
        (rows[:, diagonal, diagonal], second),
        ((rows[:, i, j] + columns[:, i, j]) / np.sqrt(2), along),
        (
            (rows[:, i, j] - columns[:, i, j]) / np.sqrt(2),
            (slopes[i] + slopes[j]) / (values[i] + values[j]),
        ),
        (
            rows[:, :, p:].reshape(len(rows), -1),
            np.repeat(first / values[:rank], coef.shape[1] - p),
        ),
    ]
    return np.hstack([block for block, _ in blocks]), np.concatenate([part for _, part in blocks])
