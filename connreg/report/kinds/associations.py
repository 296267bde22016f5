"""Tests of association in a report, with pairs of networks and hub regions first."""

from collections.abc import Iterator

import numpy as np

from connreg.messages import count
from connreg.report import exports
from connreg.report.blocks import Block, Details, Picture, Sections, TableBlock, Text
from connreg.report.bundle import Bundle
from connreg.report.drawings import advice_on_nodes, has_places, hub_picture
from connreg.report.edge_table import edge_rows, edge_table
from connreg.report.edges import MOST_DRAWN, EdgeList
from connreg.report.figures import brain, circle, matrices
from connreg.report.methods import Methods
from connreg.report.model_edges import list_edges
from connreg.results.associations import Associations
from connreg.results.study import Analysis

BEFORE = {"headline": "fit", "sections": "fit"}
_MOST_ROWS = 100
_MOST_COMPONENTS = 3


def headline(bundle: Bundle) -> Iterator[str]:
    if result := bundle.main(Associations):
        yield result.verdict


def sections(bundle: Bundle) -> Sections:
    if result := bundle.main(Associations):
        yield "Associations", _tests(result, bundle.analysis)


def methods(bundle: Bundle, text: Methods) -> None:
    if result := bundle.main(Associations):
        method, model = result.method, bundle.analysis
        if model and model.study.embedded_from and not result.study.embedded_from:
            method = f"Associations were tested without the embedding. {method}"
        text.add_stored(method, result.citations)


def tables(bundle: Bundle) -> Iterator[tuple[str, str]]:
    if result := bundle.main(Associations):
        yield "edges.tsv", edge_table(list_edges(bundle), result)
        if result.pair_columns:
            yield "network_pairs.tsv", exports.tsv_of_arrays(result.pair_columns)
        if result.component_columns:
            yield "components.tsv", exports.tsv_of_arrays(result.component_columns)


def _tests(result: Associations, model: Analysis | None) -> Iterator[Block]:
    if model:
        text = "These tests ask which connections go with the outcome, and do not use the model."
        if model.study.embedded_from and not result.study.embedded_from:
            text += " They are of the stored edges, whereas the model predicts from embedded ones."
        yield Text(text)
    levels: list[list[object]] = [
        ["The whole connectome", "yes" if result.p_value <= result.alpha else "no"],
        ["Pairs of networks", result.n_network_pairs],
        ["Connected components", result.n_components],
        ["Edges, familywise", result.n_edges_fwer],
        ["Edges, by false discovery rate", result.n_edges_fdr],
    ]
    rows = [[name, "not tested" if found is None else str(found)] for name, found in levels]
    yield TableBlock(["Level", f"Significant at {result.alpha:g}"], rows)
    yield from map(Text, result.notes)
    yield from advice_on_nodes(result.study.recipe)
    if result.pair_columns:
        caption = "The z of each pair's mean edge. A star marks those significant after correction."
        yield Picture("association-networks", matrices.tested_pairs(result), caption)
        if result.n_network_pairs:
            yield _table(result.pair_columns, result.n_network_pairs, "The significant pairs.")
    yield from _edges(result)
    if result.n_components:
        yield from _components(result, result.n_components)


def _table(columns: dict[str, np.ndarray], n_rows: int, caption: str) -> TableBlock:
    rows = zip(*(values[:n_rows].tolist() for values in columns.values()), strict=True)
    return TableBlock(list(columns), list(rows), caption)


def _components(result: Associations, n_significant: int) -> Iterator[Block]:
    assert result.component_edges is not None
    yield Text(
        "A significant component shows that something in it goes with the outcome. It proves "
        "nothing about any one edge in it."
    )
    yield _table(result.component_columns, n_significant, "The significant components.")
    recipe, columns = result.study.recipe, result.component_columns
    for number in range(min(n_significant, _MOST_COMPONENTS)):
        a, b = result.component_edges[result.component_edges[:, 0] == number, 1:].T
        order = np.argsort(-np.abs(result.z[a, b]))[:MOST_DRAWN]
        sign = 1 if columns["direction"][number] == "increase" else -1
        edges = EdgeList.between(recipe, a[order], b[order], sign * np.abs(result.z[a, b][order]))
        caption = f"Component {number + 1}, of {count(len(a), 'edge')}"
        if len(order) < len(a):
            caption += f": the {len(order)} with the largest |z|"
        draw = brain.glass_brain if has_places(recipe.nodes) else circle.circle
        yield Picture(f"component-{number + 1}", draw(edges, np.arange(len(order))), f"{caption}.")


def _edges(result: Associations) -> Iterator[Block]:
    recipe = result.study.recipe
    if not result.n_edges_fdr and not result.n_edges_fwer:
        return
    significant = np.minimum(result.q_fdr, result.p_fwer) <= result.alpha
    chosen = np.flatnonzero(recipe.layout.pack(significant))
    a, b = (end[chosen] for end in recipe.layout.pairs)
    edges = EdgeList.between(recipe, a, b, result.z[a, b])
    yield from hub_picture("association-hubs", edges, np.arange(len(a)), "significant edges")
    figure = matrices.coefficient_matrices(recipe, (result.z * significant)[None], (), "z")
    picture = Picture(
        "association-edges", figure, "The z of the significant edges; the rest are blank."
    )
    rows = edge_rows(result, chosen)[:_MOST_ROWS]
    columns = [name for name, value in rows[0].items() if value is not None]
    caption = (
        f"The {count(len(rows), 'significant edge')} with the largest |z|. All are in edges.tsv."
    )
    table = TableBlock(columns, [[row[name] for name in columns] for row in rows], caption)
    yield Details(f"The {count(len(chosen), 'significant edge')}", [picture, table])
