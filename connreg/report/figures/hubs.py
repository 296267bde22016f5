"""The regions at which most of a set of edges end."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from connreg.report.edges import EdgeList
from connreg.report.figures import style
from connreg.results.connectomes import Nodes

_MOST_HUBS = 12


def hubs(edges: EdgeList, chosen: np.ndarray, which: str) -> Figure:
    nodes = edges.recipe.nodes
    ends = np.column_stack([edges.a[chosen], edges.b[chosen]])
    degree = np.bincount(ends.ravel(), minlength=len(nodes.names))
    positive = np.bincount(ends[edges.coefficient[chosen] > 0].ravel(), minlength=len(degree))
    top = np.argsort(-degree, kind="stable")[: min(_MOST_HUBS, np.count_nonzero(degree))]
    figure = style.new_figure(7.5, 1.3 + 0.25 * len(top))
    axes, places = figure.add_subplot(), np.arange(len(top))
    axes.barh(places, positive[top], color=style.POSITIVE, label="Positive")
    negative = degree[top] - positive[top]
    axes.barh(places, negative, left=positive[top], color=style.NEGATIVE, label="Negative")
    axes.set_yticks(places, [label_node(nodes, node) for node in top])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel=f"Number of {which}", ylim=(len(top) - 0.4, -0.6), xlim=(0, degree.max() + 0.5))
    figure.legend(loc="outside lower right", ncols=2)
    return figure


def label_node(nodes: Nodes, node: int) -> str:
    """The name and the network. A region that has only a number gets its coordinates too."""
    label = style.short(nodes.names[node], 36)
    if label.isdigit():
        label = f"Region {label}"
        if nodes.coordinates is not None and np.isfinite(nodes.coordinates[node]).all():
            label += " at ({}, {}, {})".format(*map(round, nodes.coordinates[node].tolist()))
    if nodes.networks:
        label += f", {style.short(nodes.networks[node])}"
    return label
