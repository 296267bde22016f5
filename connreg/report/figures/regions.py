"""The tests of the regions."""

import numpy as np
from matplotlib.figure import Figure

from connreg.prose.words import p_text
from connreg.report.figures import style
from connreg.report.figures.hubs import label_nodes
from connreg.results.associations import Associations

MOST_REGIONS = 15


def tested_regions(result: Associations) -> Figure:
    """The scores of the clearest regions, with their familywise p-values."""
    nodes = result.study.recipe.nodes
    top = {name: values[:MOST_REGIONS] for name, values in result.node_columns.items()}
    figure = style.new_figure(style.FULL_WIDTH, 1.1 + 0.25 * len(top["node"]))
    axes, places = figure.add_subplot(), np.arange(len(top["node"]))
    colours = np.where(top["p_fwer"] <= result.alpha, style.UNSIGNED, "#BBBBBB")
    bars = axes.barh(places, top["score"], color=colours)
    n_draws = None if result.exact else result.n_flips
    axes.bar_label(bars, [p_text(p, n_draws) for p in top["p_fwer"]], padding=3, fontsize=8)
    axes.set_yticks(places, label_nodes(nodes, [nodes.names.index(name) for name in top["node"]]))
    axes.set(xlabel="Standard deviations above chance", ylim=(len(places) - 0.4, -0.6))
    axes.margins(x=0.15)
    return figure
