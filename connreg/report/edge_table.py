"""edges.tsv: the model's edges, and the tests of association, side by side."""

import numpy as np

from connreg.report import exports
from connreg.report.edges import EdgeList, edge_columns
from connreg.results.associations import Associations

_OPTIONAL = ("omnibus_z", "p_threshold_free")


def edge_table(edges: EdgeList | None, tested: Associations | None) -> str:
    """The model's edges first and then, if there are tests, all the others by falling |z|."""
    rows = [] if edges is None else edges.rows()
    has_levels = (edges is not None and bool(edges.levels)) or bool(
        tested and tested.level is not None
    )
    columns = [*edge_columns(has_levels), "z", "p_fwer", "q_fdr"]
    if tested:
        columns += ["difference", "partial_r", *(() if tested.low is None else ("low", "high"))]
        columns += [name for name in _OPTIONAL if getattr(tested, name) is not None]
        every = edge_rows(tested, np.arange(tested.study.recipe.layout.n_edges))
        tests = {(row["node_a"], row["node_b"], row.get("level")): row for row in every}
        rows = [
            row | tests.pop((row["node_a"], row["node_b"], row.get("level")), {}) for row in rows
        ]
        unused: dict[str, object] = {}
        if edges is not None:  # the model gave the others no weight
            unused["coefficient"] = 0.0
            unused["stable"] = None if edges.stable is None else False
            unused["kept"] = None if edges.kept is None else False
        rows += [unused | row for row in tests.values()]
    return exports.tsv(columns, (dict.fromkeys(columns) | row for row in rows))


def edge_rows(
    result: Associations, edges: np.ndarray, limit: int | None = None
) -> list[dict[str, object]]:
    """These edges by falling |z|, up to ``limit``, under the column names of edges.tsv."""
    recipe = result.study.recipe
    first, second = recipe.nodes, recipe.columns
    edges = edges[np.argsort(-np.abs(recipe.layout.pack(result.z)[edges]), kind="stable")[:limit]]
    names = ("z", "p_fwer", "q_fdr", "difference", "low", "high", "partial_r", *_OPTIONAL)
    matrices = {name: values for name in names if (values := getattr(result, name)) is not None}
    rows = []
    for a, b in zip(*(end[edges].tolist() for end in recipe.layout.pairs), strict=True):
        row: dict[str, object] = {
            "node_a": first.names[a],
            "node_b": second.names[b],
            "network_a": first.networks and first.networks[a],
            "network_b": second.networks and second.networks[b],
        }
        if result.level is not None:
            row["level"] = result.contrast_names[result.level[a, b]]
        rows.append(row | {name: _number(values[a, b]) for name, values in matrices.items()})
    return rows


def _number(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
