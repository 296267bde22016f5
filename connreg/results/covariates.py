"""The specification of the covariates: how each becomes columns of the covariate matrix.

It is learned from the training study, and codes new participants in the same way. The matrix has
the intercept's ones first, and then the columns of each term in turn.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

# For each variable, (n,): its numbers, or each row's place among its levels.
Values = Mapping[str, np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Term(ABC):
    name: str
    start: int = 0  # its first column of the matrix

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """One for each of its columns."""

    @abstractmethod
    def code(self, values: Values) -> np.ndarray:
        """Its columns, (n, len(names))."""

    @property
    def columns(self) -> slice:
        return slice(self.start, self.start + len(self.names))


@dataclass(frozen=True, kw_only=True)
class Line(Term):
    is_code: bool = False  # whether its numbers look like numbered categories

    @property
    def names(self) -> list[str]:
        return [self.name]

    def code(self, values: Values) -> np.ndarray:
        return values[self.name][:, None]


@dataclass(frozen=True, kw_only=True)
class Spline(Term):
    knots: Sequence[float]

    @property
    def names(self) -> list[str]:
        return [self.name, *(f"{self.name} (curve {k})" for k in range(1, len(self.knots) - 1))]

    def code(self, values: Values) -> np.ndarray:
        return natural_spline(values[self.name], self.knots)


@dataclass(frozen=True, kw_only=True)
class Category(Term):
    """An indicator for each level but the first, which is the reference."""

    levels: Sequence[str]

    @property
    def names(self) -> list[str]:
        return [f"{self.name}={level}" for level in self.levels[1:]]

    def code(self, values: Values) -> np.ndarray:
        return values[self.name][:, None] == np.arange(1, len(self.levels))

    def indicators(self, covariates: np.ndarray) -> np.ndarray:
        """(n, levels), with the first level's column restored."""
        return with_reference_level(covariates[:, self.columns])


class Site(Category):
    """The category that folds are balanced over, and that scores compare within."""


@dataclass(frozen=True)
class Specification:
    """It is built from what a study stores, in the fields of the same names."""

    coding: Mapping[str, list[str]]
    knots: Mapping[str, list[float]]
    site: str | None = None

    @property
    def terms(self) -> dict[str, Term]:
        terms, start = {}, 1
        for name in self.coding:
            terms[name] = replace(self._term(name), start=start)
            start = terms[name].columns.stop
        return terms

    @property
    def names(self) -> tuple[str, ...]:
        """Of the matrix's columns."""
        return "intercept", *(name for term in self.terms.values() for name in term.names)

    def matrix(self, values: Values, n: int) -> np.ndarray:
        return np.column_stack([np.ones(n), *(term.code(values) for term in self.terms.values())])

    def _term(self, name: str) -> Term:
        if levels := self.coding[name]:
            return (Site if name == self.site else Category)(name=name, levels=levels)
        return Spline(name=name, knots=self.knots[name]) if name in self.knots else Line(name=name)


def with_reference_level(indicators: np.ndarray) -> np.ndarray:
    """A category's columns (n, levels - 1) as (n, levels), with the first level's restored."""
    return np.column_stack([1 - indicators.sum(axis=1), indicators])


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
