"""Edges across a ring of nodes that is ordered by network."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from connreg.report.edges import EdgeList
from connreg.report.figures import style

_COLOURS = {
    ("Positive", "within"): style.POSITIVE,
    ("Positive", "between"): style.POSITIVE_BETWEEN,
    ("Negative", "within"): style.NEGATIVE,
    ("Negative", "between"): style.NEGATIVE_BETWEEN,
}
_MOST_NAMES = 70


def circle(edges: EdgeList, chosen: np.ndarray) -> Figure:
    nodes, chosen = edges.recipe.nodes, chosen[::-1]
    groups, p = style.by_network(nodes), len(nodes.names)
    figure = style.new_figure(8, 8.3)
    axes = figure.add_subplot(aspect="equal", xlim=(-1.62, 1.62), ylim=(-1.62, 1.62))
    axes.set_axis_off()

    gap = 0.03 * min(1, 12 / len(groups)) * p / 2
    slots, network, start = np.empty(p), np.empty(p, dtype=int), 0.0
    for number, members in enumerate(groups.values()):
        slots[members], network[members] = start + np.arange(len(members)), number
        start += len(members) + gap
    step = 2 * np.pi / start
    angles = np.pi / 2 - step * slots
    named = p <= _MOST_NAMES
    for number, (name, members) in enumerate(groups.items()):
        arc = np.linspace(angles[members[0]] + step / 2, angles[members[-1]] - step / 2, 60)
        colour = style.category(number)[0] if name else style.GREY
        axes.plot(*1.03 * _points(arc).T, color=colour, linewidth=7, solid_capstyle="butt")
        if named:
            _tangent_label(axes, style.short(name, 18), arc.mean(), 1.56)
        else:
            _radial_label(axes, style.short(name, 20), arc.mean(), 10)
    degrees = np.bincount([*edges.a[chosen], *edges.b[chosen]], minlength=p)
    busiest = np.argsort(-degrees, kind="stable")[: np.count_nonzero(degrees)]
    taken: list[float] = []
    for node in range(p) if named else busiest[:30] if not nodes.networks else ():
        if named or all(abs(np.sin((angles[node] - other) / 2)) > 0.022 for other in taken):
            _radial_label(axes, style.short(nodes.names[node], 18), angles[node], 7)
            taken.append(angles[node])

    a, b, values = edges.a[chosen], edges.b[chosen], edges.coefficient[chosen]
    colours = [
        _COLOURS["Positive" if value > 0 else "Negative", "within" if same else "between"]
        for value, same in zip(values, network[a] == network[b], strict=True)
    ]
    if not edges.signed:
        colours = [style.UNSIGNED] * len(colours)
    curves = _chords(_points(angles[a]), _points(angles[b]))
    axes.add_collection(
        LineCollection(curves, colors=colours, linewidths=style.widths(values), alpha=0.85)
    )
    handles = [
        Line2D(
            [],
            [],
            color=colour,
            linewidth=2.5,
            label=f"{sign}, {span} networks" if nodes.networks else sign,
        )
        for (sign, span), colour in _COLOURS.items()
        if nodes.networks or span == "within"
    ]
    if edges.signed:
        figure.legend(handles=handles, loc="outside lower center", ncols=2)
    return figure


def _points(angles: np.ndarray) -> np.ndarray:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _chords(start: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
    """Quadratic curves that bow towards the centre, the more so the longer they are."""
    length = np.linalg.norm(end - start, axis=1, keepdims=True)
    control = (start + end) / 2 * np.clip(0.8 - length / 2, 0, 1)
    t = np.linspace(0, 1, 24)[:, None, None]
    return list(((1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end).swapaxes(0, 1))


def _radial_label(axes: Any, text: str, angle: float, size: int) -> None:
    left = np.cos(angle) < 0
    axes.text(
        1.08 * np.cos(angle),
        1.08 * np.sin(angle),
        text,
        rotation=np.degrees(angle) + 180 * left,
        rotation_mode="anchor",
        ha="right" if left else "left",
        va="center",
        fontsize=size,
    )


def _tangent_label(axes: Any, text: str, angle: float, radius: float) -> None:
    rotation = np.degrees(angle) + (90 if np.sin(angle) < 0 else -90)
    x, y = radius * np.cos(angle), radius * np.sin(angle)
    axes.text(x, y, text, rotation=rotation, ha="center", va="center", fontsize=10, weight="bold")
