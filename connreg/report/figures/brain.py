"""Edges on a glass brain, in four views."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from connreg.report.anatomy import Anatomy, fits_human_brain
from connreg.report.edges import EdgeList
from connreg.report.figures import style
from connreg.report.figures.outlines import outline

# Each view's outline, its title, its two coordinates, and its hemisphere.
_VIEWS = (
    ("side", "Left", (1, 2), -1),
    ("back", "Coronal", (0, 2), 0),
    ("side", "Right", (1, 2), 1),
    ("top", "Axial", (0, 1), 0),
)
_MOST_GROUPS = 40
_MARGIN = 4  # mm around an outline
_MIDLINE = 4  # mm within which a node shows in both lateral views


def glass_brain(edges: EdgeList, chosen: np.ndarray) -> Figure:
    nodes = edges.recipe.nodes
    assert nodes.coordinates is not None
    places, chosen = nodes.coordinates, chosen[::-1]  # the strongest on top
    ends, values = np.column_stack([edges.a[chosen], edges.b[chosen]]), edges.coefficient[chosen]
    degree = np.bincount(ends.ravel(), minlength=len(places))
    sizes = np.where(degree > 0, 6 + 20 * degree / max(degree.max(), 1), 1.5)
    colours = np.where(values > 0, style.POSITIVE, style.NEGATIVE)
    if not edges.signed:
        colours = np.full(len(values), style.UNSIGNED)
    anatomy, human = Anatomy.of(nodes), fits_human_brain(places)
    named = list(anatomy.groups)[:_MOST_GROUPS] if anatomy.grouped_by else []
    below = 0.3 + 0.15 * -(-len(named) // 5)  # inches for the legends
    figure = Figure(figsize=(style.FULL_WIDTH, 2.1 + below))
    share = below / figure.get_figheight()

    for axes, (_, title, plane, side) in zip(_axes(figure, human, share), _VIEWS, strict=True):
        visible = side * places[:, 0] >= (-_MIDLINE if human else -np.inf)
        # A lateral view shows the edges that touch its hemisphere, with both their ends.
        drawn = visible[ends].any(axis=1)
        visible[ends[drawn]] = True
        lines = LineCollection(
            list(places[ends[drawn]][..., plane]),
            colors=colours[drawn],
            linewidths=0.6 * style.widths(values)[drawn],
            alpha=0.8,
            zorder=500,
        )
        axes.add_collection(lines, autolim=False)
        for number, members in enumerate(anatomy.groups.values()):
            members, (colour, marker) = members[visible[members]], style.category(number)
            for size in np.unique(sizes[members]):  # markers of one size are stored once
                x, y = places[members[sizes[members] == size]][:, plane].T
                axes.plot(x, y, marker, color=colour, ms=size**0.5, mew=0, zorder=600)
        box = axes.get_position(original=True)
        figure.text((box.x0 + box.x1) / 2, 0.95, title, ha="center")

    words = dict(zip((style.POSITIVE, style.NEGATIVE), edges.directions, strict=True))
    signs = [
        Line2D([], [], color=colour, linewidth=2, label=style.short(text, 64))
        for colour, text in (words if edges.signed else {style.UNSIGNED: "Levels differ"}).items()
    ]
    figure.legend(
        handles=signs, loc="upper center", bbox_to_anchor=(0.5, share), ncols=2, borderaxespad=0
    )
    groups = []
    for number, name in enumerate(named):
        colour, marker = style.category(number)
        groups.append(Line2D([], [], color=colour, marker=marker, ls="", label=style.short(name)))
    if groups:
        figure.legend(
            handles=groups,
            loc="lower center",
            ncols=5,
            fontsize=7,
            markerscale=0.7,
            borderaxespad=0,
        )
    return figure


def _axes(figure: Figure, human: bool, bottom: float = 0.14) -> list[Any]:
    outlines = [lines for name, *_ in _VIEWS if human and (lines := outline(name)) is not None]
    if len(outlines) < len(_VIEWS):
        plain = list(
            figure.subplots(1, 4, gridspec_kw={"bottom": bottom + 0.1, "top": 0.9, "wspace": 0.4})
        )
        for axes in plain:
            axes.set_aspect("equal", adjustable="datalim")
        return plain
    points = [np.vstack([path.vertices for path in lines.get_paths()]) for lines in outlines]
    limits = [(each.min(axis=0) - _MARGIN, each.max(axis=0) + _MARGIN) for each in points]
    grid = {"left": 0, "right": 1, "bottom": bottom, "top": 0.94, "wspace": 0}
    widths = [high[0] - low[0] for low, high in limits]
    views = list(figure.subplots(1, 4, width_ratios=widths, gridspec_kw=grid))
    for axes, lines, (low, high) in zip(views, outlines, limits, strict=True):
        axes.add_collection(lines, autolim=False)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()
    views[0].invert_xaxis()  # from the left, the front of the brain is on the left
    for axes in views[1::2]:
        for letter, x in (("L", 0.1), ("R", 0.9)):
            axes.text(x, 0.95, letter, transform=axes.transAxes, ha="center", va="top", size=8)
    return views
