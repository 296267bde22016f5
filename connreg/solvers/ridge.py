"""Ridge regression on the edges, through their Gram matrix."""

import numpy as np

from connreg.solvers.design import Design
from connreg.solvers.estimate import Estimate
from connreg.solvers.glm import Glm
from connreg.solvers.remainder import Remainder


def solve_ridge(
    design: Design, glm: Glm, penalty: float, tol: float, warm: np.ndarray | None = None
) -> Estimate:
    """Minimise loss + penalty / 2 * |B|_F^2, which is one loss step from zero."""
    ridge, eta = Remainder(design, glm, penalty), glm.null_eta if warm is None else warm
    for iterations in range(1, 21):  # noqa: B007
        fitted = ridge.complete(np.zeros(glm.n), eta)
        eta, gap = fitted.eta, ridge.gap(fitted)
        if gap <= tol:
            break
    coef = ridge.unpacked(fitted)
    return Estimate(coef, fitted.beta, fitted.cost, gap, gap <= tol, iterations, warm=eta)
