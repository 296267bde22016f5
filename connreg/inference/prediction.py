"""From a fit to predictions. cv, predict and the scikit-learn estimators all come through here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from connreg.inference.cohort import Cohort
from connreg.layout import Layout
from connreg.solvers.design import Design
from connreg.solvers.estimate import Estimate

_BLOCK_BYTES = 1 << 20


@dataclass(frozen=True)
class Predictor:
    """A fitted model on the input's scale, which needs nothing more of its training set.

        eta[i] = sum(A[i] * coef) + covariates[i] @ beta

    coef is (p, q) and beta (d,), with the intercept first. With three or more classes they are
    (levels, p, q) and (d, levels). A missing edge counts as its entry in ``edge_means``.
    """

    layout: Layout
    coef: np.ndarray
    beta: np.ndarray
    edge_means: np.ndarray

    @classmethod
    def of(cls, training: Cohort, design: Design, estimate: Estimate) -> "Predictor":
        """Undo the centring and scaling under which the estimate was fitted."""
        coef, shift = design.on_input_scale(estimate.coef)
        beta = training.with_average_levels(estimate.beta)
        beta[0] += shift
        return cls(design.layout, coef, beta, design.centre)

    def linear_predictor(self, edges: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """eta, (n,) or (n, levels), for edges (n, n_edges) with NaN where they are missing."""
        return self.covariate_part(covariates) + self.edge_part(edges)

    def covariate_part(self, covariates: np.ndarray) -> np.ndarray:
        """eta for a participant whose edges are the training set's means."""
        return covariates @ self.beta + self._weights @ self.edge_means.astype(float)

    def edge_part(self, edges: np.ndarray) -> np.ndarray:
        """What each participant's departure from the mean edges adds to eta."""
        part = np.zeros((len(edges), *self._weights.shape[:-1]))
        step = max(1, _BLOCK_BYTES // (8 * self.layout.n_edges))
        for start in range(0, len(edges), step) if self._weights.any() else ():
            block = edges[start : start + step].astype(float) - self.edge_means
            block[np.isnan(block)] = 0
            part[start : start + step] = np.inner(block, self._weights)
        return part

    @cached_property
    def _weights(self) -> np.ndarray:
        return self.layout.copies * self.layout.pack(self.coef)
