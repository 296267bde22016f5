"""The interface between an estimator and the rest of connreg."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from connreg.errors import UsageError
from connreg.solvers.edges.design import Design
from connreg.solvers.edges.shared_products import Routine
from connreg.solvers.estimate import Estimate
from connreg.solvers.loss.families import Binomial
from connreg.solvers.loss.glm import Glm

Value = float | int | str
Params = Mapping[str, Value]
Axes = Mapping[str, Sequence[Value]]


@dataclass(frozen=True)
class Problem:
    """One training set. Anything that a model learns must come from here."""

    design: Design
    glm: Glm
    edge_weights: np.ndarray | None = None  # (p, q), from --weights
    seed: int = 0

    @cached_property
    def gradient(self) -> np.ndarray:
        """Minus the loss's gradient in B at the covariates-only fit, which bounds the penalties."""
        residual = self.glm.residual(self.glm.null_eta)
        return self.design.layout.unpack(self.design.adjoint(residual.T))

    @cached_property
    def against_rest(self) -> list["Problem"]:
        """The problem of each class against the rest. There are none unless y has levels."""
        glm = self.glm
        columns = glm.y.T.copy() if glm.y.ndim == 2 else ()
        return [replace(self, glm=Glm(Binomial(), y, glm.covariates, glm.weights)) for y in columns]


@dataclass(frozen=True)
class Parameter:
    """A name for --param. Without a default, the model's grid chooses its values from the data."""

    name: str
    help: str
    kind: type = float
    default: Value | None = None
    choices: tuple[str, ...] = ()
    minimum: float = 0.0
    maximum: float = math.inf
    positive: bool = False  # whether the minimum itself is refused
    optional: bool = False  # whether grids leave it out unless it is asked for

    def parse(self, text: object) -> Value:
        if self.choices:
            if text in self.choices:
                return str(text)
            allowed = f"one of {', '.join(self.choices)}"
        else:
            try:
                number = float(str(text))
            except ValueError:
                number = math.nan
            within = math.isfinite(number) and self.minimum <= number <= self.maximum
            if (
                within
                and (number > self.minimum or not self.positive)
                and number == self.kind(number)
            ):
                return self.kind(number)
            limit = "above" if self.positive else "of at least"
            noun = "whole number" if self.kind is int else "number"
            allowed = f"a {noun} {limit} {self.minimum:g}"
            if math.isfinite(self.maximum):
                allowed += f" and at most {self.maximum:g}"
        raise UsageError(f"{self.name} cannot be {text!r}", f"Give {allowed}.")


def parse_params(
    model: str, parameters: Sequence[Parameter], given: Mapping[str, Sequence[object]]
) -> Axes:
    known = {parameter.name: parameter for parameter in parameters}
    if unknown := [name for name in given if name not in known]:
        raise UsageError(
            f"model {model} has no parameter {unknown[0]!r}",
            f"Its parameters are {', '.join(known)}.",
        )
    return {name: list(dict.fromkeys(map(known[name].parse, given[name]))) for name in given}


class PathFits(Protocol):
    """The fits of k grid points, which can predict without writing out their coefficients."""

    @property
    def beta(self) -> np.ndarray:
        """The coefficients of the covariates, (d, k), or (d, k, levels)."""

    @property
    def gaps(self) -> np.ndarray: ...

    def edge_parts(self, rows: np.ndarray) -> np.ndarray:
        """What the edges add to eta for rows of the training set's table, (k, len(rows))."""


