"""Sparse bilinear logistic regression (Shi, Xu and Baraniuk, 2014, arXiv:1404.4104).

With matrices A_i of shape (p, q), covariates x_i, and factors U (p, rank) and V (q, rank), minimise

    mean_i loss(y_i, x_i' beta + <A_i, U V'>)
        + l1_u |U|_1 + l2_u / 2 |U|_F^2 + l1_v |V|_1 + l2_v / 2 |V|_F^2.

With three or more classes each level has its own U, V and beta. The problem is convex in U and in V
but not in both, so proximal descent on each in turn finds a local minimum.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads its slow `optimize` only when that is used

from connreg.solvers.edges.design import Design
from connreg.solvers.estimate import Estimate
from connreg.solvers.loss.glm import Glm

_MAX_ROUNDS = 2_000
_STEPS_PER_BLOCK = 8

# U as (levels, rank, p) and V as (levels, rank, q). Two classes have one level.
Factors = tuple[np.ndarray, np.ndarray]


def gradient_start(design: Design, glm: Glm, eta: np.ndarray, rank: int) -> Factors:
    """The leading singular pairs of the loss's gradient at eta, scaled by a Newton step.

    The paper starts from the mean matrix, which ignores the labels and is zero once centred.
    """
    residual = glm.residual(eta).reshape(glm.n, -1)
    left, values, right = np.linalg.svd(
        design.layout.unpack(design.adjoint(residual.T)), full_matrices=False
    )
    u, v, values = left.transpose(0, 2, 1)[:, :rank], right[:, :rank], values[:, :rank]
    offsets = np.einsum("nkrp,krp->nkr", _features(design.matrices, v, 0), u)
    curvature = np.einsum("nk,nkr->kr", glm.curvature(eta).reshape(glm.n, -1), offsets**2)
    root = np.sqrt(np.divide(values, curvature, out=np.zeros_like(values), where=curvature > 0))
    return u * root[..., None], v * root[..., None]


def solve_bilinear(
    design: Design,
    glm: Glm,
    rank: int,
    l1: float | tuple[float, float],
    l2: float | tuple[float, float],
    tol: float,
    warm: Factors | None = None,
    history: list[float] | None = None,
) -> Estimate:
    """Minimise the objective above. Each penalty is one weight for both factors, or U's and V's.

    The measure of convergence is the objective's relative fall in a round over both blocks.
    ``history`` receives the objective after each round.
    """
    total = float(glm.weights.sum())
    weights = zip(np.broadcast_to(l1, 2), np.broadcast_to(l2, 2), strict=True)
    nets = [_ElasticNet(float(one) * total, float(two) * total) for one, two in weights]
    factors = list(_start(design, glm, rank, warm))
    if nets[0] != nets[1]:  # or the first step could empty the factor with the heavier penalty
        _balance(nets, *factors)
    steps, eta, objective, gap = [0.0, 0.0], glm.null_eta, np.inf, np.inf
    for rounds in range(1, _MAX_ROUNDS + 1):
        for side in (0, 1):
            block = _Block(glm, _features(design.matrices, factors[1 - side], side), nets[side])
            factors[side], eta, steps[side] = block.descend(factors[side], eta, steps[side])
        offset = block.offset(factors[1])
        _balance(nets, *factors)
        penalty = nets[0].value(factors[0]) + nets[1].value(factors[1])
        previous, objective = objective, glm.loss(eta) + penalty
        if history is not None:
            history.append(objective / total)
        if rounds > 1 and (gap := glm.relative_gap(previous, objective)) <= tol:
            break
    if glm.null_loss <= objective:  # zero is always a local minimum, and here the better one
        factors = [np.zeros_like(factor) for factor in factors]
        eta, offset, objective = glm.null_eta, np.zeros_like(eta), glm.null_loss
    u, v = factors
    coef = u.transpose(0, 2, 1) @ v
    if design.layout.symmetric:
        coef = (coef + coef.transpose(0, 2, 1)) / 2
    return Estimate(
        coef=coef if eta.ndim == 2 else coef[0],
        beta=glm.beta(eta - offset),
        objective=objective / total,
        gap=gap,
        converged=gap <= tol,
        iterations=rounds,
        warm=(u, v),
        details={"rank": int(_alive(u, v).sum(axis=1).max())},
    )


def _start(design: Design, glm: Glm, rank: int, warm: Factors | None) -> Factors:
    """Keep the warm pairs that are not zero. Descent cannot revive the others, so seed them."""
    if warm is None or warm[0].shape[1] != min(rank, *design.layout.shape):
        return gradient_start(design, glm, glm.null_eta, rank)
    u, v = (factor.copy() for factor in warm)
    if not (alive := _alive(u, v)).all():
        offset = np.einsum("nkrp,krp->nk", _features(design.matrices, v, 0), u)
        fresh = gradient_start(design, glm, glm.profile(offset.reshape(glm.y.shape)), rank)
        for level, dead in enumerate(~alive):
            u[level, dead], v[level, dead] = (part[level, : dead.sum()] for part in fresh)
    return u, v


def _alive(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.logical_and(u.any(axis=-1), v.any(axis=-1))


def _features(matrices: np.ndarray, other: np.ndarray, side: int) -> np.ndarray:
    """(n, levels, rank, size): what multiplies U (side 0) or V (side 1) while the other is held."""
    rows = other.reshape(-1, other.shape[-1]).astype(np.float32)
    product = rows @ (matrices if side else matrices.transpose(0, 2, 1))
    return product.reshape(len(matrices), *other.shape[:2], -1).astype(float)


@dataclass(frozen=True)
class _ElasticNet:
    l1: float
    l2: float

    def value(self, factor: np.ndarray) -> float:
        return float(self.l1 * np.abs(factor).sum() + self.l2 / 2 * np.vdot(factor, factor))

    def prox(self, factor: np.ndarray, step: float) -> np.ndarray:
        threshold = step * self.l1
        return (factor - factor.clip(-threshold, threshold)) / (1 + step * self.l2)


def _balance(nets: list[_ElasticNet], u: np.ndarray, v: np.ndarray) -> None:
    """Rescale each pair, in place, towards its least penalty. The product is unchanged."""
    for pair in zip(*np.nonzero(_alive(u, v)), strict=True):
        ratio = _better_ratio(nets, u[pair], v[pair])
        u[pair] *= ratio
        v[pair] /= ratio


def _better_ratio(nets: list[_ElasticNet], u: np.ndarray, v: np.ndarray) -> float:
    """A number c for which c u and v / c are penalised no more than u and v."""

    def penalty(ratio: float) -> float:
        return nets[0].value(u * ratio) + nets[1].value(v / ratio)

    of_u, of_v = nets[0].value(u), nets[1].value(v)
    if of_u == 0 or of_v == 0:
        return 1.0
    if nets[0] == nets[1]:  # exact for squared norms alone, and half the way for L1 norms
        ratio = (of_v / of_u) ** 0.25
    else:
        ratio = np.exp(
            scipy.optimize.minimize_scalar(lambda t: penalty(np.exp(t)), bounds=(-20, 20)).x
        )
    return ratio if penalty(ratio) < of_u + of_v else 1.0


class _Block:
    """The convex problem in one factor. Its features are small, so several steps share them."""

    def __init__(self, glm: Glm, features: np.ndarray, net: _ElasticNet) -> None:
        self.glm, self.net = glm, net
        self._features = features.reshape(*features.shape[:2], -1).transpose(1, 0, 2)

    def offset(self, factor: np.ndarray) -> np.ndarray:
        offsets = self._features @ factor.reshape(len(factor), -1, 1)
        return offsets[..., 0].T.reshape(self.glm.y.shape)

    def descend(
        self, factor: np.ndarray, near: np.ndarray, step: float
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Accelerated steps with backtracking, while they lower the objective."""
        glm = self.glm
        offset = self.offset(factor)
        eta = glm.profile(offset, near)
        covariates, objective = eta - offset, glm.loss(eta) + self.net.value(factor)
        step = 1.5 * step or 100 / max(float(np.sum(self._features**2)), 1e-100)
        ahead, ahead_eta = factor, eta
        for count in range(_STEPS_PER_BLOCK):
            residual = glm.residual(ahead_eta).reshape(glm.n, -1)
            gradient = (residual.T[:, None, :] @ self._features).reshape(factor.shape)
            loss = glm.loss(ahead_eta)
            for _ in range(100):
                trial = self.net.prox(ahead + step * gradient, step)
                trial_eta, move = self.offset(trial) + covariates, trial - ahead
                trial_loss = glm.loss(trial_eta)
                bound = loss - np.vdot(gradient, move) + np.vdot(move, move) / (2 * step)
                if trial_loss <= bound + 1e-12 * loss:
                    break
                step /= 2
            if (value := trial_loss + self.net.value(trial)) >= objective:
                break
            momentum = (count + 1) / (count + 4)
            ahead = trial + momentum * (trial - factor)
            ahead_eta = trial_eta + momentum * (trial_eta - eta)
            factor, eta, objective = trial, trial_eta, value
        return factor, glm.profile(eta - covariates, eta), step
