"""Which connections go with the outcome: from the whole connectome down to single edges."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from connreg.results.base import Result
from connreg.results.study import Study

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class ParticipantValues:
    """What lies behind the clearest few of one level of testing."""

    places: np.ndarray  # (k,): edges' numbers, or rows of that level's table
    values: np.ndarray  # (k, n): the mean edge in each row of the study; NaN where it has none
    adjusted: bool  # whether the covariates' share was taken out


@dataclass(frozen=True, eq=False)
class NullStatistic:
    """A statistic in the real data, and in every draw."""

    observed: float
    flips: np.ndarray
    shuffles: np.ndarray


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
    node_columns: dict[str, np.ndarray] = field(default_factory=dict)
    measure_columns: dict[str, np.ndarray] = field(default_factory=dict)
    # `tested` is 0, 1 or 2, and `place` an edge's number, or a row of the pairs or the measures.
    pairwise_columns: dict[str, np.ndarray] = field(default_factory=dict)
    omnibus_z: np.ndarray | None = (
        None  # with `level`: of the test whether the levels differ at all
    )
    p_threshold_free: np.ndarray | None = None  # familywise, with --threshold-free
    means: np.ndarray | None = None  # (levels or 1, p, q), not adjusted; NaN where nobody has one
    # By the level of testing: pairs, components, nodes and edges.
    participant_values: dict[str, ParticipantValues] = field(default_factory=dict)
    # What `p_value` combines: `whole`, the sum over the edges, and `edges`, their largest |t|.
    null_statistics: dict[str, NullStatistic] = field(default_factory=dict)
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
    def node_tests(self) -> "pd.DataFrame":
        """A row for each node, the clearest first."""
        import pandas as pd

        return pd.DataFrame(self.node_columns or _empty("node", "p_fwer"))

    @property
    def graph_measures(self) -> "pd.DataFrame":
        """A row for each network measure that has a meaning here, the clearest first."""
        import pandas as pd

        return pd.DataFrame(self.measure_columns or _empty("measure", "z", "p_fwer"))

    @property
    def pairwise(self) -> "pd.DataFrame":
        """Level b less level a, in each significant edge, network pair and network measure.

        An edge has `node_a` and `node_b`, and the others have a `name`.
        """
        import pandas as pd

        if not (columns := dict(self.pairwise_columns)):
            return pd.DataFrame()
        recipe, tested, place = self.study.recipe, columns.pop("tested"), columns.pop("place")
        pairs = (self.pair_columns.get(name, ()) for name in ("network_a", "network_b"))
        a, b = recipe.layout.pairs

        def named(code: int, names: Any) -> np.ndarray:
            column = np.full(len(place), None)
            column[tested == code] = np.array(names, dtype=object)[place[tested == code]]
            return column

        of_pairs = named(1, [f"{one} - {other}" for one, other in zip(*pairs, strict=True)])
        described = {
            "tested": np.array(["edge", "network pair", "measure"], dtype=object)[tested],
            "name": np.where(
                tested == 1, of_pairs, named(2, self.measure_columns.get("measure", ()))
            ),
            "node_a": named(0, np.array(recipe.nodes.names, dtype=object)[a]),
            "node_b": named(0, np.array(recipe.columns.names, dtype=object)[b]),
        }
        return pd.DataFrame(described | columns)

    @property
    def significant_edges(self) -> np.ndarray:
        """(n_edges,): familywise, or by the false discovery rate."""
        return self.study.recipe.layout.pack(np.minimum(self.p_fwer, self.q_fdr)) <= self.alpha

    @property
    def n_nodes_fwer(self) -> int | None:
        return self._n_significant(self.node_columns)

    @property
    def n_graph_measures(self) -> int | None:
        return self._n_significant(self.measure_columns)

    @property
    def n_edges_threshold_free(self) -> int | None:
        if self.p_threshold_free is None:
            return None
        return int(np.sum(self.study.recipe.layout.pack(self.p_threshold_free) <= self.alpha))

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
            "n_nodes_fwer": self.n_nodes_fwer,
            "n_edges_fwer": self.n_edges_fwer,
            "n_edges_fdr": self.n_edges_fdr,
            "alpha": self.alpha,
            "n_flips": self.n_flips,
        }


def _empty(*names: str) -> dict[str, np.ndarray]:
    return {name: np.zeros(0) for name in names}
