"""From a fit to predictions. cv, predict and the scikit-learn estimators all come through here."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from connreg.inference.cohort import Cohort, PreparedProblem
from connreg.preparation.learned import Preparation
from connreg.solvers.borrowing import Addition
from connreg.solvers.estimate import Estimate

_BLOCK_BYTES = 8 << 20


@dataclass(frozen=True)
class Predictor:
    """A fitted model, which needs nothing more of its training set.

        eta[i] = sum(A[i] * coef) + covariates[i] @ beta

    A is the matrix after any embedding and harmonising, with the training mean for a missing edge.
    coef is (p, q) and beta (d,), with the intercept first. With three or more classes they are
    (levels, p, q) and (d, levels).
    """

    preparation: Preparation
    coef: np.ndarray
    beta: np.ndarray

    @classmethod
    def of(
        cls, training: Cohort, problem: PreparedProblem, estimate: Estimate | Addition
    ) -> "Predictor":
        """Undo the centring and scaling under which the estimate was fitted."""
        coef, shift = problem.design.on_input_scale(estimate.coef)
        beta = training.with_average_levels(estimate.beta)
        beta[0] += shift
        return cls(problem.preparation, coef, beta)

    def linear_predictor(
        self, edges: np.ndarray, covariates: np.ndarray, diagonals: np.ndarray | None = None
    ) -> np.ndarray:
        """eta, (n,) or (n, levels), for edges (n, n_edges) with NaN where they are missing."""
        eta, step = self.covariate_part(covariates), max(1, _BLOCK_BYTES // (8 * edges.shape[1]))
        for rows in (slice(start, start + step) for start in range(0, len(edges), step)):
            own_diagonals = None if diagonals is None else diagonals[rows]
            prepared = self.preparation.apply(edges[rows], covariates[rows], own_diagonals)
            eta[rows] += self.edge_part(prepared)
        return eta

    def covariate_part(self, covariates: np.ndarray) -> np.ndarray:
        """eta for a participant whose edges are the training set's means."""
        return covariates @ self.beta + self._weights @ self.preparation.edge_means.astype(float)

    def edge_part(self, prepared: np.ndarray) -> np.ndarray:
        """What edges that have been through the preparation add to eta."""
        return np.inner(prepared, self._weights)

    @cached_property
    def _weights(self) -> np.ndarray:
        layout = self.preparation.layout
        return layout.copies * layout.pack(self.coef)


def edge_parts(predictors: Sequence[Predictor], prepared: np.ndarray) -> np.ndarray:
    """Each predictor's ``edge_part`` of the same rows, from one product."""
    weights = np.array([predictor._weights for predictor in predictors])
    parts = weights.reshape(-1, prepared.shape[1]) @ prepared.T
    return np.moveaxis(parts.reshape(*weights.shape[:-1], -1), -1, 1)
