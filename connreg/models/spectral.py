"""Zhou and Li's regularised matrix regression."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from connreg.errors import UsageError
from connreg.models.base import Axes, Model, Parameter, Params, Problem, penalty_axis
from connreg.solvers.edges.shared_products import finish
from connreg.solvers.estimate import Estimate
from connreg.solvers.spectral.degrees_of_freedom import degrees_of_freedom
from connreg.solvers.spectral.penalties import PENALTIES, NuclearPenalty, Penalty
from connreg.solvers.spectral.solver import solve_spectral, steepest_direction, strength_to_shrink
from connreg.solvers.spinner.solver import Iterate, spinner_routine

_CRITERION_POINTS = 40
_CONTINUATION = 0.5


class Spectral(Model):
    name = "spectral"
    is_dense = True
    summary = "Low-rank coefficients under a choice of penalty; suits rectangular matrices."
    method = (
        "Spectral regression minimises the summed loss plus a penalty on each singular value of "
        "the coefficient matrix (Zhou and Li, 2014)."
    )
    convergence = (
        "relative duality gap (nuclear penalty) or relative squared proximal gradient (others)"
    )
    references = (
        "Zhou H, Li L (2014). Regularized matrix regression. Journal of the Royal Statistical "
        "Society B 76(2), 463-483.",
    )
    parameters = (
        Parameter("penalty", "On each singular value.", str, "nuclear", tuple(PENALTIES)),
        Parameter(
            "eta",
            "The penalty's shape. 0 means: power 0.5, elastic-net 1.5, log 1, scad 3.7, mcp 3.",
            default=0.0,
        ),
        Parameter("criterion", "What chooses lambda.", str, "cv", ("cv", "aic", "bic")),
        Parameter("lambda", "The penalty's strength.", positive=True),
    )
    bytes_per_entry = 8  # for the degrees of freedom

    def parse(self, given: Mapping[str, Sequence[object]]) -> Axes:
        axes = super().parse(given)
        for name in ("penalty", "criterion"):
            if len(axes.get(name, ())) > 1:
                raise UsageError(f"{name} takes one value", "Run cv for each, and report them all.")
        if "lambda" in axes and axes.get("criterion", ["cv"]) != ["cv"]:
            raise UsageError("an information criterion chooses lambda itself", "Leave one out.")
        name = str(axes.get("penalty", ["nuclear"])[0])
        for eta in axes.get("eta", ()):
            if not (penalty := _penalty({"penalty": name, "eta": eta})).is_valid():
                raise UsageError(
                    f"eta cannot be {eta} with the {name} penalty", f"It must be {penalty.shapes}."
                )
        return axes

    def tuned_axes(self, problem: Problem, size: int, given: Axes) -> Axes:
        if given["criterion"] != ["cv"]:
            return {}
        penalty = _penalty({name: values[0] for name, values in given.items()})
        return {"lambda": _strengths(problem, penalty, size)}

    def fit(
        self, problem: Problem, params: Params, tol: float, warm: Estimate | None = None
    ) -> Estimate:
        penalty = _penalty(params)
        if params["criterion"] != "cv":
            return _best_on_path(problem, penalty, str(params["criterion"]), tol)
        if warm is None and not isinstance(penalty, NuclearPenalty):
            # Which local minimum is found depends on the start, so arrive as cv's path does.
            strength = _strengths(problem, penalty, 2)[0]
            while (strength := strength * _CONTINUATION) > penalty.strength:
                warm = _solve(problem, replace(penalty, strength=strength), 10 * tol, warm)
        return _solve(problem, penalty, tol, warm)

    def describe(self, problem: Problem, params: Params, estimate: Estimate) -> dict[str, float]:
        penalty = _penalty({**params, **estimate.details})
        values = np.linalg.svd(estimate.coef, compute_uv=False)
        return estimate.details | {
            "eta": penalty.shape,
            "rank": int(np.sum(values > 1e-6 * values[0])),
            "df": _freedom(problem, penalty, estimate)[0],
        }


def _penalty(params: Params) -> Penalty:
    kind = PENALTIES[str(params["penalty"])]
    return kind(float(params.get("lambda", 1)), float(params["eta"]) or kind.default_shape)


def _strengths(problem: Problem, penalty: Penalty, size: int) -> list[float]:
    """From the lambda that empties the model to one that acts on a 300th of the steepest slope."""
    slope, curvature = steepest_direction(problem.design, problem.glm)
    largest = strength_to_shrink(penalty, slope, curvature, 1e-3) * 1.002
    smallest = strength_to_shrink(penalty, slope / 300, curvature, 0.1)
    return penalty_axis(largest, smallest / largest if smallest < largest / 10 else 1e-5, size)


def _solve(problem: Problem, penalty: Penalty, tol: float, warm: Estimate | None) -> Estimate:
    design, glm = problem.design, problem.glm
    if isinstance(penalty, NuclearPenalty):
        start = warm.warm if warm and isinstance(warm.warm, Iterate) else None
        return finish(
            spinner_routine(
                design, glm, penalty.strength, np.zeros(design.layout.shape), tol, start
            )
        )
    return solve_spectral(design, glm, penalty, tol, warm.coef if warm else None)


def _freedom(problem: Problem, penalty: Penalty, estimate: Estimate) -> tuple[float, float]:
    """The degrees of freedom and the deviance."""
    design, glm = problem.design, problem.glm
    eta = design.offsets(estimate.coef, design.rows) + glm.covariates @ estimate.beta
    deviance = float(glm.weights @ glm.family.deviance(eta, glm.y))
    return degrees_of_freedom(design, glm, penalty, estimate.coef, eta), deviance


def _best_on_path(problem: Problem, penalty: Penalty, criterion: str, tol: float) -> Estimate:
    """The fit of least AIC or BIC.

    A Gaussian outcome's variance is unknown, and with more edges than participants its estimate
    falls to zero. So the cost of df is multiplied by n / (n - df - 1), the small-sample correction.
    """
    n = float(problem.glm.weights.sum())
    cost = 2.0 if criterion == "aic" else float(np.log(n))
    fits: list[Estimate] = []
    estimate = None
    for strength in _strengths(problem, penalty, _CRITERION_POINTS):
        penalty = replace(penalty, strength=strength)
        estimate = _solve(problem, penalty, tol, estimate)
        df, deviance = _freedom(problem, penalty, estimate)
        if fits and not 0 < df < n - 2:
            continue
        if problem.glm.family.is_quadratic:
            value = n * np.log(deviance / n) + cost * df * n / (n - df - 1)
        else:
            value = deviance + cost * df
        fits.append(replace(estimate, details={"lambda": strength, criterion: float(value)}))
    return min(fits, key=lambda fit: fit.details[criterion])
