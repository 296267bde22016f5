"""Coefficients as heat maps: by node, by pair of networks, and by clique."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from connreg.report.edges import EdgeList
from connreg.report.figures.style import (
    DIVERGING,
    SEQUENTIAL,
    by_network,
    new_figure,
    panels,
    short,
)
from connreg.results.associations import Associations
from connreg.results.connectomes import Nodes, Recipe

_MOST_NAMES = 40


def coefficient_matrices(
    recipe: Recipe,
    matrices: np.ndarray,
    titles: tuple[str, ...],
    label: str,
    kept: np.ndarray | None = None,
    signed: bool = True,
) -> Figure:
    """One panel for each of (k, p, q), with nodes ordered by network and dots where ``kept``."""
    many = len(matrices) > 1
    figure = new_figure(*((10, 4.5 * -(-len(matrices) // 2)) if many else (7.2, 6.2)))
    if recipe.layout.symmetric:
        matrices = matrices * (1 - np.eye(matrices.shape[1]))
    limit = np.nanmax(np.abs(matrices)) or 1
    for place, axes in enumerate(all_axes := panels(figure, len(matrices), 2)):
        rows = _arrange(axes.yaxis, axes.axhline, recipe.nodes)
        columns = _arrange(axes.xaxis, axes.axvline, recipe.columns)
        image = _heat_map(axes, matrices[place][np.ix_(rows, columns)], limit, signed)
        axes.set_title(short(titles[place]) if titles else "")
        if kept is not None:
            _mark_kept(axes, kept[place][np.ix_(rows, columns)], recipe.layout.symmetric)
    figure.colorbar(image, ax=all_axes, shrink=0.6, label=label)
    return figure


def _mark_kept(axes: Any, kept: np.ndarray, symmetric: bool) -> None:
    """Of a symmetric matrix only the lower half is marked, which leaves the other to be read."""
    rows, columns = np.nonzero(np.tril(kept) if symmetric else kept)
    size = np.clip(200 / max(kept.shape), 1.5, 4) ** 2
    axes.scatter(columns, rows, size, "black", linewidths=0, rasterized=len(rows) > 2000)
    axes.set_title("● kept", loc="right", fontsize=8)


def _arrange(axis: Any, draw_line: Any, nodes: Nodes) -> np.ndarray:
    groups = by_network(nodes)
    if nodes.networks:
        ends = np.cumsum([len(members) for members in groups.values()])
        middles = ends - np.diff(ends, prepend=0) / 2 - 0.5
        axis.set_ticks(middles, list(map(short, groups)))
        for end in ends[:-1]:
            draw_line(end - 0.5, color="#555555", linewidth=0.5)
    else:
        shown = range(0, len(nodes.names), -(-len(nodes.names) // _MOST_NAMES))
        axis.set_ticks(shown, [short(nodes.names[node]) for node in shown], fontsize=7)
    return np.concatenate(list(groups.values()))


def _heat_map(axes: Any, values: np.ndarray, limit: float, signed: bool = True) -> Any:
    aspect = "equal" if values.shape[0] == values.shape[1] else "auto"
    axes.tick_params(length=0)
    axes.tick_params(axis="x", labelrotation=90)
    axes.spines[:].set(visible=True, linewidth=0.5)
    colours, least = (DIVERGING, -limit) if signed else (SEQUENTIAL, 0)
    return axes.imshow(
        values, colours, vmin=least, vmax=limit, aspect=aspect, interpolation="nearest"
    )


def network_pairs(edges: EdgeList) -> Figure:
    """The mean coefficient of each pair of networks, with its count of featured edges."""
    recipe, names = edges.recipe, edges.recipe.network_names
    first, second = recipe.network_ends(*recipe.layout.pairs)
    sizes = np.zeros((len(names), len(names)))
    means = np.zeros((len(edges.matrices), *sizes.shape))
    np.add.at(sizes, (first, second), 1)
    for sums, values in zip(means, recipe.layout.pack(edges.matrices), strict=True):
        np.add.at(sums, (first, second), values)
    means /= np.maximum(sizes, 1)
    if recipe.layout.symmetric:
        means += np.triu(means, 1).swapaxes(1, 2)
    side, many = max(4.6, 2.2 + 0.28 * len(names)), len(means) > 1
    figure = new_figure((side + 1) * (1 + many), side * -(-len(means) // 2))
    limit = np.abs(means).max() or 1
    for level, axes in enumerate(all_axes := panels(figure, len(means), 2)):
        image = _heat_map(axes, means[level], limit)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(range(len(names)), list(map(short, names)))
        chosen = edges.featured[edges.level[edges.featured] == level]
        for (a, b), times in recipe.count_network_pairs(edges.a[chosen], edges.b[chosen]).items():
            for i, j in {(names.index(a), names.index(b)), (names.index(b), names.index(a))}:
                colour = "white" if abs(means[level, i, j]) > 0.6 * limit else "black"
                axes.text(j, i, str(times), ha="center", va="center", color=colour, fontsize=8)
        axes.set_title(short(edges.levels[level]) if edges.levels else "")
    figure.colorbar(image, ax=all_axes, shrink=0.6, label="Mean coefficient")
    return figure


def tested_pairs(result: Associations, values: np.ndarray, label: str) -> Figure:
    """A value for each pair of networks, with a star on the significant ones."""
    recipe, columns = result.study.recipe, result.pair_columns
    names = recipe.network_names
    z, side = np.full((len(names), len(names)), np.nan), min(max(4.6, 2.2 + 0.28 * len(names)), 14)
    figure = new_figure(side + 1, side)
    axes, limit = figure.add_subplot(), max(np.abs(values).max(), 4)
    for row, value in enumerate(values):
        i, j = names.index(columns["network_a"][row]), names.index(columns["network_b"][row])
        for place in {(i, j), (j, i)} if recipe.layout.symmetric else {(i, j)}:
            z[place] = value
            if columns["p_fwer"][row] <= result.alpha:
                axes.plot(*place[::-1], "*", color="white", markeredgecolor="black", markersize=11)
    image = _heat_map(axes, z, limit, signed=result.level is None)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(range(len(names)), list(map(short, names)))
    axes.set_title("" if result.n_network_pairs else "No pair is significant")
    figure.colorbar(image, shrink=0.6, label=label)
    return figure


def cliques(recipe: Recipe, components: np.ndarray) -> Figure:
    """Each clique among its own nodes."""
    figure = new_figure(3.9 * min(len(components), 3), 3.4 * -(-len(components) // 3))
    for number, axes in enumerate(panels(figure, len(components), 3)):
        nodes = np.flatnonzero(components[number].any(axis=0))
        values = components[number][np.ix_(nodes, nodes)]
        figure.colorbar(_heat_map(axes, values, np.abs(values).max()), shrink=0.6)
        shown = range(0, len(nodes), -(-len(nodes) // 22))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(
                shown, [short(recipe.nodes.names[nodes[i]], 20) for i in shown], fontsize=6
            )
        axes.set_title(f"Clique {number + 1}: {len(nodes)} nodes")
    return figure
