"""The size of an effect on each variable, with its interval.

For a variable x and a contrast r, both net of the covariates among the rows that have x:

    difference = r' x / r' r
    variance   = sum over the clusters c of (r[c]' e[c]) ** 2 / (1 - leverage[c]) / (r' r) ** 2

e is what r leaves of x. That is the HC2 estimate, and CR2 for pairs and whole litters. Its degrees
of freedom are those of Bell and McCaffrey (2002), which a paired t test has too.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

from connreg.inference.net_edges import net_of
from connreg.inference.regressors import Regressor
from connreg.solvers.arithmetic import ratio


@dataclass(frozen=True)
class Effects:
    """Each array has one entry for each variable. NaN means that there is no estimate."""

    difference: np.ndarray  # the slope of the variable on the contrast, given the covariates
    low: np.ndarray
    high: np.ndarray
    partial_r: np.ndarray

    @classmethod
    def joined(cls, parts: list["Effects"], stack: bool = False) -> "Effects":
        """Of blocks of variables side by side or, with ``stack``, of contrasts as rows."""
        join: Any = np.stack if stack else np.hstack
        return cls(*(join([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def take(self, *index: np.ndarray) -> "Effects":
        return Effects(*(values[index] for values in vars(self).values()))


class Contrast:
    def __init__(self, values: np.ndarray, regressor: Regressor) -> None:
        """``values`` (n,) are in the outcome's units, and ``regressor`` is made of them alone."""
        self.regressor, self._values = regressor, values[:, None]
        self.net = net = net_of(regressor.projection, self._values)
        weights = regressor.cluster_sums(net**2)
        along = regressor.cluster_sums(net * regressor.projection.orthonormal)
        self._of_covariates = ratio(np.sum(along**2, axis=1, keepdims=True), weights)
        # With M = (I - H) between the clusters' adjusted contrasts, df = tr(M) ** 2 / tr(M M).
        slack = self._slack(weights)
        along = np.column_stack([along, ratio(weights, np.sqrt(weights.sum()))]) / np.sqrt(slack)
        off_diagonal = np.sum((along.T @ along) ** 2) - np.sum(np.sum(along**2, axis=1) ** 2)
        self._df_share = float(ratio(np.sum(weights**2), np.sum(weights**2) + off_diagonal))

    def effects(self, net: np.ndarray, holes: np.ndarray | None = None) -> Effects:
        """For variables (n, k) that are net of the covariates, and 0 in their holes."""
        return self._estimate(net, holes)[0]

    def tested(
        self, net: np.ndarray, holes: np.ndarray | None = None
    ) -> tuple[Effects, np.ndarray]:
        """With the larger p-value of the robust t and the ordinary one.

        The robust variance alone is far too small where a few rows happen to be alike.
        """
        effects, error, df = self._estimate(net, holes)
        n_left = self.regressor.projection.n_left - (0 if holes is None else holes.sum(axis=0))
        ordinary_df, share = np.maximum(n_left - 1, 1), np.minimum(effects.partial_r**2, 1 - 1e-12)
        robust = stdtr(np.maximum(df, 1), -np.abs(effects.difference) / np.maximum(error, 1e-150))
        ordinary = stdtr(ordinary_df, -np.sqrt(ordinary_df * share / (1 - share)))
        return effects, np.nan_to_num(2 * np.maximum(robust, ordinary), nan=1).clip(1e-300, 1)

    def gaps(self, difference: np.ndarray, holes: np.ndarray | None) -> np.ndarray:
        """What to add to edges before their mean: a missing one has the effect that others show."""
        return (self.net - self.among(holes)) * np.nan_to_num(difference)

    def _estimate(
        self, net: np.ndarray, holes: np.ndarray | None
    ) -> tuple[Effects, np.ndarray, np.ndarray]:
        """With the standard errors and their degrees of freedom."""
        contrast = self.among(holes)
        weights = self.regressor.cluster_sums(contrast**2)
        squares = weights.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            cross = np.sum(contrast * net, axis=0)
            difference = cross / squares
            products = self.regressor.cluster_sums(contrast * (net - difference * contrast))
            error = np.sqrt(np.sum(products**2 / self._slack(weights), axis=0)) / squares
            df = self._df_share * squares**2 / np.sum(weights**2, axis=0)
        reach = stdtrit(np.maximum(df, 1), 0.975) * error
        partial_r = ratio(cross, np.sqrt(squares * np.einsum("ik,ik->k", net, net)))
        partial_r = np.where(squares > 0, partial_r, np.nan)
        return Effects(difference, difference - reach, difference + reach, partial_r), error, df

    def among(self, holes: np.ndarray | None) -> np.ndarray:
        """The contrast net of the covariates, among those who have each variable: (n, 1 or k)."""
        if holes is None:
            return self.net
        holed = np.flatnonzero(holes.any(axis=0))
        contrast = np.repeat(self.net, holes.shape[1], axis=1)
        values = np.repeat(self._values, len(holed), axis=1)
        contrast[:, holed] = net_of(self.regressor.projection, values, holes[:, holed])
        return contrast

    def _slack(self, weights: np.ndarray) -> np.ndarray:
        """One less each cluster's leverage, from its sums of the squared contrast."""
        return np.maximum(1 - self._of_covariates - ratio(weights, weights.sum(axis=0)), 0.01)
