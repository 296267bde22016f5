"""The page's section on the edges that the model uses, from networks down to single edges."""

from collections.abc import Iterator

import numpy as np

from connreg.messages import count
from connreg.models.table import MODELS
from connreg.prose.preparation import UNKNOWN_LENGTHS
from connreg.prose.words import joined, outcome_name, subject
from connreg.report.anatomy import Anatomy, fits_human_brain
from connreg.report.blocks import MOST_EDGES, Block, Details, Picture, TableBlock, Text
from connreg.report.bundle import Bundle
from connreg.report.drawings import advice_on_nodes, has_places, hub_picture
from connreg.report.edges import MOST_DRAWN, EdgeList, edge_columns
from connreg.report.exports import drawn_columns, matrix_columns
from connreg.report.figures import brain, circle, matrices, style
from connreg.results.associations import Associations
from connreg.results.bootstrap import Bootstrap
from connreg.results.cv import CrossValidation
from connreg.results.fit import Fit
from connreg.results.study import Analysis

_MOST_NETWORKS = 40


def list_edges(bundle: Bundle) -> EdgeList | None:
    fit = bundle.main(Fit)
    estimate = bundle.main(Bootstrap) or fit
    return EdgeList.of(estimate, fit.pattern if fit else None) if estimate else None


def edge_blocks(bundle: Bundle, edges: EdgeList) -> Iterator[Block]:
    fit, bootstrap = bundle.main(Fit), bundle.main(Bootstrap)
    if bootstrap:
        yield from _counts(bootstrap)
    else:
        yield Text(
            f"The fit has {count(len(edges), 'edge')}. Run bootstrap to see which stand out."
        )
    if fit and (explanation := MODELS[fit.model].explain(fit.details)):
        yield Text(explanation)
    if not len(edges):
        yield Text("Every coefficient is zero, so there is nothing to draw.")
        return
    if analysis := bootstrap or fit:
        yield Text(_how_to_read(analysis, lengths_mentioned=bool(bundle.main(CrossValidation))))
    if not bundle.main(Associations):  # whose section has the same advice
        yield from advice_on_nodes(edges.recipe)
    if edges.n_kept:
        yield from _findings(bundle, edges)
    else:
        yield _without_findings(bundle, edges)
    yield Details("The table of edges", [_table(bundle, edges)])


def _findings(bundle: Bundle, edges: EdgeList) -> Iterator[Block]:
    yield from _network_pairs(edges)
    yield from hub_picture("hubs", edges, edges.featured, "kept edges")
    yield from _brains(edges)
    yield _matrix(bundle, edges)
    if circles := list(_circles(edges)):
        yield Details("The kept edges on a circle", circles)
    if further := list(_pattern_and_cliques(bundle.main(Fit), edges)):
        yield Details("More about the fit to the whole study", further)


def _without_findings(bundle: Bundle, edges: EdgeList) -> Details:
    """Figures travel without their captions, so each says in itself that it shows no finding."""
    result = bundle.main(Bootstrap)
    if result and result.kept is not None and result.tested:
        reason = "no edge stands out from chance"
    else:
        reason = "these edges are untested"
    pictures = [
        *_network_pairs(edges),
        *_brains(edges),
        *_circles(edges),
        _matrix(bundle, edges),
        *_pattern_and_cliques(bundle.main(Fit), edges),
    ]
    for picture in pictures:
        style.mark_as_no_finding(picture.figure, reason)
    return Details(f"What the model used. It is not a finding: {reason}", pictures)


def _network_pairs(edges: EdgeList) -> Iterator[Picture]:
    if 0 < len(edges.recipe.network_names) <= _MOST_NETWORKS:
        counted = "kept" if edges.n_kept else "strongest"
        caption = (
            "By pair of networks, which is steadier than single edges. Numbers count the "
            f"{counted} edges."
        )
        yield Picture("networks", matrices.network_pairs(edges), caption, _pair_numbers(edges))


