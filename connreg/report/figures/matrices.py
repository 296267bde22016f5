"""Coefficients as heat maps: by node, by pair of networks, and by clique."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from connreg.report.anatomy import Anatomy
from connreg.report.edges import EdgeList
from connreg.report.figures.style import (
    DIVERGING,
    FULL_WIDTH,
    SEQUENTIAL,
    new_figure,
    panels,
    short,
    wrap,
)
from connreg.results.associations import Associations
from connreg.results.connectomes import Nodes, Recipe

_MOST_NAMES = 40
_MOST_RESAMPLED = 150  # rows
_N_SHADES = 63  # odd, so that zero has its own; more would make a page larger, and look no better


def coefficient_matrices(
    recipe: Recipe,
    matrices: np.ndarray,
    titles: tuple[str, ...],
    label: str,
    kept: np.ndarray | None = None,
    signed: bool = True,
) -> Figure:
    """One panel for each of (k, p, q), with nodes in their groups and dots where ``kept``."""
    many = len(matrices) > 1
    figure = new_figure(FULL_WIDTH, 3.3 * -(-len(matrices) // 2) if many else 6.2)
    if recipe.layout.symmetric:
        matrices = matrices * (1 - np.eye(matrices.shape[1]))
    limit = np.nanmax(np.abs(matrices)) or 1
    most_names = _MOST_NAMES // 2 if many else _MOST_NAMES
    for place, axes in enumerate(all_axes := panels(figure, len(matrices), 2)):
        rows = _arrange(axes.yaxis, axes.axhline, recipe.nodes, most_names)
        columns = _arrange(axes.xaxis, axes.axvline, recipe.columns, most_names)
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


def _arrange(axis: Any, draw_line: Any, nodes: Nodes, most_names: int) -> np.ndarray:
    """Label an axis by node where all fit, or else by group, and return its order of nodes."""
    anatomy = Anatomy.of(nodes)
    blocks = anatomy.blocks
    order = np.concatenate(list(blocks.values()))
    ends = np.cumsum([len(members) for members in blocks.values()])
    for end in ends[:-1]:
        draw_line(end - 0.5, color="#555555", linewidth=0.5)
    if nodes.networks or (anatomy.grouped_by and len(order) > most_names):
        middles = ends - np.diff(ends, prepend=0) / 2 - 0.5
        axis.set_ticks(middles, list(map(short, blocks)), fontsize=7)
    else:
        shown = range(0, len(order), -(-len(order) // most_names))
        axis.set_ticks(shown, [wrap(anatomy.labels[order[i]]) for i in shown], fontsize=6)
    return order


def _heat_map(axes: Any, values: np.ndarray, limit: float, signed: bool = True) -> Any:
    aspect = "equal" if values.shape[0] == values.shape[1] else "auto"
    axes.tick_params(length=0)
    axes.tick_params(axis="x", labelrotation=90)
    axes.spines[:].set(visible=True, linewidth=0.5)
    colours, least = (DIVERGING, -limit) if signed else (SEQUENTIAL, 0)
    shades = colormaps[colours].resampled(_N_SHADES)
    # Drawn at the figure's resolution, a large matrix would lose whole rows and columns.
    sampling = "none" if max(values.shape) > _MOST_RESAMPLED else "nearest"
    return axes.imshow(
        values, shades, vmin=least, vmax=limit, aspect=aspect, interpolation=sampling
    )


def mean_by_networks(edges: EdgeList) -> np.ndarray:
    """(levels or 1, networks, networks): the mean coefficient of each pair of networks."""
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
    return means


def network_pairs(edges: EdgeList) -> Figure:
    """The mean coefficient of each pair of networks, with its count of featured edges."""
    recipe, names, means = edges.recipe, edges.recipe.network_names, mean_by_networks(edges)
    side = _side(len(names))
    columns = 2 if len(means) > 1 and len(names) <= 10 else 1
    height = 3.3 if columns == 2 else side
    figure = new_figure((side + 1) * columns, height * -(-len(means) // columns))
    limit = np.abs(means).max() or 1
    for level, axes in enumerate(all_axes := panels(figure, len(means), columns)):
        image = _heat_map(axes, means[level], limit)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(range(len(names)), list(map(short, names)))
        chosen = edges.featured[edges.level[edges.featured] == level]
        for (a, b), times in recipe.count_network_pairs(edges.a[chosen], edges.b[chosen]).items():
            for i, j in {(names.index(a), names.index(b)), (names.index(b), names.index(a))}:
                colour = "white" if abs(means[level, i, j]) > 0.6 * limit else "black"
                axes.text(j, i, str(times), ha="center", va="center", color=colour, fontsize=6)
        axes.set_title(short(edges.levels[level]) if edges.levels else "")
    figure.colorbar(image, ax=all_axes, shrink=0.6, label="Mean coefficient")
    return figure


def _side(n_networks: int) -> float:
    """The height in inches of a matrix of networks. Its colour bar takes one more in width."""
    return min(max(4.6, 2.2 + 0.28 * n_networks), FULL_WIDTH - 1)


def tested_pairs(result: Associations, values: np.ndarray, label: str) -> Figure:
    """A value for each pair of networks, with a star on the significant ones."""
    recipe, columns = result.study.recipe, result.pair_columns
    names = recipe.network_names
    z, side = np.full((len(names), len(names)), np.nan), _side(len(names))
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
    figure = new_figure(3.6 * min(len(components), 2), 3.2 * -(-len(components) // 2))
    labels = Anatomy.of(recipe.nodes).labels
    for number, axes in enumerate(panels(figure, len(components), 2)):
        nodes = np.flatnonzero(components[number].any(axis=0))
        values = components[number][np.ix_(nodes, nodes)]
        figure.colorbar(_heat_map(axes, values, np.abs(values).max()), shrink=0.6)
        shown = range(0, len(nodes), -(-len(nodes) // 22))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(shown, [wrap(labels[nodes[i]]) for i in shown], fontsize=6)
        axes.set_title(f"Clique {number + 1}: {len(nodes)} nodes")
    return figure
