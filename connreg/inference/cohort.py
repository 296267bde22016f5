"""A study with its edges: the source of every training set and prediction."""

from dataclasses import dataclass, replace

import numpy as np

from connreg.models.base import Model, Problem
from connreg.solvers.design import Design, EdgeTable
from connreg.solvers.families import Family
from connreg.solvers.glm import Glm

# Each use of randomness has its own stream, so that adding one never changes another.
FOLDS, RESAMPLES, DRAWS, SHUFFLES, SHUFFLED_DRAWS, PERMUTATIONS = range(6)


def stream(seed: int, purpose: int, number: int = 0) -> np.random.Generator:
    return np.random.default_rng([seed, purpose, number])


def response(family: str, y: np.ndarray, n_levels: int) -> np.ndarray:
    """y as the family takes it: one-hot for three or more levels."""
    return np.eye(n_levels)[y.astype(int)] if family == "multinomial" else y


@dataclass(frozen=True)
class Cohort:
    table: EdgeTable
    rows: np.ndarray  # of the table; the other arrays follow these
    family: Family
    y: np.ndarray  # one-hot for three or more levels
    covariates: np.ndarray
    clusters: np.ndarray  # from 0: rows that are not independent, such as a family's, share one
    people: np.ndarray  # a participant's sessions share a number
    standardize: bool = False
    edge_weights: np.ndarray | None = None
    seed: int = 0

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def classes(self) -> np.ndarray | None:
        if self.family.name == "multinomial":
            return self.y.argmax(axis=1)
        return self.y.astype(int) if self.family.name == "binomial" else None

    def subset(self, chosen: np.ndarray) -> "Cohort":
        return replace(
            self,
            rows=self.rows[chosen],
            y=self.y[chosen],
            covariates=self.covariates[chosen],
            clusters=np.unique(self.clusters[chosen], return_inverse=True)[1],
            people=self.people[chosen],
        )

    def is_learnable(self, chosen: np.ndarray) -> bool:
        """Whether these rows have every class, or more than one value."""
        return bool(np.all(np.ptp(self.y[chosen], axis=0) > 0))

    def glm(self, weights: np.ndarray | None = None) -> Glm:
        return Glm(self.family, self.y, self.covariates, weights)

    def problem(self, weights: np.ndarray | None = None) -> Problem:
        design = Design(self.table, self.rows, weights, self.standardize)
        return Problem(design, self.glm(weights), self.edge_weights, self.seed)

    def edges(self) -> np.ndarray:
        """A copy of these rows' edges, (n, n_edges), with NaN where they are missing."""
        edges = self.table.values[self.rows]
        edges[self.table.missing[self.rows].nonzero()] = np.nan
        return edges

    def worker_memory(self, model: Model) -> float:
        """Bytes beside the shared edges: two Gram matrices, the iterates, and a fixed overhead."""
        p, q = self.table.layout.shape
        return 2.5e8 + 10 * self.n**2 + (300 + model.bytes_per_entry * self.n) * p * q