class Model(ABC):
    """A stateless estimator. Add an instance to ``table.MODELS`` and every command offers it."""

    name: str
    summary: str  # one line, for `connreg models`
    method: str  # a sentence or two for the methods text, with the objective
    convergence: str  # what `Estimate.gap` measures, as a noun phrase
    references: tuple[str, ...] = ()
    parameters: tuple[Parameter, ...]
    families: tuple[str, ...] = ("binomial", "gaussian", "poisson")
    needs_symmetric = False
    takes_weights = False
    fits_each_class = False  # against the rest, where there are three or more
    is_dense = False  # it hardly ever sets an edge to zero
    has_ridge_part = False  # and so gives some weight to every edge that varies
    tolerance = 1e-4  # of `fit`; the fits inside resampling get ten times as much
    bytes_per_entry = 0  # of each participant's matrix, if the model needs a copy of its own
    bytes_per_pair = 12  # of participants, or of edges if those are fewer, in each fit
    bytes_per_participant = 0  # in each fit, if it holds many vectors at once
    selects_marginally = False  # each edge on its own, and not given the others
    tuned_by_score = False  # choose the grid point by AUC or r, where held-out loss would mislead
    axes_start_empty = False  # each default axis starts by emptying the part that it penalises

    @abstractmethod
    def tuned_axes(self, problem: Problem, size: int, given: Axes) -> Axes:
        """Data-driven values of each parameter that has no default, simplest model first.

        Fits are warm-started along the last axis. Axes in ``given`` replace those returned here.
        """

    @abstractmethod
    def fit(
        self, problem: Problem, params: Params, tol: float, warm: Estimate | None = None
    ) -> Estimate:
        """Fit one grid point. ``warm`` is this model's estimate of a neighbour, on this problem."""

    def shares_products(self, n: int, n_edges: int) -> bool:
        """Whether its fits are faster in batches, on a study of this size."""
        return False

    def routine(
        self, problem: Problem, params: Params, tol: float, warm: Estimate | None = None
    ) -> Routine[Estimate]:
        """The same fit, for a batch. A model that ``shares_products`` asks for them by yielding."""
        yield from ()
        return self.fit(problem, params, tol, warm)

    def fit_at_once(
        self, problem: Problem, points: Sequence[Params], tol: float
    ) -> Routine[PathFits | None]:
        """Fit a whole path together, or return None to have its points fitted in turn."""
        yield from ()
        return None

    def describe(self, problem: Problem, params: Params, estimate: Estimate) -> dict[str, float]:
        """Figures to store with a final fit, including any too costly for every resample."""
        return estimate.details

    def explain(self, details: Mapping[str, float]) -> str:
        """What a report should say of the figures from ``describe``, if anything."""
        return ""

    def paths(self, grid: "Grid") -> list[list[int]]:
        """The grid's points, cut into runs in which each is warm-started from the one before."""
        return grid.numbers.reshape(-1, grid.numbers.shape[-1]).tolist()

    def stretches(self, path: Sequence[Params]) -> list[list[Params]]:
        """A path's points, cut into stretches that can be fitted side by side.

        The first stretch is fitted before the others, and each of them starts from its last fit.
        """
        return [list(path)]

    def parse(self, given: Mapping[str, Sequence[object]]) -> Axes:
        """Check the user's names and values."""
        return parse_params(self.name, self.parameters, given)

    def grid(self, problem: Problem, size: int, given: Axes) -> "Grid":
        """The user's axes, then defaults, then data-driven axes for the rest."""
        fixed = {p.name: [p.default] for p in self.parameters if p.default is not None}
        fixed_or_given = {**fixed, **given}
        tuned = self.tuned_axes(problem, size, fixed_or_given)
        axes = {name: list(values) for name, values in fixed_or_given.items() if name not in tuned}
        for name, values in tuned.items():
            falling = float(values[0]) > float(values[-1])
            axes[name] = sorted(given.get(name, values), reverse=falling)
        return Grid(axes)


@dataclass(frozen=True)
class Grid:
    """All combinations of the axes. The last axis varies fastest."""

    axes: dict[str, list[Value]]

    @property
    def points(self) -> list[dict[str, Value]]:
        combinations = itertools.product(*self.axes.values())
        return [dict(zip(self.axes, values, strict=True)) for values in combinations]

    @property
    def numbers(self) -> np.ndarray:
        """Each point's place in ``points``, with one dimension for each axis."""
        shape = [len(values) for values in self.axes.values()]
        return np.arange(math.prod(shape)).reshape(shape)


def penalty_axis(largest: float, ratio: float, size: int) -> list[float]:
    """A falling geometric axis, to four digits: it then prints exactly and suits any processor."""
    if not largest > 0:
        largest = 1.0
    values = np.geomspace(largest * 1.0005, largest * ratio, size)
    return [float(f"{value:.4g}") for value in values]
