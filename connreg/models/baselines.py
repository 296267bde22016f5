"""The two baselines that the field compares with."""

from collections.abc import Sequence

import numpy as np

from connreg.models.base import Axes, Model, Parameter, Params, PathFits, Problem, penalty_axis
from connreg.solvers.cpm import ranked_p_value, solve_cpm
from connreg.solvers.edges.edge_span import squared_row_norms
from connreg.solvers.edges.shared_products import Routine, finish
from connreg.solvers.estimate import Estimate
from connreg.solvers.loss.gram import on_edges_side
from connreg.solvers.ridge import ridge_routine


class Ridge(Model):
    name = "ridge"
    is_dense = has_ridge_part = True
    summary = "Baseline: every edge, all shrunk alike."
    method = (
        "Ridge regression minimises the summed loss plus lambda / 2 times the squared Frobenius "
        "norm of the coefficient matrix."
    )
    convergence = "relative duality gap"
    parameters = (Parameter("lambda", "Weight of half the squared norm.", positive=True),)
    bytes_per_participant = 1_200

    def shares_products(self, n: int, n_edges: int) -> bool:
        return on_edges_side(n, n_edges)  # otherwise the Gram matrix is all that it needs

    def tuned_axes(self, problem: Problem, size: int, given: Axes) -> Axes:
        """From about 0.1 degrees of freedom to nearly a perfect fit."""
        design, glm = problem.design, problem.glm
        trace = squared_row_norms(design) @ glm.curvature(glm.null_eta)
        return {"lambda": penalty_axis(10 * design.layout.copies * trace, 1e-3 / glm.n, size)}

    def fit(
        self, problem: Problem, params: Params, tol: float, warm: Estimate | None = None
    ) -> Estimate:
        return finish(self.routine(problem, params, tol))

    def routine(
        self, problem: Problem, params: Params, tol: float, warm: Estimate | None = None
    ) -> Routine[Estimate]:
        fits = yield from ridge_routine(problem.design, problem.glm, [float(params["lambda"])], tol)
        return fits.estimate(0, tol)

    def fit_at_once(
        self, problem: Problem, points: Sequence[Params], tol: float
    ) -> Routine[PathFits | None]:
        penalties = [float(params["lambda"]) for params in points]
        return ridge_routine(problem.design, problem.glm, penalties, tol)


class Cpm(Model):
    name = "cpm"
    summary = "Baseline: connectome-based predictive modelling, on sums of selected edges."
    method = (
        "In connectome-based predictive modelling (Shen et al., 2017), edges whose partial "
        "correlation with the outcome had a p-value below p_threshold were summed by sign, and the "
        "outcome was regressed on the two sums. In a logistic model, the sums were scaled to unit "
        "root mean square, and half the sum of their squared slopes was added to the summed loss. "
        "That ridge penalty, which is not in the published protocol, keeps the slopes finite."
    )
    convergence = "relative Newton decrement of the regression on the two sums"
    references = (
        "Shen X, Finn ES, Scheinost D, Rosenberg MD, Chun MM, Papademetris X, Constable RT (2017). "
        "Using connectome-based predictive modeling to predict individual behavior from brain "
        "connectivity. Nature Protocols 12(3), 506-518.",
    )
    parameters = (
        Parameter(
            "p_threshold", "Select edges with a p-value below this.", maximum=1, positive=True
        ),
    )
    # Slopes fitted to the edges' own training data are too steep. By loss, CPM would look empty.
    tuned_by_score = True
    selects_marginally = True

    def tuned_axes(self, problem: Problem, size: int, given: Axes) -> Axes:
        """From a threshold that selects about ten edges, up to 0.1."""
        if "p_threshold" in given:
            return {"p_threshold": sorted(given["p_threshold"])}
        smallest = float(np.clip(ranked_p_value(problem.design, problem.glm, 10), 1e-8, 1e-3))
        return {"p_threshold": [float(f"{p:.2g}") for p in np.geomspace(smallest, 0.1, size)]}

    def fit(
        self, problem: Problem, params: Params, tol: float, warm: Estimate | None = None
    ) -> Estimate:
        thresholds = [float(params["p_threshold"])]
        return solve_cpm(problem.design, problem.glm, thresholds, tol).estimate(0, tol)

    def fit_at_once(
        self, problem: Problem, points: Sequence[Params], tol: float
    ) -> Routine[PathFits | None]:
        yield from ()
        thresholds = [float(params["p_threshold"]) for params in points]
        return solve_cpm(problem.design, problem.glm, thresholds, tol)
