"""Sparse bilinear logistic regression (Shi, Xu and Baraniuk, 2014, arXiv:1404.4104).

The coefficients are B = U V', with U (p, rank) for the rows and V (q, rank) for the columns.
The objective is

    mean loss + lambda_l1_u |U|_1 + lambda_l2_u / 2 |U|_F^2
              + lambda_l1_v |V|_1 + lambda_l2_v / 2 |V|_F^2.

The paper calls these weights mu_1, mu_2, nu_1 and nu_2. A grid point holds either lambda_l1, for
both factors, or lambda_l1_u and lambda_l1_v; and likewise for lambda_l2.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from connreg.errors import UsageError
from connreg.models.base import Axes, Model, Parameter, Params, Problem, penalty_axis
from connreg.solvers.bilinear import gradient_start, solve_bilinear
from connreg.solvers.estimate import Estimate

_SIDES = {name: (f"{name}_u", f"{name}_v") for name in ("lambda_l2", "lambda_l1")}


class Bilinear(Model):
    name = "bilinear"
    summary = "A product of two sparse factors, for two or more classes."
    method = (
        "Sparse bilinear logistic regression writes the coefficient matrix as U V', and minimises "
        "the mean loss plus lambda_l1 times the L1 norms and lambda_l2 / 2 times the squared "
        "Frobenius norms of U and V (Shi et al., 2014). A weight whose name ends in _u or _v "
        "applies to that factor alone."
    )
    convergence = "relative fall of the objective in a round over U and V"
    references = (
        "Shi JV, Xu Y, Baraniuk RG (2014). Sparse bilinear logistic regression. arXiv:1404.4104.",
    )
    parameters = (
        Parameter("rank", "Columns of U and V.", int, minimum=1),
        Parameter("lambda_l2", "Weight of half their squared norms (mu_2 = nu_2)."),
        Parameter("lambda_l1", "Weight of their L1 norms (mu_1 = nu_1)."),
        Parameter("lambda_l2_u", "The same as lambda_l2, for the rows (mu_2).", optional=True),
        Parameter("lambda_l2_v", "The same as lambda_l2, for the columns (nu_2).", optional=True),
        Parameter("lambda_l1_u", "The same as lambda_l1, for the rows (mu_1).", optional=True),
        Parameter("lambda_l1_v", "The same as lambda_l1, for the columns (nu_1).", optional=True),
    )
    families = ("binomial", "multinomial")
    tolerance = 1e-5
    bytes_per_entry = 8

    def parse(self, given: Mapping[str, Sequence[object]]) -> Axes:
        """Where one factor has a weight of its own, the shared weight goes to the other."""
        axes = dict(super().parse(given))
        for shared, sides in _SIDES.items():
            unset = [side for side in sides if side not in axes]
            if shared in axes and not unset:
                raise UsageError(
                    f"{shared} has no effect beside {' and '.join(sides)}", "Leave it out."
                )
            if shared in axes and len(unset) == 1:
                axes[unset[0]] = axes.pop(shared)
        return axes

    def tuned_axes(self, problem: Problem, size: int, given: Axes) -> Axes:
        """lambda_l2 alone acts as a nuclear norm; lambda_l1 is bounded by the start's gradient."""
        design, glm = problem.design, problem.glm
        gradient = problem.gradient.reshape(-1, *design.layout.shape) / glm.weights.sum()
        _, v = gradient_start(design, glm, glm.null_eta, 1)
        spectral = np.linalg.norm(gradient, 2, axis=(1, 2)).max()
        penalties = {
            "lambda_l2": penalty_axis(0.3 * spectral, 0.1, 2),
            "lambda_l1": penalty_axis(
                np.abs(gradient @ v.transpose(0, 2, 1)).max() / 2, 0.01, size
            ),
        }
        axes: dict[str, Sequence[float]] = {
            "rank": [rank for rank in (1, 2, 4) if rank <= min(design.layout.shape)]
        }
        for shared, sides in _SIDES.items():
            names = sides if any(side in given for side in sides) else (shared,)
            axes.update(dict.fromkeys(names, penalties[shared]))
        return axes

    def fit(
        self, problem: Problem, params: Params, tol: float, warm: Estimate | None = None
    ) -> Estimate:
        l1, l2 = _weights(params, "lambda_l1"), _weights(params, "lambda_l2")
        if not any(l1 + l2):
            raise UsageError("bilinear needs a penalty", "Set lambda_l1 or lambda_l2 above 0.")
        for side, one, two in zip("uv", l1, l2, strict=True):
            if one == two == 0:
                raise UsageError(
                    f"bilinear needs a penalty on {side.upper()} too, or that factor grows "
                    "without limit and cancels the penalty on the other",
                    f"Set lambda_l1_{side} or lambda_l2_{side} above 0.",
                )
        start = warm.warm if warm else None
        return solve_bilinear(problem.design, problem.glm, int(params["rank"]), l1, l2, tol, start)


def _weights(params: Params, shared: str) -> tuple[float, float]:
    """One penalty's weights on U and on V."""
    u, v = (float(params[side if side in params else shared]) for side in _SIDES[shared])
    return u, v
