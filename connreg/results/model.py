"""A fitted model without its participants: what predicting needs, and a note on its training."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from connreg.results.base import Result
from connreg.results.connectomes import Recipe
from connreg.results.fit import Harmonization
from connreg.results.study import Coded


@dataclass(frozen=True, kw_only=True, eq=False)
class Blueprint(Coded):
    """What a model takes and predicts. A field that ``Study`` has too means the same there."""

    recipe: Recipe  # without its tables of quality and exclusions
    outcome: str
    family: str
    outcome_mean: np.ndarray  # (1,), or each level's share where there are three or more
    levels: tuple[str, ...] = ()
    pooled_levels: tuple[str, ...] = ()
    labels: dict[str, str] = field(default_factory=dict)
    coding: dict[str, list[str]] = field(default_factory=dict)
    knots: dict[str, list[float]] = field(default_factory=dict)
    products: dict[str, list[str]] = field(default_factory=dict)
    site: str | None = None
    site_shares: np.ndarray | None = None  # (sites - 1,): of the training rows, after the first's
    groups: str | None = None
    where: tuple[str, ...] = ()
    id_column: str = ""
    session_column: str | None = None
    na_values: tuple[str, ...] = ()
    measured: tuple[str, ...] = ()
    networks: tuple[str, ...] = ()
    node_mask: np.ndarray | None = None
    embedding: str = "none"
    embedded_from: str | None = None
    harmonize: str = "none"
    change: tuple[str, ...] = ()
    outcome_is_change: bool = False


@dataclass(frozen=True)
class Training:
    """The training study in numbers. The score is its cv's, if the fit has cv's parameters."""

    model: str
    params: dict[str, Any]
    n_participants: int
    metric: str | None = None
    score: float | None = None
    score_interval: tuple[float, float] | None = None
    n_borrowed: int = 0  # other studies' models that it was offered
    n_rules_withheld: int = 0  # rules of --where that could single somebody out

    def summary(self) -> dict[str, Any]:
        interval = self.score_interval
        return vars(self) | {"score_interval": None if interval is None else list(interval)}


@dataclass(frozen=True, kw_only=True, eq=False)
class TrainedModel(Result):
    """The arrays are those of ``Fit``."""

    kind = "model"

    blueprint: Blueprint = field(repr=False)
    training: Training
    coef: np.ndarray
    beta: np.ndarray
    edge_means: np.ndarray
    harmonization: Harmonization | None = None
    # (n_edges,): the training edges' standard deviations, for --adapt. None if they are unknown.
    edge_spreads: np.ndarray | None = field(default=None, repr=False)
    digests: np.ndarray | None = field(default=None, repr=False)  # None if they are unknown

    def summary(self) -> dict[str, Any]:
        blueprint, recipe = self.blueprint, self.blueprint.recipe
        return {
            "outcome": blueprint.outcome,
            "family": blueprint.family,
            "levels": list(blueprint.levels),
            "covariates": blueprint.adjusted_for,
            **self.training.summary(),
            "where": list(blueprint.where),
            "shape": list(recipe.layout.shape),
            "atlas": recipe.atlas,
            "connectivity": recipe.connectivity,
            "transform": recipe.transform,
            "networks": list(blueprint.networks),
            "change": list(blueprint.change) or None,
            "embedding": None if blueprint.embedding == "none" else blueprint.embedding,
            "harmonize": None if blueprint.harmonize == "none" else blueprint.harmonize,
            "recipe": recipe.method,
        }

    def next_command(self, path: Path) -> list[object]:
        return ["predict", path, "CONNECTOMES", "--participants", "TABLE"]
