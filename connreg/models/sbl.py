"""Wang, Zhang and Dunson's symmetric bilinear regression."""

import numpy as np

from connreg.models.base import Axes, Model, Parameter, Params, Problem, penalty_axis
from connreg.solvers.estimate import Estimate
from connreg.solvers.sbl import CliqueSolver


class Sbl(Model):
    name = "sbl"
    summary = "A few small cliques, each with one sign pattern."
    method = (
        "Symmetric bilinear regression writes the coefficient matrix as a sum of cliques of rank "
        "one, and minimises the mean loss plus gamma times the cliques' L1 norms below the "
        "diagonal (Wang et al., 2019). The best of several starts was taken."
    )
    convergence = "relative fall of the objective in a sweep over all nodes"
    references = (
        "Wang L, Zhang Z, Dunson D (2019). Symmetric bilinear regression for signal subgraph "
        "estimation. IEEE Transactions on Signal Processing 67(7), 1929-1940.",
    )
    parameters = (
        Parameter(
            "rank", "K, the most cliques; the penalty empties spare ones.", int, 5, minimum=1
        ),
        Parameter("restarts", "Random starts, beside one grown from the best edges.", int, 5),
        Parameter("gamma", "Weight of the cliques' L1 norms.", positive=True),
    )
    needs_symmetric = True
    tolerance = 1e-5
    bytes_per_entry = 14

    def tuned_axes(self, problem: Problem, size: int, given: Axes) -> Axes:
        """The penalty is at least the L1 norm of B, so it empties the model where a lasso does."""
        largest = 2 * np.abs(problem.gradient).max() / problem.glm.weights.sum()
        return {"gamma": penalty_axis(largest, 0.01, size)}

    def fit(
        self, problem: Problem, params: Params, tol: float, warm: Estimate | None = None
    ) -> Estimate:
        rank, gamma = int(params["rank"]), float(params["gamma"])
        solver = warm.warm[0] if warm else CliqueSolver(problem.design, problem.glm)
        rng = np.random.default_rng(problem.seed)
        starts = [warm.warm[1] if warm else solver.empty_start(rank)]
        starts += [solver.random_start(rank, rng) for _ in range(int(params["restarts"]))]
        fits = (solver.solve(start, gamma, tol) for start in starts)
        return min(fits, key=lambda fit: fit.objective)
