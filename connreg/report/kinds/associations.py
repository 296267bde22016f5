"""Tests of association in a report, from the coarsest level to the finest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from connreg.messages import count
from connreg.prose.question import title_of
from connreg.prose.words import subject
from connreg.report import exports
from connreg.report.association_values import mean_matrices, null_distribution, participant_values
from connreg.report.blocks import MOST_EDGES, Block, Details, Picture, Sections, TableBlock, Text
from connreg.report.bundle import Bundle
from connreg.report.drawings import advice_on_nodes, has_places
from connreg.report.edge_table import edge_rows, edge_table
from connreg.report.edges import MOST_DRAWN, EdgeList
from connreg.report.figures import brain, circle, matrices, regions, style
from connreg.report.methods import Methods
from connreg.report.model_edges import list_edges
from connreg.results.associations import Associations
from connreg.results.study import Analysis

BEFORE = {"headline": "fit", "sections": "fit"}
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
        for name, columns in (
            ("graph_measures.tsv", result.measure_columns),
            ("network_pairs.tsv", result.pair_columns),
            ("components.tsv", result.component_columns),
            ("node_tests.tsv", result.node_columns),
        ):
            if columns:
                yield name, exports.tsv_of_arrays(columns)
        if result.pairwise_columns:
            yield "pairwise.tsv", exports.tsv_of_columns(result.pairwise.to_dict("list"))


def _tests(result: Associations, model: Analysis | None) -> Iterator[Block]:
    if model:
        text = "These tests ask which connections go with the outcome, and do not use the model."
        if model.study.embedded_from and not result.study.embedded_from:
            text += " They are of the stored edges, whereas the model predicts from embedded ones."
        yield Text(text)
    levels: list[list[object]] = [
        ["The whole connectome", "yes" if result.p_value <= result.alpha else "no"],
        ["Network measures", result.n_graph_measures],
        ["Pairs of networks", result.n_network_pairs],
        ["Connected components", result.n_components],
        ["Regions", result.n_nodes_fwer],
        ["Edges, familywise", result.n_edges_fwer],
        ["Edges, by false discovery rate", result.n_edges_fdr],
    ]
    if result.p_threshold_free is not None:
        levels.append(["Edges, by threshold-free scores", result.n_edges_threshold_free])
    rows = [[name, "not tested" if found is None else str(found)] for name, found in levels]
    yield TableBlock(["Level", f"Significant at {result.alpha:g}"], rows)
    yield from map(Text, result.notes)
    yield from advice_on_nodes(result.study.recipe)
    yield from null_distribution(result)
    yield from mean_matrices(result)
    if columns := result.measure_columns:
        caption = (
            "Network measures of the positive weights, corrected together. Efficiency and "
            "clustering grow with the weights, so they often only repeat the mean strength. "
            "Noisier connectomes have other values, even where every edge has the same mean."
        )
        yield _table(columns, len(columns["z"]), caption)
    if result.pair_columns:
        yield from _pairs(result)
    yield from participant_values(result, "pairs")
    if result.n_nodes_fwer:
        yield from _regions(result, result.n_nodes_fwer)
    yield from participant_values(result, "nodes")
    yield from _edges(result)
    yield from participant_values(result, "edges")
    if result.n_components:
        yield from _components(result, result.n_components)
    yield from participant_values(result, "components")
    if len(result.pairwise_columns.get("z", ())):
        yield from _pairwise(result)


def _to_draw(result: Associations, columns: dict) -> tuple[np.ndarray, str]:
    """One test's values for a colour scale, and their name.

    With several contrasts, each z is of another, so the test of them all is drawn.
    """
    if result.level is None:
        return columns["z"], "z"
    if columns.get("omnibus_z") is not None:
        return columns["omnibus_z"], "z of any difference"
    return -np.log10(columns["p_fwer"].clip(1e-12)), "-log10 of p"  # earlier releases stored no z


def _question(result: Associations) -> str:
    """What was tested, to follow 'for' in a caption."""
    study = result.study
    return f"{title_of(study)} and {subject(study)}" if study.change else title_of(study)


def _lists(columns: dict[str, np.ndarray], n_rows: int | None = None) -> dict[str, list]:
    return {name: values[:n_rows].tolist() for name, values in columns.items()}


def _pairs(result: Associations) -> Iterator[Block]:
    values, label = _to_draw(result, result.pair_columns)
    caption = (
        f"The {label} in each pair's mean edge, for {_question(result)}. A star marks those "
        "significant after correction."
    )
    figure = matrices.tested_pairs(result, values, label)
    yield Picture("association-networks", figure, caption, _lists(result.pair_columns))
    if result.n_network_pairs:
        yield _table(result.pair_columns, result.n_network_pairs, "The significant pairs.")


def _regions(result: Associations, n_significant: int) -> Iterator[Block]:
    caption = (
        f"The clearest regions for {_question(result)}, with familywise p-values; grey ones "
        f"are not significant. Of {len(result.node_columns['node']):,} regions, {n_significant:,} "
        f"{'is' if n_significant == 1 else 'are'}. That shows an effect among a region's edges, "
        "whose cause may lie at their other ends. All are in node_tests.tsv."
    )
    numbers = _lists(result.node_columns, regions.MOST_REGIONS)
    yield Picture("association-regions", regions.tested_regions(result), caption, numbers)


def _pairwise(result: Associations) -> Iterator[Block]:
    """How often each pair of levels differs, and in which direction."""
    table = result.pairwise
    clear = table.p_fwer <= result.alpha
    table = table.assign(higher=clear & (table.z > 0), lower=clear & (table.z < 0))
    groups = table.groupby(["tested", "level_a", "level_b"], sort=False)
    rows = [
        [*names, len(own), int(own.higher.sum()), int(own.lower.sum())] for names, own in groups
    ]
    caption = (
        "Which levels differ, in what was found, corrected for all the comparisons of that kind. "
        "Each difference is in pairwise.tsv."
    )
    yield TableBlock(["Tested", "a", "b", "Found", "Higher in b", "Lower in b"], rows, caption)


def _table(columns: dict[str, np.ndarray], n_rows: int, caption: str) -> TableBlock:
    rows = zip(*_lists(columns, n_rows).values(), strict=True)
    return TableBlock(list(columns), list(rows), caption)


def _components(result: Associations, n_significant: int) -> Iterator[Block]:
    assert result.component_edges is not None
    yield Text(
        "A significant component shows that something in it goes with the outcome. It proves "
        "nothing about any one edge in it."
    )
    yield _table(result.component_columns, n_significant, "The significant components.")
    recipe, (values, label) = result.study.recipe, _to_draw(result, vars(result))
    directions = style.direction_labels(result.study)
    for number in range(min(n_significant, _MOST_COMPONENTS)):
        a, b = result.component_edges[result.component_edges[:, 0] == number, 1:].T
        order = np.argsort(-np.abs(values[a, b]))[:MOST_DRAWN]
        edges = EdgeList.between(recipe, a[order], b[order], values[a, b][order])
        edges = replace(edges, signed=result.level is None, directions=directions)
        caption = f"Component {number + 1} for {_question(result)}, of {count(len(a), 'edge')}"
        if len(order) < len(a):
            caption += f": the {len(order)} clearest"
        draw = brain.glass_brain if has_places(recipe.nodes) else circle.circle
        numbers: dict[str, list] = {
            "node_a": [recipe.nodes.names[node] for node in edges.a],
            "node_b": [recipe.columns.names[node] for node in edges.b],
            label: edges.coefficient.tolist(),
        }
        figure = draw(edges, np.arange(len(order)))
        yield Picture(f"component-{number + 1}", figure, f"{caption}.", numbers)


def _edges(result: Associations) -> Iterator[Block]:
    recipe, found = result.study.recipe, result.significant_edges
    if result.p_threshold_free is not None:
        found = found | (recipe.layout.pack(result.p_threshold_free) <= result.alpha)
    if not len(chosen := np.flatnonzero(found)):
        return
    values, label = _to_draw(result, vars(result))
    drawn = (values * recipe.layout.unpack(found))[None]
    figure = matrices.coefficient_matrices(recipe, drawn, (), label, signed=result.level is None)
    caption = f"The {label} in the significant edges, for {_question(result)}; the rest are blank."
    if result.level is None:
        caption += " Red: {}. Blue: {}.".format(*style.direction_labels(result.study))
    columns_of_all = exports.matrix_columns(recipe, {label: values})
    numbers = {name: [own[edge] for edge in chosen] for name, own in columns_of_all.items()}
    picture = Picture("association-edges", figure, caption, numbers)
    rows = edge_rows(result, chosen, MOST_EDGES)
    columns = [name for name, value in rows[0].items() if value is not None]
    caption = (
        f"The {count(len(rows), 'significant edge')} with the largest |z|. All are in edges.tsv."
    )
    table = TableBlock(columns, [[row[name] for name in columns] for row in rows], caption)
    yield Details(f"The {count(len(chosen), 'significant edge')}", [picture, table])
