"""The columns of the covariate matrix: which covariate each belongs to, and natural splines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from connreg.solvers.arithmetic import with_reference_level


@dataclass(frozen=True)
class Term:
    """One covariate. A category has an indicator for each level but the first.

    A ``code`` enters the model as a line, though it looks like numbered categories.
    """

    name: str
    kind: Literal["line", "code", "spline", "category", "site"]
    columns: slice

    @property
    def has_levels(self) -> bool:
        return self.kind in ("category", "site")

    def indicators(self, covariates: np.ndarray) -> np.ndarray:
        """(n, levels), with the first level's column restored."""
        return with_reference_level(covariates[:, self.columns])


def spline_degrees(n: int) -> int:
    """A larger study notices a smaller misfit, and can afford more knots."""
    if n < 500:
        return 4
    return 6 if n < 5000 else 8


def spline_knots(values: np.ndarray, degrees: int) -> list[float]:
    """Equally spaced quantiles, from the least value to the largest. Ties leave fewer."""
    quantiles = np.linspace(0, 1, degrees + 1)
    knots = np.unique(np.quantile(values, quantiles, method="nearest"))
    if len(knots) < 3:
        knots = np.unique(np.quantile(np.unique(values), quantiles, method="nearest"))
    return knots.tolist()


def natural_spline(values: np.ndarray, knots: Sequence[float]) -> np.ndarray:
    """A basis of the cubic splines that are straight beyond the outer knots, less the constant.

        d_k(x)  = ((x - t_k)_+ ** 3 - (x - t_K)_+ ** 3) / (t_K - t_k)
        columns = x, and d_k(x) - d_(K-1)(x) for k = 1, ..., K - 2

    For K knots t the result is (n, K - 1) (Hastie, Tibshirani and Friedman, 2009, eq. 5.4). The
    curved columns are divided by the knots' range, so that all have the units of x.
    """
    t = np.asarray(knots)
    cubes = np.maximum(values[:, None] - t, 0) ** 3
    d = (cubes[:, :-1] - cubes[:, -1:]) / (t[-1] - t[:-1])
    return np.column_stack([values, (d[:, :-1] - d[:, -1:]) / (t[-1] - t[0])])


def indicators_of(labels: np.ndarray) -> np.ndarray:
    """(n, distinct labels), as floats."""
    return (labels[:, None] == np.unique(labels)).astype(float)