def _pair_numbers(edges: EdgeList) -> dict[str, list]:
    recipe, names = edges.recipe, edges.recipe.network_names
    cells = np.ones((len(names), len(names)))
    first, second = np.nonzero(np.triu(cells) if recipe.layout.symmetric else cells)
    pairs = [(names[i], names[j]) for i, j in zip(first, second, strict=True)]
    numbers: dict[str, list] = {
        "network_a": [a for a, _ in pairs],
        "network_b": [b for _, b in pairs],
    }
    for level, means in enumerate(matrices.mean_by_networks(edges)):
        own = edges.featured[edges.level[edges.featured] == level]
        counts = recipe.count_network_pairs(edges.a[own], edges.b[own])
        numbers[_column("mean_coefficient", edges, level)] = means[first, second].tolist()
        numbers[_column("n_edges", edges, level)] = [counts[min(p), max(p)] for p in pairs]
    return numbers


def _column(name: str, edges: EdgeList, level: int) -> str:
    return f"{name}_{edges.levels[level]}" if edges.levels else name


def _by_level(name: str, edges: EdgeList, values: np.ndarray) -> dict[str, np.ndarray]:
    return {_column(name, edges, level): matrix for level, matrix in enumerate(values)}


def _readable_sets(edges: EdgeList) -> Iterator[tuple[str, np.ndarray, str]]:
    """For each class: the end of its figures' names, as many edges as can be read, and a title."""
    featured = edges.featured
    for level in np.unique(edges.level[featured]):
        own = featured[edges.level[featured] == level]
        drawn = own[:MOST_DRAWN]
        if not edges.n_kept:
            title = f"Not findings: the model's {count(len(drawn), 'strongest edge')}"
        elif len(drawn) < len(own):
            title = f"The strongest {len(drawn)} of the {len(own):,} kept edges"
        else:
            title = f"The {count(len(drawn), 'kept edge')}"
        if edges.levels:
            yield f"-{level + 1}", drawn, f"{title} for {edges.levels[level]}"
        else:
            yield "", drawn, title


def _brains(edges: EdgeList) -> Iterator[Picture]:
    nodes = edges.recipe.nodes
    if edges.recipe.column_nodes or nodes.coordinates is None or not has_places(nodes):
        return
    outline = "The coordinates are not MNI's, so no outline is drawn."
    if fits_human_brain(nodes.coordinates):
        outline = "An edge between the hemispheres shows, with both ends, in both side views."
    for suffix, drawn, title in _readable_sets(edges):
        caption = f"{title}. A line's width is its coefficient. {outline}"
        numbers = drawn_columns(edges, drawn, "coefficient")
        yield Picture(f"brain{suffix}", brain.glass_brain(edges, drawn), caption, numbers)


def _circles(edges: EdgeList) -> Iterator[Picture]:
    recipe = edges.recipe
    if not recipe.column_nodes and (recipe.layout.symmetric or recipe.nodes.networks):
        for suffix, drawn, title in _readable_sets(edges):
            numbers = drawn_columns(edges, drawn, "coefficient")
            yield Picture(f"circle{suffix}", circle.circle(edges, drawn), f"{title}.", numbers)


def _matrix(bundle: Bundle, edges: EdgeList) -> Picture:
    label = "Median coefficient" if bundle.main(Bootstrap) else "Coefficient"
    caption, kept = "All coefficients.", None
    if grouped_by := Anatomy.of(edges.recipe.nodes).grouped_by:
        caption = f"All coefficients, ordered by {grouped_by}."
    if edges.n_kept:
        kept, chosen = np.zeros(edges.matrices.shape, dtype=bool), edges.featured
        kept[edges.level[chosen], edges.a[chosen], edges.b[chosen]] = True
        if edges.recipe.layout.symmetric:
            kept |= kept.swapaxes(1, 2)
            caption += " Dots below the diagonal mark the kept edges."
        else:
            caption += " Dots mark the kept edges."
    figure = matrices.coefficient_matrices(edges.recipe, edges.matrices, edges.levels, label, kept)
    drawn = _by_level("coefficient", edges, edges.matrices)
    if kept is not None:
        drawn |= _by_level("kept", edges, kept)
    return Picture("matrix", figure, caption, matrix_columns(edges.recipe, drawn))


