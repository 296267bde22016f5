"""Regression with a penalty on each singular value, by a monotone accelerated proximal method.

    minimise  loss(<A[i], B> + covariates[i] @ beta) + sum_k P(k-th singular value of B)

A is (n, p, q), B is (p, q), and P is one of ``penalties`` (Zhou and Li, 2014). Each step moves
along the gradient and applies P's proximal map to the singular values. Where P is not convex, the
answer is a stationary point and need not be the best one.
"""

from dataclasses import dataclass, replace

import numpy as np

from connreg.solvers.edges.design import Design
from connreg.solvers.estimate import Estimate
from connreg.solvers.loss.glm import Glm
from connreg.solvers.spectral.penalties import Penalty

_MAX_ITERATIONS = 5_000


@dataclass(frozen=True)
class _Point:
    coef: np.ndarray
    offset: np.ndarray
    eta: np.ndarray
    loss: float


def steepest_direction(design: Design, glm: Glm) -> tuple[float, float]:
    """The loss's slope and curvature at zero, along the best matrix of rank one and norm one."""
    layout = design.layout
    left, values, right = np.linalg.svd(layout.unpack(design.adjoint(glm.residual(glm.null_eta))))
    direction = np.outer(left[:, 0], right[0])
    if layout.symmetric:
        direction = (direction + direction.T) / 2
    offset = design.forward(layout.copies * layout.pack(direction))
    return float(values[0]), max(float(glm.curvature(glm.null_eta) @ offset**2), 1e-300)


def strength_to_shrink(penalty: Penalty, slope: float, curvature: float, share: float) -> float:
    """The least lambda that leaves at most ``share`` of a Newton step of this slope."""
    newton = np.array([slope / curvature])
    low, high = -150.0, 150.0
    for _ in range(45):
        middle = (low + high) / 2
        left = replace(penalty, strength=float(np.exp(middle))).prox(newton, 1 / curvature)
        low, high = (middle, high) if left[0] > share * newton[0] else (low, middle)
    return float(np.exp(high))


def solve_spectral(
    design: Design,
    glm: Glm,
    penalty: Penalty,
    tol: float,
    warm: np.ndarray | None = None,
    history: list[float] | None = None,
) -> Estimate:
    """Find a stationary point of loss + sum(P(singular values of B)), starting at ``warm``.

    A step from the extrapolated point is taken only if the objective falls; otherwise the momentum
    is dropped. The measure of convergence is the squared norm of the proximal gradient, relative to
    that of the gradient. ``history`` receives the objective after each iteration.
    """
    layout = design.layout
    null_residual = glm.residual(glm.null_eta)
    dtype = design.precision(null_residual) if tol >= 1e-5 else np.float64

    def evaluate(coef: np.ndarray, near: np.ndarray, offset: np.ndarray | None = None) -> _Point:
        if offset is None:
            offset = design.forward(layout.copies * layout.pack(coef).astype(dtype)).astype(float)
        eta = glm.profile(offset, near)
        return _Point(coef, offset, eta, glm.loss(eta))

    def descent(residual: np.ndarray) -> np.ndarray:
        return layout.unpack(design.adjoint(residual.astype(dtype)).astype(float))

    # Where the penalty is flat the gradient itself vanishes, and cannot be the yardstick.
    floor = 1e-8 * float(np.sum(descent(null_residual) ** 2)) + 1e-300
    current = previous = evaluate(np.zeros(layout.shape) if warm is None else warm, glm.null_eta)
    values = np.linalg.svd(current.coef, compute_uv=False)
    objective = current.loss + penalty.value(values * (values > 1e-12 * values[0])).sum()
    step, run = 1 / steepest_direction(design, glm)[1], 0

    for iteration in range(1, _MAX_ITERATIONS + 1):  # noqa: B007
        momentum = run / (run + 3)
        ahead = evaluate(
            current.coef + momentum * (current.coef - previous.coef),
            current.eta,
            current.offset + momentum * (current.offset - previous.offset),
        )
        gradient = descent(glm.residual(ahead.eta))
        for _ in range(100):
            coef, values = _prox(ahead.coef + step * gradient, penalty, step, layout.symmetric)
            trial, move = evaluate(coef, ahead.eta), coef - ahead.coef
            bound = ahead.loss - np.vdot(gradient, move) + np.vdot(move, move) / (2 * step)
            if trial.loss <= bound + 10 * np.finfo(dtype).eps * abs(objective):
                break
            step /= 2
        gap = float(np.sum((move / step) ** 2) / max(np.sum(gradient**2), floor))
        value = trial.loss + penalty.value(values).sum()
        stalled = run == 0 and value > objective
        if value <= objective:
            previous, current, objective, run = current, trial, value, run + 1
        else:
            run = 0
        if history is not None:
            history.append(objective)
        if gap <= tol or (stalled and dtype is np.float64):
            break
        if stalled:  # on rounding error
            dtype, objective = np.float64, objective - current.loss
            current = evaluate(current.coef, current.eta)
            objective += current.loss
        step *= 1.1

    dtype, objective = np.float64, objective - current.loss
    final = evaluate(current.coef, current.eta)
    beta = glm.beta(final.eta - final.offset)
    objective = float(objective + final.loss)
    return Estimate(final.coef, beta, objective, gap, gap <= tol, iteration, warm=final.coef)


def _prox(
    matrix: np.ndarray, penalty: Penalty, step: float, symmetric: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The proximal map, and the singular values of its answer."""
    if symmetric:
        signed, left = np.linalg.eigh(matrix)
        values, right = np.abs(signed), (left * np.sign(signed)).T
    else:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
    values = penalty.prox(values, step)
    kept = values > 0
    result = (left[:, kept] * values[kept]) @ right[kept]
    return ((result + result.T) / 2 if symmetric else result), values
