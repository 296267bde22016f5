"""The tables that lie beside the page."""

import numpy as np

from connreg.report import exports
from connreg.report.associations import edge_rows
from connreg.report.bundle import EXCLUSION_COLUMNS, Bundle
from connreg.report.edges import EdgeList, edge_columns
from connreg.results.associations import Associations


def tables(bundle: Bundle, edges: EdgeList | None) -> dict[str, str]:
    """Each file's text, by its name."""
    files = {}
    if edges is not None or bundle.associations:
        files["edges.tsv"] = _edge_table(edges, bundle.associations)
    if edges is not None:
        files |= exports.brainnet(edges)
    if tested := bundle.associations:
        levels = {"network_pairs": tested.pair_columns, "components": tested.component_columns}
        files |= {f"{name}.tsv": _of_columns(own) for name, own in levels.items() if own}
    if bundle.recipe:
        files["quality.tsv"] = _of_columns(bundle.recipe.quality)
        files["exclusions.tsv"] = exports.tsv(EXCLUSION_COLUMNS, bundle.exclusions())
    return files


def _of_columns(table: dict[str, np.ndarray]) -> str:
    columns = {name: values.tolist() for name, values in table.items() if values.ndim == 1}
    return exports.tsv_of_columns(columns)


def _edge_table(edges: EdgeList | None, tested: Associations | None) -> str:
    """The model's edges first and then, if there are tests, all the others by falling |z|."""
    rows = [] if edges is None else edges.rows()
    has_levels = (edges is not None and bool(edges.levels)) or bool(
        tested and tested.level is not None
    )
    columns = [*edge_columns(has_levels), "z", "p_fwer", "q_fdr"]
    if tested:
        columns += ["difference", "partial_r"]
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
