"""A cohort's connectivity matrices."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from connreg.layout import Layout
from connreg.results.base import Result

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Nodes:
    names: tuple[str, ...]
    networks: tuple[str, ...] | None = None
    coordinates: np.ndarray | None = None  # (p, 3) in millimetres, NaN where unknown
    named: bool = True  # False when the names are only the positions 1, 2, ...

    def table(self) -> "pd.DataFrame":
        """A new table with ``name`` and, where known, ``network``, ``x``, ``y`` and ``z``."""
        import pandas as pd

        table = pd.DataFrame({"name": self.names})
        if self.networks is not None:
            table["network"] = self.networks
        if self.coordinates is not None:
            table[["x", "y", "z"]] = self.coordinates
        return table


@dataclass(frozen=True, eq=False)
class Recipe:
    """What the matrices are and how they were made. Later results carry a copy."""

    layout: Layout
    nodes: Nodes
    column_nodes: Nodes | None = None  # only where the matrices are not square
    input_type: str = "matrix"  # bold, timeseries, matrix or sources
    atlas: str | None = None
    networks_from: str | None = None  # the atlas whose overlap gave the nodes their networks
    denoise: str | None = None
    connectivity: str | None = None  # --kind; None for matrices that were supplied
    transform: str = "none"  # what the values have been through, here or before
    method: str = ""  # sentences for the methods text, from the real settings
    # Columns of equal length, one row a run: participant_id, file, and what was measured of it.
    quality: dict[str, np.ndarray] = field(default_factory=dict)
    # Columns participant_id, file and reason, one row for each run or file left out.
    exclusions: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def columns(self) -> Nodes:
        return self.column_nodes or self.nodes

    @property
    def network_names(self) -> list[str]:
        """In order of first appearance. Empty unless the rows and columns share their networks."""
        return [] if self.column_nodes else list(dict.fromkeys(self.nodes.networks or ()))

    def network_ends(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """(2, edges): the pair of networks of each edge from a to b, as places in their names.

        If edges have no direction, the earlier network comes first.
        """
        names = self.network_names
        network = np.array([names.index(name) for name in self.nodes.networks or ()])
        ends = network[np.array([a, b])]
        return np.sort(ends, axis=0) if self.layout.symmetric else ends

    def count_network_pairs(self, a: np.ndarray, b: np.ndarray) -> Counter[tuple[str, str]]:
        """How many of these edges join each pair of networks, in either direction."""
        if not (names := self.network_names):
            return Counter()
        pairs = np.array(names)[self.network_ends(a, b).T].tolist()
        return Counter((min(pair), max(pair)) for pair in pairs)


@dataclass(frozen=True, kw_only=True, eq=False)
class Connectomes(Result):
    kind = "connectomes"

    edges: np.ndarray  # float32 (n, n_edges), in the order of recipe.layout; NaN where missing
    participant_ids: tuple[str, ...]  # one a row: a participant with two sessions occurs twice
    sessions: tuple[str, ...]  # one a row, "" where there are no sessions
    recipe: Recipe
    # One value a row, which --covariates can name, such as mean_fd and the measures of quality.
    measures: dict[str, np.ndarray] = field(default_factory=dict)
    diagonals: np.ndarray | None = None  # (n, p), where they vary, as those of covariances do

    @cached_property
    def matrices(self) -> np.ndarray:
        """(n, p, q), with a zero diagonal where symmetric and NaN where missing."""
        matrices = self.recipe.layout.unpack(self.edges)
        matrices.flags.writeable = False
        return matrices

    @property
    def nodes(self) -> "pd.DataFrame":
        return self.recipe.nodes.table()

    def summary(self) -> dict[str, Any]:
        recipe, outlier = self.recipe, self.measures.get("outlier")
        return {
            "n_participants": len(set(self.participant_ids)),
            "n_matrices": len(self.edges),
            "n_nodes": recipe.layout.n_rows,
            "shape": list(recipe.layout.shape),
            "symmetric": recipe.layout.symmetric,
            "atlas": recipe.atlas,
            "connectivity": recipe.connectivity,
            "transform": recipe.transform,
            "n_excluded": len(recipe.exclusions.get("reason", ())),
            "n_outliers": None if outlier is None else int(outlier.sum()),
        }

    def next_command(self, path: Path) -> list[object]:
        return ["cv", path, "--participants", "TABLE", "--outcome", "COLUMN"]
