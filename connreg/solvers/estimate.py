"""What every regression solver returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Estimate:
    """eta = <prepared matrix, coef> + covariates @ beta.

    coef is (p, q) and beta (d,). With three or more levels they are (levels, p, q) and (d, levels).
    """

    coef: np.ndarray
    beta: np.ndarray
    objective: float
    gap: float  # the relative duality gap, or the measure that the model's `convergence` names
    converged: bool
    iterations: int
    warm: Any = None  # whatever lets the same solver start from here on the same problem
    details: dict[str, float] = field(default_factory=dict)  # stored and shown, such as "df"
    components: np.ndarray | None = None  # (k, p, p) cliques that sum to coef, drawn one by one
    sparse_part: np.ndarray | None = None  # (p, q), where coef is this plus a dense part
