"""The regions at which most of a set of edges end."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from connreg.report.anatomy import Anatomy
from connreg.report.edges import EdgeList
from connreg.report.figures import style
from connreg.results.connectomes import Nodes

_MOST_HUBS = 12


def count_edges(edges: EdgeList, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The busiest nodes, and how many positive and negative edges each of them has."""
    ends = np.column_stack([edges.a[chosen], edges.b[chosen]])
    degree = np.bincount(ends.ravel())
    positive = np.bincount(ends[edges.coefficient[chosen] > 0].ravel(), minlength=len(degree))
    top = np.argsort(-degree, kind="stable")[: min(_MOST_HUBS, np.count_nonzero(degree))]
    return top, positive[top], degree[top] - positive[top]


def hubs(edges: EdgeList, chosen: np.ndarray, which: str) -> Figure:
    top, positive, negative = count_edges(edges, chosen)
    above, below = (style.short(words, 64) for words in edges.directions)
    figure = style.new_figure(style.FULL_WIDTH, 1.0 + 0.25 * len(top))
    axes, places = figure.add_subplot(), np.arange(len(top))
    axes.barh(places, positive, color=style.POSITIVE, label=above)
    axes.barh(places, negative, left=positive, color=style.NEGATIVE, label=below)
    axes.set_yticks(places, label_nodes(edges.recipe.nodes, top.tolist()))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel=f"Number of {which}", ylim=(len(top) - 0.4, -0.6))
    axes.set_xlim(0, positive[0] + negative[0] + 0.5)
    figure.legend(loc="outside lower right", ncols=2)
    return figure


def label_nodes(nodes: Nodes, chosen: list[int]) -> list[str]:
    """Each label, with its network or lobe. A region that has only a number gets its place too."""
    anatomy, labels = Anatomy.of(nodes), []
    group_of = {node: name for name, members in anatomy.groups.items() for node in members}
    for node in chosen:
        label = anatomy.labels[node]
        if label.isdigit():
            label = f"Region {label}"
            if nodes.coordinates is not None and np.isfinite(nodes.coordinates[node]).all():
                label += " at ({}, {}, {})".format(*map(round, nodes.coordinates[node].tolist()))
        labels.append(style.wrap(f"{label}, {group_of[node]}" if group_of[node] else label, 56))
    return labels
