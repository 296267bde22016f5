"""SpINNEr's sparse low-rank part beside a dense ridge part."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from connreg.messages import count
from connreg.models.base import Axes, Grid, Parameter, Params, Problem
from connreg.models.spinner import Spinner, default_weights, diagonals
from connreg.solvers.edges.shared_products import Routine
from connreg.solvers.estimate import Estimate
from connreg.solvers.loss.gram import gram_diagonal
from connreg.solvers.loss.remainder import Remainder
from connreg.solvers.spinner.solver import Iterate, spinner_routine

_COARSENESS = 0.6  # values on each of the three axes, as a share of --grid-size
_SPAN = 32  # lambda lies within this factor of the Hessian's mean eigenvalue


@dataclass(frozen=True)
class _Warm:
    l1: float
    nuclear: float
    remainder: Remainder
    iterate: Iterate | None


class SpinnerRidge(Spinner):
    name = "spinner-ridge"
    is_dense = has_ridge_part = True
    summary = "SpINNEr plus a dense ridge part: for effects that may be focal or diffuse."
    method = (
        "The coefficient matrix was the sum of a sparse, low-rank part S and a dense part D, after "
        "the lava estimator (Chernozhukov et al., 2017). The model minimises the summed loss plus "
        "SpINNEr's penalties on S (lambda_nuclear times its nuclear norm and lambda_l1 times its "
        "weighted L1 norm; Brzyski et al., 2024, 2026) and lambda / 2 times the squared Frobenius "
        "norm of D."
    )
    references = (
        *Spinner.references,
        "Chernozhukov V, Hansen C, Liao Y (2017). A lava attack on the recovery of sums of dense "
        "and sparse signals. Annals of Statistics 45(1), 39-76.",
    )
    parameters = (
        Parameter("lambda", "Weight of half the dense part's squared norm.", positive=True),
        Parameter("lambda_l1", "Weight of the sparse part's L1 norm."),
        Parameter("lambda_nuclear", "Weight of the sparse part's nuclear norm.", positive=True),
    )
    axes_start_empty = True
    bytes_per_pair = 24  # the dense part is fitted in float64

    def tuned_axes(self, problem: Problem, size: int, given: Axes) -> Axes:
        """The first lambda leaves D a tenth of a degree of freedom, which is all but SpINNEr.

        The others surround the mean eigenvalue of the loss's Hessian, at which ridge regression
        fits about half of each direction in the data.
        """
        design, glm, size = problem.design, problem.glm, math.ceil(_COARSENESS * size)
        trace = gram_diagonal(design, np.float64) @ glm.curvature(glm.null_eta)
        mean_eigenvalue = design.layout.copies * trace / glm.n or 1.0
        midpoints = np.geomspace(_SPAN, 1 / _SPAN, 2 * size - 1)[1::2]
        ridge = [float(f"{factor * mean_eigenvalue:.4g}") for factor in (10 * glm.n, *midpoints)]
        return {"lambda": ridge, **super().tuned_axes(problem, size, given)}

    def paths(self, grid: Grid) -> list[list[int]]:
        """One run for each lambda, so that its ridge fit is made once, along SpINNEr's paths."""
        planes = grid.numbers
        if 1 in planes.shape[1:]:
            return planes.reshape(len(planes), -1).tolist()
        return [[point for run in diagonals(plane) for point in run] for plane in planes]

    def stretches(self, path: Sequence[Params]) -> list[list[Params]]:
        """The diagonals. Each starts cold, and all share the ridge fit."""
        stretches = [[path[0]]]
        for last, params in pairwise(path):
            if any(float(params[name]) > float(last[name]) for name in params):
                stretches.append([])
            stretches[-1].append(params)
        return stretches

    def routine(
        self, problem: Problem, params: Params, tol: float, warm: Estimate | None = None
    ) -> Routine[Estimate]:
        ridge, l1, nuclear = (float(params[parameter.name]) for parameter in self.parameters)
        remainder, start = Remainder(problem.design, problem.glm, ridge), None
        if warm and (last := warm.warm).remainder.penalty == ridge:
            remainder = last.remainder
            if l1 <= last.l1 and nuclear <= last.nuclear:  # otherwise a new diagonal begins
                start = last.iterate
        weights = l1 * default_weights(problem)
        estimate = yield from spinner_routine(
            problem.design, problem.glm, nuclear, weights, tol, start, remainder
        )
        return replace(estimate, warm=_Warm(l1, nuclear, remainder, estimate.warm))

    def describe(self, problem: Problem, params: Params, estimate: Estimate) -> dict[str, float]:
        """A part's share is cov(part, whole) / var(whole), net of the covariates. They sum to 1.

        With three or more classes, both are summed over them, and an edge counts once.
        """
        design, basis, sparse = problem.design, problem.glm.basis, estimate.sparse_part
        assert sparse is not None
        parts = design.offsets(np.array([sparse, estimate.coef - sparse]), design.rows)
        parts -= np.tensordot(basis, np.tensordot(basis.T, parts, 1), 1)
        parts = np.moveaxis(parts, 1, -1).reshape(-1, 2)
        whole = parts.sum(axis=1)
        used = np.atleast_2d(design.layout.pack(sparse)).any(axis=0)
        details: dict[str, float] = {"sparse_edges": int(used.sum())}
        if whole.any():
            sparse_share, dense_share = (whole @ parts / (whole @ whole)).tolist()
            details |= {"sparse_share": sparse_share, "dense_share": dense_share}
        return details

    def explain(self, details: Mapping[str, float]) -> str:
        if "sparse_share" not in details:
            return ""
        if not details["sparse_edges"]:
            return "The sparse part is empty, so the dense ridge part carries the whole prediction."
        return (
            f"The sparse part, with {count(int(details['sparse_edges']), 'edge')}, carries "
            f"{details['sparse_share']:.0%} of the variance of the prediction from the edges, and "
            f"the dense ridge part {details['dense_share']:.0%}. These shares are taken in the "
            "participants who were fitted, net of any covariates."
        )
