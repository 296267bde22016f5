"""What `associate` asks, as a regressor and what it is adjusted for.

With y the outcome's columns, b those of --by, and Z the covariates with their curves:

    plain       x ~ y + Z
    --within    x ~ y + Z + an intercept for each participant
    --by        x ~ y * b + y + curve(y) + Z, where Z holds b and its curve; y * b is tested

With both, each site also has its own effect of y, so that changes are compared within sites.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np

from connreg.inference.adjustment import Adjustment, Projection, WithinProjection
from connreg.inference.association.effects import Contrast
from connreg.inference.regressors import Regressor, WithinRegressor
from connreg.results.covariates import indicators_of, natural_spline, spline_knots

_FEWEST_RESIDUALS = 4


@dataclass(frozen=True)
class Factor:
    """A number, as (n, 1) without levels; or an indicator for each level, as (n, levels)."""

    columns: np.ndarray
    levels: Sequence[str] = ()

    @classmethod
    def of(cls, values: np.ndarray, levels: Sequence[str]) -> "Factor":
        """From the numbers, or from each row's place among the levels."""
        columns = values[:, None] == np.arange(len(levels)) if levels else values[:, None]
        return cls(columns.astype(float), levels)

    def against_the_rest(self) -> list[tuple[str, np.ndarray]]:
        """Each of three or more levels by its name. Otherwise there is one nameless column."""
        if len(self.levels) > 2:
            return list(zip(self.levels, self.columns.T, strict=True))
        return [("", self.columns[:, -1])]

    def pairs(self) -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
        """Levels a and b, b's column, and the other columns that make its effect b less a."""
        if not self.levels:
            yield "", "", self.columns[:, 0], self.columns[:, :0]
        for a, b in combinations(range(len(self.levels)), 2):
            others = np.delete(self.columns, [a, b], axis=1)
            yield self.levels[a], self.levels[b], self.columns[:, b], others

    def curve(self) -> np.ndarray:
        """What a curved main effect of a number needs beyond its line.

        Where the groups cover different ranges, any misfit at the ends passes for an interaction.
        A natural spline is straight there, so a square and a cube are added.
        """
        values = self.columns[:, 0]
        if self.levels or len(np.unique(values)) < 3:
            return self.columns[:, :0]
        degrees, unit = (
            int(np.clip(len(values) // 16, 2, 10)),
            (values - values.mean()) / values.std(),
        )
        spline = natural_spline(values, spline_knots(values, degrees))
        return np.column_stack([spline[:, 1:], unit**2, unit**3])


@dataclass(frozen=True)
class Question:
    adjustment: Adjustment
    outcome: Factor
    by: Factor | None = None
    people: np.ndarray | None = None  # with --within, each row's participant, from 0

    @cached_property
    def regressor(self) -> Regressor:
        values = np.column_stack([column for _, column in self._tested()])
        return self._regressor(values, self._projection)

    @cached_property
    def contrasts(self) -> dict[str, Contrast]:
        """By name. There is one, with no name, unless either side has three or more levels."""
        return {name: self._contrast(column, self._projection) for name, column in self._tested()}

    def pairwise(self) -> Iterator[tuple[str, str, Contrast]]:
        """Two names, and the second less the first, in the model with all the levels.

        A contrast has a projection of its own, of which the variables must be made net.
        """
        nothing = [("", "", np.ones(self.adjustment.n), np.zeros((self.adjustment.n, 0)))]
        for (a, b, y, other_y), (c, d, by, other_by) in product(
            self.outcome.pairs(), self.by.pairs() if self.by else nothing
        ):
            every = _products(np.column_stack([y, other_y]), np.column_stack([by, other_by]))
            projection = self._projecting(np.column_stack([self._nuisance, every[:, 1:]]))
            if len(self.outcome.levels) > 2 and self.by and len(self.by.levels) > 2:
                a, b = f"{b} less {a} in {c}", f"{b} less {a} in {d}"
            elif len(self.outcome.levels) <= 2:
                a, b = c, d
            yield a, b, self._contrast(every[:, 0], projection)

    def least_p_value(self) -> float:
        """Of a two-sided test: k informative clusters have 2 ** (k - 1) distinct flips."""
        regressor = self.regressor
        if self.by is None and self.people is None:
            return self.adjustment.least_p_value(regressor.n_carrying())
        if regressor.projection.n_left < regressor.q + _FEWEST_RESIDUALS - 1:
            return 1.0
        return 0.5 ** max(self._n_informative() - 1, 0)

    def obstacle(self) -> str | None:
        """Why the least p-value is large, as a clause."""
        if self.by is None and self.people is None:
            return self.adjustment.obstacle()
        if self.least_p_value() == 1:
            return "the covariates and the main effects use up the rows"
        return f"only {self._n_informative()} independent participants or groups bear on it"

    def _n_informative(self) -> int:
        """Those in the smallest level of --by, unless the regressor is spread more evenly."""
        regressor = self.regressor
        carrying = regressor.cluster_sums(regressor.columns**2).sum(axis=1) > 1e-12
        counts = [carrying.sum()]
        for factor in (self.by, None if self.people is not None else self.outcome):
            if factor is not None and factor.levels:
                members = (regressor.cluster_sums(factor.columns) > 0)[carrying]
                counts.append(np.sort(members.sum(axis=0))[-2])
        return max(int(min(counts)), int(regressor.n_carrying() + 1e-9))

    def _tested(self) -> list[tuple[str, np.ndarray]]:
        if self.by is None:
            return self.outcome.against_the_rest()
        both = product(self.outcome.against_the_rest(), self.by.against_the_rest())
        return [(", ".join(filter(None, (a, b))), y * by) for (a, y), (b, by) in both]

    @cached_property
    def _nuisance(self) -> np.ndarray:
        cohort, blocks = self.adjustment.cohort, [self.adjustment.glm.basis]
        if self.by is not None:
            blocks += [self.outcome.columns, self.outcome.curve(), self.by.curve()]
        if self._compares_changes_within_sites:
            assert cohort.strata is not None
            blocks.append(_products(self.outcome.columns, indicators_of(cohort.strata)))
        return np.column_stack(blocks)

    @cached_property
    def _compares_changes_within_sites(self) -> bool:
        """Unless --by is the site, or belongs to whole sites."""
        strata = self.adjustment.cohort.strata
        if self.by is None or self.people is None or strata is None:
            return False
        first = np.unique(strata, return_index=True)[1]
        return bool(np.any(self.by.columns != self.by.columns[first[strata]]))

    @cached_property
    def _projection(self) -> Projection:
        return self._projecting(self._nuisance)

    def _projecting(self, columns: np.ndarray) -> Projection:
        columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        if self.people is None:
            return Projection(columns, np.ones(len(columns)))
        return WithinProjection(columns, self.people)

    def _regressor(self, values: np.ndarray, projection: Projection) -> Regressor:
        cohort, strata = self.adjustment.cohort, self.adjustment.cohort.strata
        if self.people is None:
            return Regressor(values, projection, cohort.clusters, strata)
        assert isinstance(projection, WithinProjection)
        if self.by is None or np.abs(projection.centred(self.by.columns)).max() > 1e-9:
            return WithinRegressor(values, projection, cohort.clusters, None, self.people)
        if not self._compares_changes_within_sites:
            strata = np.zeros(cohort.n, dtype=int)
        return WithinRegressor(values, projection, cohort.clusters, strata, self.people)

    def _contrast(self, values: np.ndarray, projection: Projection) -> Contrast:
        return Contrast(values, self._regressor(values[:, None], projection))


def _products(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Every column of one times every column of the other, with the two first ones' first."""
    return (one[:, :, None] * other[:, None, :]).reshape(len(one), -1)
