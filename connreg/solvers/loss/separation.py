"""Whether unpenalised terms can fit some outcomes perfectly, so that no best fit exists."""

import numpy as np
import scipy  # which loads its slow `optimize` only when that is used

from connreg.solvers.loss.glm import Glm


def is_separable(glm: Glm) -> bool:
    """Whether the loss falls for ever along some direction of the covariates.

    For two classes this is the condition of Proposition 2.1 of the SpINNEr paper: a direction that
    puts nobody on the wrong side of zero, and somebody on the right side. For counts it must be
    zero wherever the count is not. With more classes, each is tried against the rest.
    """
    if glm.family.is_quadratic:
        return False
    if not glm.family.predicts_probabilities:
        return _has_direction(-glm.basis[glm.y == 0], glm.basis[glm.y > 0])
    signs = 2 * glm.y.reshape(glm.n, -1) - 1
    return any(_has_direction(sign[:, None] * glm.basis, None) for sign in signs.T)


def _has_direction(rising: np.ndarray, level: np.ndarray | None) -> bool:
    """Whether some b has rising @ b >= 0, not all zero, and level @ b == 0."""
    if not len(rising):
        return False
    program = scipy.optimize.linprog(
        -rising.sum(axis=0),
        A_ub=-rising,
        b_ub=np.zeros(len(rising)),
        A_eq=level,
        b_eq=None if level is None else np.zeros(len(level)),
        bounds=(-1, 1),
    )
    # The columns are orthonormal, so a true direction, scaled to the bounds, gains at least 1.
    return bool(program.success and -program.fun > 0.5)
