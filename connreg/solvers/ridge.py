"""Ridge regression on the edges, through their Gram matrix."""

import numpy as np

from connreg.solvers.design import Design
from connreg.solvers.estimate import Estimate
from connreg.solvers.glm import Glm
from connreg.solvers.loss_step import LossStep


def solve_ridge(
    design: Design, glm: Glm, penalty: float, tol: float, warm: np.ndarray | None = None
) -> Estimate:
    """Minimise loss + penalty / 2 * |B|_F^2, which is one loss step from zero."""
    rho, gram = penalty / design.layout.copies, design.gram(np.float64)
    step = LossStep(glm, gram, rho, warm)
    for iterations in range(1, 21):  # noqa: B007
        alpha = step.solve(np.zeros(glm.n), accuracy=1e-6)
        offset = gram @ alpha / rho
        eta = glm.profile(offset, step.eta)
        objective = glm.loss(eta) + float(alpha @ offset) / 2
        residual = glm.residual(eta)
        gap = glm.relative_gap(objective, glm.dual(residual) - residual @ gram @ residual / 2 / rho)
        if gap <= tol:
            break
    coef = design.layout.unpack(design.adjoint(alpha)) / penalty
    return Estimate(coef, glm.beta(eta - offset), objective, gap, gap <= tol, iterations, warm=eta)