def _pattern_and_cliques(fit: Fit | None, edges: EdgeList) -> Iterator[Picture]:
    if fit and fit.pattern is not None:
        patterns = fit.pattern.reshape(edges.matrices.shape)
        caption = (
            "The pattern: each edge's covariance with the prediction. Read it to see which edges "
            "go with the outcome, and read the coefficients only to see how the model computes."
        )
        figure = matrices.coefficient_matrices(edges.recipe, patterns, edges.levels, "Pattern")
        numbers = matrix_columns(edges.recipe, _by_level("pattern", edges, patterns))
        yield Picture("pattern", figure, caption, numbers)
    if fit and fit.components is not None and len(fit.components):
        figure = matrices.cliques(edges.recipe, fit.components)
        each = {f"clique_{number}": matrix for number, matrix in enumerate(fit.components, 1)}
        numbers = matrix_columns(edges.recipe, each)
        yield Picture("cliques", figure, "The cliques of the fit to the whole study.", numbers)


def _table(bundle: Bundle, edges: EdgeList) -> TableBlock:
    rows = edges.rows(MOST_EDGES)
    columns = [name for name in edge_columns(bool(edges.levels)) if rows[0][name] is not None]
    if (bootstrap := bundle.main(Bootstrap)) and bootstrap.is_dense:
        columns = [name for name in columns if name not in ("frequency", "stable")]
    shown = "All edges"
    if len(rows) < len(edges):
        shown = f"The first {len(rows):,} of {len(edges):,} edges"
    caption = f"{shown}, as in edges.tsv. Click a heading to sort."
    return TableBlock(columns, [[row[name] for name in columns] for row in rows], caption)


def _counts(result: Bootstrap) -> Iterator[Block]:
    yield Text(" ".join(result.notes))
    rows: list[list[object]] = []
    if result.kept is not None and result.tested:
        rule = f"Kept: stand out from {result.n_permutations} shuffled outcomes"
        rows.append([rule, result.n_kept])
    if not result.is_dense:
        rule = f"non-zero in {result.threshold:.0%} of {result.n_replicates} bootstrap fits"
        rows.append([f"Stable: {rule}, which controls no error rate", result.n_stable])
    if not result.is_dense and result.n_stable_shuffled is not None:
        rows.append(["Stable when the outcome is shuffled", result.n_stable_shuffled])
    if rows:
        yield TableBlock(["Rule", "Edges"], rows)


def _how_to_read(analysis: Analysis, lengths_mentioned: bool) -> str:
    study, given = analysis.study, analysis.study.adjusted_for
    sentences = [f"Each edge here is {subject(study)}."] if study.change else []
    if study.embedded_from:
        sentences.append("The coefficients belong to the embedded edges, not to the stored ones.")
    if study.embedded_from and not study.knows_lengths and not lengths_mentioned:
        sentences.append(UNKNOWN_LENGTHS)
    if MODELS[analysis.model].selects_marginally:
        text = f"This model selects each edge that by itself goes with {outcome_name(study)}"
        sentences.append(f"{text}, given {joined(given)}." if given else f"{text}.")
        sentences.append("All that it selects with one sign share one coefficient.")
        return " ".join(sentences)
    if len(study.levels) > 2:
        direction = "higher odds of its level"
    elif study.levels:
        direction = f"higher odds that {study.outcome} is {study.levels[1]}"
    elif study.outcome_is_change:
        direction = f"a larger rise in {study.outcome}"
    else:
        direction = f"higher {study.outcome}"
    more = "a larger rise in an edge" if study.change else "a stronger edge"
    sentences.append(
        f"A positive coefficient means that {more} goes with {direction}, given "
        f"{joined(['the other edges', *given])}."
    )
    return " ".join(sentences)
