"""A model fitted to a whole study."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from connreg.results.study import Analysis


@dataclass(frozen=True, eq=False)
class Harmonization:
    """ComBat as learned: x becomes (x - m - shift[site]) / scale[site] + m."""

    covariate_effects: np.ndarray  # (d, n_edges): m is covariates @ this, with 0 for the sites
    shift: np.ndarray  # (sites, n_edges)
    scale: np.ndarray  # (sites, n_edges)
    first_column: int  # of the sites' indicators, among the covariates


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(Analysis):
    """eta = sum(A * coef) + intercept + covariates @ covariate_coef, on the input's scale.

    A is the matrix after any embedding and harmonising.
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
    harmonization: Harmonization | None = None
    # Shaped like coef: each stored edge's covariance with the prediction, net of the covariates.
    pattern: np.ndarray | None = None
    # (distinct scans, 16) bytes: one-way digests of the training connectomes, sorted.
    digests: np.ndarray | None = field(default=None, repr=False)
    # With borrowed models: coef as fitted to this study alone, and each model's weight by name.
    # The objective, the details and the components are of that fit.
    own_coef: np.ndarray | None = None
    borrowed_weights: dict[str, float] = field(default_factory=dict)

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
            **({"borrowed_weights": self.borrowed_weights} if self.borrowed_weights else {}),
        }

    def next_command(self, path: Path) -> list[object]:
        return ["bootstrap", path]
