"""Shi, Xu and Baraniuk's sparse bilinear logistic regression."""

import numpy as np

from connreg.errors import UsageError
from connreg.models.base import Axes, Model, Parameter, Params, Problem, penalty_axis
from connreg.solvers.bilinear import gradient_start, solve_bilinear
from connreg.solvers.estimate import Estimate


class Bilinear(Model):
    name = "bilinear"
    summary = "A product of two sparse factors; the model for three or more classes."
    method = (
        "Sparse bilinear logistic regression writes the coefficient matrix as U V', and minimises "
        "the mean loss plus lambda_l1 times the L1 norms and lambda_l2 / 2 times the squared "
        "Frobenius norms of U and V (Shi et al., 2014)."
    )
    convergence = "relative fall of the objective in a round over U and V"
    references = (
        "Shi JV, Xu Y, Baraniuk RG (2014). Sparse bilinear logistic regression. arXiv:1404.4104.",
    )
    parameters = (
        Parameter("rank", "Columns of U and V.", int, minimum=1),
        Parameter("lambda_l2", "Weight of half their squared norms (mu_2 = nu_2)."),
        Parameter("lambda_l1", "Weight of their L1 norms (mu_1 = nu_1)."),
    )
    families = ("binomial", "multinomial")
    tolerance = 1e-5
    bytes_per_entry = 8

    def tuned_axes(self, problem: Problem, size: int, given: Axes) -> Axes:
        """lambda_l2 alone acts as a nuclear norm; lambda_l1 is bounded by the start's gradient."""
        design, glm = problem.design, problem.glm
        gradient = problem.gradient.reshape(-1, *design.layout.shape) / glm.weights.sum()
        _, v = gradient_start(design, glm, glm.null_eta, 1)
        spectral = np.linalg.norm(gradient, 2, axis=(1, 2)).max()
        return {
            "rank": [rank for rank in (1, 2, 4) if rank <= min(design.layout.shape)],
            "lambda_l2": penalty_axis(0.3 * spectral, 0.1, 2),
            "lambda_l1": penalty_axis(
                np.abs(gradient @ v.transpose(0, 2, 1)).max() / 2, 0.01, size
            ),
        }

    def fit(
        self, problem: Problem, params: Params, tol: float, warm: Estimate | None = None
    ) -> Estimate:
        l1, l2 = float(params["lambda_l1"]), float(params["lambda_l2"])
        if l1 == l2 == 0:
            raise UsageError("bilinear needs a penalty", "Set lambda_l1 or lambda_l2 above 0.")
        start = warm.warm if warm else None
        return solve_bilinear(problem.design, problem.glm, int(params["rank"]), l1, l2, tol, start)
