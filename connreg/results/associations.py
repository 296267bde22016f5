"""Which connections go with the outcome: the whole, network pairs, components and edges."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from connreg.results.base import Result
from connreg.results.study import Study

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False)
class Associations(Result):
    """The matrices are (p, q).

    With three or more classes, the p-values ask whether they differ at all. An edge's z and effects
    compare one class with the others: that with the largest |z|, which ``level`` names.
    """

    kind = "associations"

    study: Study = field(repr=False)
    seed: int
    alpha: float
    threshold: float  # the z that forms components
    n_flips: int
    exact: bool  # whether every possible flip was made
    p_value: float  # of the whole connectome
    z: np.ndarray  # positive where a stronger edge goes with a higher outcome
    p_fwer: np.ndarray
    q_fdr: np.ndarray
    difference: np.ndarray  # in the edge's units: between the classes, or for a unit of the outcome
    partial_r: np.ndarray
    level: np.ndarray | None = None  # a place in `contrast_names`
    contrasts: tuple[str, ...] = ()  # with --by, a level of either column or of both
    low: np.ndarray | None = None  # the 95% interval of `difference`, for one edge by itself
    high: np.ndarray | None = None
    n_shuffles: int = 0
    smallest_r: float | None = None  # the partial r that one edge needed, for p_fwer <= alpha
    # Columns of equal length; empty where that level of testing does not apply.
    pair_columns: dict[str, np.ndarray] = field(default_factory=dict)
    component_columns: dict[str, np.ndarray] = field(default_factory=dict)
    component_edges: np.ndarray | None = None  # (edges, 3): the component's row, and the two nodes
    verdict: str = ""
    notes: tuple[str, ...] = ()
    method: str = ""

    @property
    def contrast_names(self) -> tuple[str, ...]:
        return self.contrasts or self.study.levels

    @property
    def network_pairs(self) -> "pd.DataFrame":
        """A row for each pair of networks, the clearest first."""
        import pandas as pd

        return pd.DataFrame(self.pair_columns)

    @property
    def components(self) -> "pd.DataFrame":
        """A row for each connected component, the largest first."""
        import pandas as pd

        return pd.DataFrame(self.component_columns)

    @property
    def n_edges_fwer(self) -> int:
        return int(np.sum(self.study.recipe.layout.pack(self.p_fwer) <= self.alpha))

    @property
    def n_edges_fdr(self) -> int:
        return int(np.sum(self.study.recipe.layout.pack(self.q_fdr) <= self.alpha))

    @property
    def n_components(self) -> int | None:
        return self._n_significant(self.component_columns)

    @property
    def n_network_pairs(self) -> int | None:
        return self._n_significant(self.pair_columns)

    def _n_significant(self, columns: dict[str, np.ndarray]) -> int | None:
        return int(np.sum(columns["p_fwer"] <= self.alpha)) if columns else None

    def summary(self) -> dict[str, Any]:
        return {
            **self.study.summary(),
            "p_value": self.p_value,
            "n_network_pairs": self.n_network_pairs,
            "n_components": self.n_components,
            "n_edges_fwer": self.n_edges_fwer,
            "n_edges_fdr": self.n_edges_fdr,
            "alpha": self.alpha,
            "n_flips": self.n_flips,
        }
