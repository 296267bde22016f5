"""Who is in a study, and what is to be predicted from what. Each result carries its study."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from connreg.outcomes import KINDS, OutcomeKind
from connreg.results.base import Result
from connreg.results.connectomes import Recipe
from connreg.results.covariates import Specification
from connreg.results.reliability import Reliability


@dataclass(frozen=True, eq=False)
class Borrowed:
    """Another study's model, aligned to this study's edges."""

    outcome: str
    n_participants: int
    coef: np.ndarray  # (n_edges,)
    digests: np.ndarray | None = None  # of the connectomes that trained it


class Coded:
    """What follows from the outcome's family and the covariates' coding, in a study or a model."""

    family: str
    coding: dict[str, list[str]]
    knots: dict[str, list[float]]
    products: dict[str, list[str]]
    site: str | None

    @property
    def kind(self) -> OutcomeKind:
        return KINDS[self.family]

    @property
    def specification(self) -> Specification:
        return Specification(self.coding, self.knots, self.site, self.products)

    @property
    def adjusted_for(self) -> list[str]:
        """The covariates, and then their products."""
        return [*self.coding, *self.products]


@dataclass(frozen=True, eq=False)
class Study(Coded):
    recipe: Recipe
    rows: np.ndarray  # (n,): the rows of the connectomes file that take part
    participant_ids: tuple[str, ...]
    sessions: tuple[str, ...]
    outcome: str
    family: str
    y: np.ndarray  # (n,): the outcome, or its place in `levels`
    covariates: np.ndarray  # (n, d), with the intercept's ones first
    covariate_names: tuple[str, ...]  # (d,)
    units: np.ndarray  # (n,): the clusters, whose rows stay together in folds and draws
    levels: tuple[str, ...] = ()  # of two, the second is the positive one
    # Each covariate's levels, the first being the reference; empty for a number.
    coding: dict[str, list[str]] = field(default_factory=dict)
    pooled_levels: tuple[str, ...] = ()  # those that --positive joined into the negative level
    id_column: str = ""
    na_values: tuple[str, ...] = ()
    groups: str | None = None
    standardize: bool = False
    edge_weights: np.ndarray | None = None
    n_filled: int = 0  # rows with missing edges
    exclusions: dict[str, np.ndarray] = field(default_factory=dict)  # participant_id, reason
    where: dict[str, int] = field(default_factory=dict)  # each rule, and the rows that it removed
    session_column: str | None = None
    categorical: tuple[str, ...] = ()  # columns of numbers that were taken as categories
    labels: dict[str, str] = field(default_factory=dict)  # the name of each code of the outcome
    networks: tuple[str, ...] = ()
    # With networks: which of the stored nodes take part. `recipe` then describes only those.
    node_mask: np.ndarray | None = None
    tables: tuple[str, ...] = ()  # the names of the participants tables
    duplicates: tuple[str, ...] = ()  # for each set of copies of one matrix, whose they are
    # (n,): a participant's sessions and copies share a number. None means by id alone.
    people: np.ndarray | None = None
    site: str | None = None  # also among the covariates, unless there is only one
    knots: dict[str, list[float]] = field(default_factory=dict)  # of the splines, by covariate
    products: dict[str, list[str]] = field(default_factory=dict)  # each one's two covariates
    # Motion, scan length, site, age and sex, where known: (n,) by name, with NaN or "" if missing.
    confounds: dict[str, np.ndarray] = field(default_factory=dict)
    knows_lengths: bool = False  # whether the scans' lengths are known, even if all are equal
    embedding: str = "none"
    embedded_from: str | None = None  # correlation, fisher-z or covariance
    harmonize: str = "none"
    within: bool = False  # whether each participant is compared with themselves
    by: str | None = None  # the covariate whose interaction with the outcome is tested
    set_aside: tuple[str, ...] = ()  # covariates that never change within a participant
    # Two sessions. The edges are then those of `later_rows` less those of `rows`, the first's.
    change: tuple[str, ...] = ()
    later_rows: np.ndarray | None = None
    outcome_is_change: bool = False
    reliability: Reliability | None = None  # where enough participants have several sessions
    # density, mean_edge, similarity and outlier, (n,) each, if the connectomes' file has them.
    quality: dict[str, np.ndarray] = field(default_factory=dict)
    measured: tuple[str, ...] = ()  # of those four names, the ones that meant no table's column
    borrowed: dict[str, Borrowed] = field(default_factory=dict)  # by the names of their files
    # What a sidecar calls the outcome's column and the covariates', where it describes them.
    descriptions: dict[str, str] = field(default_factory=dict)

    @property
    def covariate_columns(self) -> dict[str, slice]:
        """Where each covariate lies in `covariates`."""
        return {name: term.columns for name, term in self.specification.terms.items()}

    def level_codes(self, name: str) -> np.ndarray:
        """Each row's place among the levels of a text covariate."""
        block = self.covariates[:, self.covariate_columns[name]]
        return (block @ np.arange(1, block.shape[1] + 1)).round().astype(int)

    @property
    def metric(self) -> str:
        return self.kind.metric

    def summary(self) -> dict[str, Any]:
        return {
            "outcome": self.outcome,
            "family": self.family,
            "positive": self.levels[1] if self.kind.is_binary else None,
            "covariates": self.adjusted_for,
            "change": list(self.change) or None,
            "embedding": None if self.embedding == "none" else self.embedding,
            "harmonize": None if self.harmonize == "none" else self.harmonize,
            "n_participants": len(set(self.participant_ids)),
        }

    def same_as(self, other: "Study") -> bool:
        """Whether both ask the same question of the same people."""
        labels: tuple[str, ...]
        labels = ("participant_ids", "sessions", "family", "levels", "networks", "site")
        labels += ("within", "by", "change")
        return all(getattr(self, name) == getattr(other, name) for name in labels) and all(
            np.array_equal(getattr(self, name), getattr(other, name))
            for name in ("y", "covariates", "units")
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Analysis(Result):
    """A result of one model on one study."""

    study: Study = field(repr=False)
    model: str
    tol: float
    seed: int
