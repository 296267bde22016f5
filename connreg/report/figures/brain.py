"""Edges on a glass brain, in four views."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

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
_MARGIN = 4  # mm around an outline
_MIDLINE = 4  # mm within which a node shows in both lateral views


def fits_human_brain(coordinates: np.ndarray) -> bool:
    """Whether these can be MNI millimetres, rather than voxels, metres or another species."""
    known = coordinates[np.isfinite(coordinates).all(axis=1)]
    inside = np.all((known > (-85, -120, -80)) & (known < (85, 90, 95)))
    return bool(inside and np.ptp(known, axis=0).max() > 30)


def glass_brain(edges: EdgeList, chosen: np.ndarray) -> Figure:
    nodes = edges.recipe.nodes
    assert nodes.coordinates is not None
    places, chosen = nodes.coordinates, chosen[::-1]  # the strongest on top
    ends, values = np.column_stack([edges.a[chosen], edges.b[chosen]]), edges.coefficient[chosen]
    degree = np.bincount(ends.ravel(), minlength=len(places))
    sizes = np.where(degree > 0, 14 + 45 * degree / max(degree.max(), 1), 4)
    colours = np.where(values > 0, style.POSITIVE, style.NEGATIVE)
    if not edges.signed:
        colours = np.full(len(values), style.UNSIGNED)
    groups = style.by_network(nodes)
    figure, human = Figure(figsize=(12, 3.9)), fits_human_brain(places)

    for axes, (_, title, plane, side) in zip(_axes(figure, human), _VIEWS, strict=True):
        visible = side * places[:, 0] >= (-_MIDLINE if human else -np.inf)
        # A lateral view shows the edges that touch its hemisphere, with both their ends.
        drawn = visible[ends].any(axis=1)
        visible[ends[drawn]] = True
        lines = LineCollection(
            list(places[ends[drawn]][..., plane]),
            colors=colours[drawn],
            linewidths=style.widths(values)[drawn],
            alpha=0.8,
            zorder=500,
        )
        axes.add_collection(lines, autolim=False)
        for number, members in enumerate(groups.values()):
            members, (colour, marker) = members[visible[members]], style.category(number)
            x, y = places[members][:, plane].T
            axes.scatter(x, y, sizes[members], colour, marker=marker, linewidths=0, zorder=600)
        box = axes.get_position(original=True)
        figure.text((box.x0 + box.x1) / 2, 0.95, title, ha="center")

    handles = [
        Line2D([], [], color=style.POSITIVE, linewidth=2, label="Positive"),
        Line2D([], [], color=style.NEGATIVE, linewidth=2, label="Negative"),
    ]
    if not edges.signed:
        handles = [Line2D([], [], color=style.UNSIGNED, linewidth=2, label="Levels differ")]
    for number, name in enumerate(groups if nodes.networks else ()):
        colour, marker = style.category(number)
        handles.append(Line2D([], [], color=colour, marker=marker, ls="", label=style.short(name)))
    figure.legend(
        handles=handles[:40],
        loc="upper center",
        bbox_to_anchor=(0.5, 0.13),
        ncols=10,
        columnspacing=1,
        handletextpad=0.4,
    )
    return figure


def _axes(figure: Figure, human: bool) -> list[Any]:
    outlines = [lines for name, *_ in _VIEWS if human and (lines := outline(name)) is not None]
    if len(outlines) < len(_VIEWS):
        plain = list(figure.subplots(1, 4, gridspec_kw={"bottom": 0.22, "top": 0.9}))
        for axes in plain:
            axes.set_aspect("equal", adjustable="datalim")
        return plain
    points = [np.vstack([path.vertices for path in lines.get_paths()]) for lines in outlines]
    limits = [(each.min(axis=0) - _MARGIN, each.max(axis=0) + _MARGIN) for each in points]
    grid = {"left": 0, "right": 1, "bottom": 0.14, "top": 0.94, "wspace": 0}
    widths = [high[0] - low[0] for low, high in limits]
    views = list(figure.subplots(1, 4, width_ratios=widths, gridspec_kw=grid))
    for axes, lines, (low, high) in zip(views, outlines, limits, strict=True):
        axes.add_collection(lines, autolim=False)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()
    views[0].invert_xaxis()  # from the left, the front of the brain is on the left
    for axes in views[1::2]:
        for letter, x in (("L", 0.1), ("R", 0.9)):
            axes.text(x, 0.95, letter, transform=axes.transAxes, ha="center", va="top", size=12)
    return views
