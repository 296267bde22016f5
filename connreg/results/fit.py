"""A model fitted to a whole study."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from connreg.results.study import Analysis


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(Analysis):
    """eta = sum(A * coef) + intercept + covariates @ covariate_coef, on the input's scale.

    With three or more levels, coef and beta gain an axis of levels: coef first, beta last.
    """

    kind = "fit"

    params: dict[str, Any]
    coef: np.ndarray
    beta: np.ndarray  # the intercept, then the covariates, as study.covariate_names
    edge_means: np.ndarray  # (n_edges,): what stands in for a missing edge
    objective: float
    gap: float
    converged: bool
    iterations: int
    details: dict[str, float] = field(default_factory=dict)
    components: np.ndarray | None = None  # (k, p, p): the cliques of sbl

    @property
    def intercept(self) -> float | np.ndarray:
        return self.beta[0] if self.beta.ndim > 1 else float(self.beta[0])

    @property
    def covariate_coef(self) -> dict[str, Any]:
        return dict(zip(self.study.covariate_names[1:], self.beta[1:].tolist(), strict=True))

    @property
    def n_edges(self) -> int:
        return int(np.count_nonzero(self.study.recipe.layout.pack(self.coef)))

    def summary(self) -> dict[str, Any]:
        return {
            "model": self.model,
            **self.study.summary(),
            "params": self.params,
            "n_edges": self.n_edges,
            "intercept": self.beta[0].tolist(),
            "covariate_coef": self.covariate_coef,
            "objective": self.objective,
            "gap": self.gap,
            "converged": self.converged,
            "iterations": self.iterations,
            "details": self.details,
        }
