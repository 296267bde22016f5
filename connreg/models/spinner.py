"""SpINNEr, its two corners, and its reweighted second stage."""

from dataclasses import replace

import numpy as np

from connreg.models.base import Axes, Grid, Model, Parameter, Params, Problem, penalty_axis
from connreg.solvers.edges.shared_products import Routine, finish
from connreg.solvers.estimate import Estimate
from connreg.solvers.lasso import solve_lasso
from connreg.solvers.spinner.solver import Iterate, spinner_routine

_NUCLEAR = Parameter("lambda_nuclear", "Weight of the nuclear norm, which favours low rank.")
_L1 = Parameter("lambda_l1", "Weight of the L1 norm, which favours few edges.")
_RANGE = 0.01  # of an axis: its smallest penalty over its largest


def default_weights(problem: Problem) -> np.ndarray:
    """The user's W, or the paper's: 1, and 0 where every matrix is 0."""
    if problem.edge_weights is not None:
        return problem.edge_weights
    return problem.design.layout.unpack(problem.design.informative.astype(float))


def diagonals(plane: np.ndarray) -> list[list[int]]:
    rows, columns = plane.shape
    return [plane.diagonal(k).tolist() for k in range(1 - rows, columns)]


def fit_penalised(
    problem: Problem, nuclear: float, l1_weights: np.ndarray, tol: float, warm: object
) -> Routine[Estimate]:
    """Use the solver made for these penalties, with the warm start if it is that solver's."""
    if nuclear == 0:
        start = warm if isinstance(warm, np.ndarray) else None
        return solve_lasso(problem.design, problem.glm, l1_weights, tol, start)
    iterate = warm if isinstance(warm, Iterate) else None
    return (
        yield from spinner_routine(problem.design, problem.glm, nuclear, l1_weights, tol, iterate)
    )


class Spinner(Model):
    name = "spinner"
    summary = "Sparse and low-rank coefficients: edges that form cliques or blocks."
    method = (
        "SpINNEr minimises the summed loss plus lambda_nuclear times the nuclear norm and "
        "lambda_l1 times the weighted L1 norm of the coefficient matrix (Brzyski et al., 2024, "
        "2026)."
    )
    convergence = "relative duality gap"
    references: tuple[str, ...] = (
        "Brzyski D, Hu X, Goni J, Ances B, Randolph TW, Harezlak J (2024). Matrix-variate "
        "regression for sparse, low-rank estimation of brain connectivities associated with a "
        "clinical outcome. IEEE Transactions on Biomedical Engineering 71(4), 1378-1390.",
        "Brzyski D, Cohen A, Wang Z, Dzemidzic M, Kareken DA, Harezlak J (2026). Joint nuclear "
        "and L1 regularization for logistic matrix regression with applications to brain imaging. "
        "arXiv:2606.14436.",
    )
    parameters: tuple[Parameter, ...] = (_L1, _NUCLEAR)
    takes_weights = True

    def shares_products(self, n: int, n_edges: int) -> bool:
        return True

    def tuned_axes(self, problem: Problem, size: int, given: Axes) -> Axes:
        """Each axis starts where its penalty alone empties the model."""
        weights = default_weights(problem)
        ratios = np.abs(problem.gradient[weights > 0]) / weights[weights > 0]
        largest = {
            "lambda_l1": ratios.max(initial=0),
            "lambda_nuclear": np.linalg.norm(problem.gradient, 2),
        }
        return {
            parameter.name: penalty_axis(largest[parameter.name], _RANGE, size)
            for parameter in self.parameters
            if parameter.name in largest
        }

    def paths(self, grid: Grid) -> list[list[int]]:
        """Diagonals, longest first: with the penalties' ratio fixed, a fit predicts the next."""
        if not {_L1, _NUCLEAR} <= set(self.parameters) or 1 in grid.numbers.shape[-2:]:
            return super().paths(grid)
        planes = grid.numbers.reshape(-1, *grid.numbers.shape[-2:])
        return sorted((run for plane in planes for run in diagonals(plane)), key=len, reverse=True)

    def fit(
        self, problem: Problem, params: Params, tol: float, warm: Estimate | None = None
    ) -> Estimate:
        return finish(self.routine(problem, params, tol, warm))

    def routine(
        self, problem: Problem, params: Params, tol: float, warm: Estimate | None = None
    ) -> Routine[Estimate]:
        weights = float(params.get("lambda_l1", 0)) * default_weights(problem)
        nuclear = float(params.get("lambda_nuclear", 0))
        return fit_penalised(problem, nuclear, weights, tol, warm and warm.warm)


class Lasso(Spinner):
    name = "lasso"
    summary = "A few single edges, with no matrix structure."
    method = (
        "The lasso minimises the summed loss plus lambda_l1 times the weighted L1 norm of the "
        "coefficient matrix, the corner of SpINNEr without a nuclear norm (Brzyski et al., 2026)."
    )
    references = Spinner.references[1:]
    parameters = (_L1,)
    bytes_per_pair = 0

    def shares_products(self, n: int, n_edges: int) -> bool:
        return False


class Nuclear(Spinner):
    name = "nuclear"
    is_dense = True
    summary = "Low-rank coefficients spread over all edges."
    method = (
        "The model minimises the summed loss plus lambda_nuclear times the nuclear norm of the "
        "coefficient matrix, the corner of SpINNEr without an L1 norm (Brzyski et al., 2026)."
    )
    references = Spinner.references[1:]
    parameters = (_NUCLEAR,)
    takes_weights = False


class AdaptiveSpinner(Spinner):
    name = "adaptive-spinner"
    summary = "SpINNEr refitted with lighter penalties on its strong edges: less shrinkage."
    method = (
        "A first SpINNEr fit (Brzyski et al., 2024, 2026) gave coefficients B. The model was then "
        "refitted at a fifth of lambda_nuclear and half of lambda_l1, with each edge's L1 weight "
        "multiplied by 0.3 / (|B| / max|B| + 0.05). Both stages were repeated within every "
        "training set."
    )
    convergence = "larger of the two stages' relative duality gaps"

    def routine(
        self, problem: Problem, params: Params, tol: float, warm: Estimate | None = None
    ) -> Routine[Estimate]:
        earlier_first, earlier_second = warm.warm if warm else (None, None)
        first = yield from super().routine(problem, params, tol, earlier_first)
        layout = problem.design.layout
        sizes = np.abs(layout.pack(first.coef))
        if not sizes.any():
            return replace(first, warm=(first, None))
        factors = 0.3 / (np.abs(first.coef) / sizes.max() + 0.05)
        weights = float(params["lambda_l1"]) / 2 * default_weights(problem) * factors
        nuclear = float(params["lambda_nuclear"]) / 5
        second = yield from fit_penalised(problem, nuclear, weights, tol, earlier_second)
        return replace(
            second,
            gap=max(first.gap, second.gap),
            converged=first.converged and second.converged,
            iterations=first.iterations + second.iterations,
            warm=(first, second.warm),
        )
