"""The specification of the covariates: how each becomes columns of the covariate matrix.

It is learned from the training study, and codes new participants in the same way. The matrix has
the intercept's ones first, and then the columns of each term in turn, with the products last.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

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

    @property
    def n_factors(self) -> int:
        """How many of its first columns enter a product."""
        return len(self.names)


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

    @property
    def n_factors(self) -> int:
        """A product lets the slope differ. The curve is shared."""
        return 1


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


@dataclass(frozen=True, kw_only=True)
class Product(Term):
    """Each column of one covariate times each of another. The right one's vary fastest."""

    left: Term
    right: Term

    @property
    def names(self) -> list[str]:
        left, right = (term.names[: term.n_factors] for term in (self.left, self.right))
        return [f"{one}*{other}" for one in left for other in right]

    def code(self, values: Values) -> np.ndarray:
        return self._multiply(self.left.code(values), self.right.code(values))

    def recode(self, covariates: np.ndarray) -> np.ndarray:
        """Its columns, from those of its two covariates in a matrix."""
        return self._multiply(covariates[:, self.left.columns], covariates[:, self.right.columns])

    def _multiply(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        products = left[:, : self.left.n_factors, None] * right[:, None, : self.right.n_factors]
        return products.reshape(len(left), -1)

    def partner(self, name: str) -> Term | None:
        """What the covariate of this name is multiplied by, if it is one of the two."""
        return {self.left.name: self.right, self.right.name: self.left}.get(name)

    def slopes_by(self, category: Category) -> dict[int, np.ndarray]:
        """For each column of the partner, the columns that add to its slope in the later levels."""
        if (partner := self.partner(category.name)) is None:
            return {}
        places = np.arange(self.start, self.columns.stop).reshape(self.left.n_factors, -1)
        return dict(enumerate(places if partner is self.left else places.T, partner.start))


@dataclass(frozen=True)
class Specification:
    """It is built from what a study stores, in the fields of the same names."""

    coding: Mapping[str, list[str]]
    knots: Mapping[str, list[float]]
    site: str | None = None
    products: Mapping[str, list[str]] = field(default_factory=dict)

    @property
    def terms(self) -> dict[str, Term]:
        terms, start = {}, 1
        for name in self.coding:
            terms[name] = replace(self._term(name), start=start)
            start = terms[name].columns.stop
        for name, (left, right) in self.products.items():
            terms[name] = Product(name=name, start=start, left=terms[left], right=terms[right])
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


def regrid_spline(knots: Sequence[float]) -> tuple[list[float], np.ndarray]:
    """Knots u on a fine grid, and T with natural_spline(x, knots) = natural_spline(x, u) @ T.

    Each (x - t)_+ ** 3 becomes a mix of those of the four nearest u, with Lagrange's weights. That
    is exact outside those four, and within them errs by less than the cube of the grid's step.
    """
    t = np.asarray(knots, dtype=float)
    step = 10 ** np.floor(np.log10(np.diff(t).min() / 50))
    near = np.arange(4) - 1.5  # midway between round numbers, which participants may have
    u = ((np.round(t / step)[:, None] + near) * step).ravel()
    offsets = t / step - np.round(t / step)
    weights = np.vander(offsets, 4) @ np.linalg.inv(np.vander(near, 4))  # (K, 4)
    # Each curved column as a sum of cubes, first at t and then at u.
    d = (np.eye(len(t))[:, :-1] - np.eye(len(t))[:, -1:]) / (t[-1] - t[:-1])
    cubes = np.repeat((d[:, :-1] - d[:, -1:]) / (t[-1] - t[0]), 4, axis=0) * weights.reshape(-1, 1)
    change = np.zeros((len(u) - 1, len(t) - 1))
    change[0, 0] = 1
    change[1:, 1:] = cubes[:-2] * ((u[-1] - u[:-2]) * (u[-1] - u[0]))[:, None]
    return u.tolist(), change


def indicators_of(labels: np.ndarray) -> np.ndarray:
    """(n, distinct labels), as floats."""
    return (labels[:, None] == np.unique(labels)).astype(float)
