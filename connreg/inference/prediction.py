"""From a fit to predictions. cv, predict and the scikit-learn estimators all come through here."""

from dataclasses import dataclass

import numpy as np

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
    def of(cls, design: Design, estimate: Estimate) -> "Predictor":
        """Undo the centring and scaling under which the estimate was fitted."""
        coef, shift = design.on_input_scale(estimate.coef)
        beta = estimate.beta.copy()
        beta[0] += shift
        return cls(design.layout, coef, beta, design.centre)

    def linear_predictor(self, edges: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """eta, (n,) or (n, levels), for edges (n, n_edges) with NaN where they are missing."""
        eta = covariates @ self.beta
        weights = self.layout.copies * self.layout.pack(self.coef)
        if not weights.any():
            return eta
        step = max(1, _BLOCK_BYTES // (8 * self.layout.n_edges))
        for start in range(0, len(edges), step):
            block = edges[start : start + step].astype(float)
            np.copyto(block, self.edge_means, where=np.isnan(block))
            eta[start : start + step] += np.inner(block, weights)
        return eta
