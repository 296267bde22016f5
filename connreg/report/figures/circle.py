"""Edges across a ring of nodes, with the left hemisphere on the left and its groups mirrored."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.textpath import text_to_path

from connreg.report.anatomy import LEFT, NEITHER, RIGHT, Anatomy
from connreg.report.edges import EdgeList
from connreg.report.figures import style

_HALF = style.FULL_WIDTH / 2  # the axes' units are inches from the ring's centre
_LEADER = 0.24  # from the ring to its labels
_LINE_HEIGHT = 1.25 / 72  # inches for each point of a font's size
_MOST_GROUPS = 40

Arc = tuple[int, float, float]  # a group's number, and the angles at which it starts and ends


def circle(edges: EdgeList, chosen: np.ndarray) -> Figure:
    anatomy, chosen = Anatomy.of(edges.recipe.nodes), chosen[::-1]  # the strongest on top
    a, b, values = edges.a[chosen], edges.b[chosen], edges.coefficient[chosen]
    angles, arcs = place_nodes(anatomy)
    colours, signs = _colour_edges(edges, chosen)
    groups = _name_groups(anatomy)
    below = 0.5 + 0.16 * -(-len(groups) // 4)
    figure = Figure(figsize=(2 * _HALF, 2 * _HALF + below))
    share = below / figure.get_figheight()
    axes = figure.add_axes((0, share, 1, 1 - share), xlim=(-_HALF, _HALF), ylim=(-_HALF, _HALF))
    axes.set_axis_off()

    ends = np.union1d(a, b)
    radius = _label_ends(axes, [style.wrap(anatomy.labels[node]) for node in ends], angles[ends])
    for number, start, end in arcs:
        colour = style.category(number)[0] if anatomy.grouped_by else style.GREY
        band = (radius + 0.05) * _points(np.linspace(start, end, 60))
        axes.plot(*band.T, color=colour, linewidth=6, solid_capstyle="butt")
        if _is_numbered(anatomy):
            x, y = (radius - 0.08) * _points(np.array([(start + end) / 2]))[0]
            axes.text(x, y, str(number + 1), ha="center", va="center", size=6, weight="bold")
    curves = [radius * curve for curve in _chords(_points(angles[a]), _points(angles[b]))]
    axes.add_collection(
        LineCollection(curves, colors=colours, linewidths=style.widths(values), alpha=0.85)
    )
    if anatomy.sides.any():
        for text, x, align in (("Left", 0.02, "left"), ("Right", 0.98, "right")):
            axes.text(x, 0.96, text, transform=axes.transAxes, ha=align, size=10, weight="bold")
    figure.legend(handles=signs, loc="upper center", bbox_to_anchor=(0.5, share), ncols=2)
    if groups:
        figure.legend(handles=groups, loc="lower center", ncols=4, fontsize=7, borderaxespad=0)
    return figure


def place_nodes(anatomy: Anatomy) -> tuple[np.ndarray, list[Arc]]:
    """Each node's angle, clockwise from the top, and the groups' arcs.

    A group has the same span in both hemispheres. Nodes of neither lie at the bottom.
    """
    parts = [
        (number, {side: own[anatomy.sides[own] == side] for side in (LEFT, NEITHER, RIGHT)})
        for number, own in enumerate(anatomy.groups.values())
    ]
    paired = [(number, own, max(len(own[LEFT]), len(own[RIGHT]))) for number, own in parts]
    runs = [(number, own[RIGHT], span) for number, own, span in paired if span]
    runs += [
        (number, own[NEITHER], len(own[NEITHER])) for number, own in parts if len(own[NEITHER])
    ]
    runs += [(number, own[LEFT][::-1], span) for number, own, span in paired[::-1] if span]
    slots = sum(span for *_, span in runs)
    gap = min(0.04, 0.8 / len(runs))
    step = (2 * np.pi - gap * len(runs)) / slots
    angles, arcs, start = np.empty(len(anatomy.sides)), [], gap / 2
    for number, members, span in runs:
        if len(members):
            angles[members] = start + step * span * (np.arange(len(members)) + 0.5) / len(members)
            arcs.append((number, start, start + step * span))
        start += step * span + gap
    return angles, arcs


def _colour_edges(edges: EdgeList, chosen: np.ndarray) -> tuple[list[str], list[Line2D]]:
    """Each edge's colour, and the legend of the colours that occur."""
    networks, (positive, negative) = edges.recipe.nodes.networks, edges.directions
    if not edges.signed:
        words = {style.UNSIGNED: "Levels differ"}
    elif networks:
        words = {
            style.POSITIVE: f"{positive}, within a network",
            style.POSITIVE_BETWEEN: f"{positive}, between networks",
            style.NEGATIVE: f"{negative}, within a network",
            style.NEGATIVE_BETWEEN: f"{negative}, between networks",
        }
    else:
        words = {style.POSITIVE: positive, style.NEGATIVE: negative}
    colours = []
    for a, b, value in zip(
        edges.a[chosen], edges.b[chosen], edges.coefficient[chosen], strict=True
    ):
        if not edges.signed:
            colours.append(style.UNSIGNED)
        elif networks and networks[a] != networks[b]:
            colours.append(style.POSITIVE_BETWEEN if value > 0 else style.NEGATIVE_BETWEEN)
        else:
            colours.append(style.POSITIVE if value > 0 else style.NEGATIVE)
    return colours, [
        Line2D([], [], color=colour, linewidth=2.5, label=style.short(text, 64))
        for colour, text in words.items()
        if colour in colours
    ]


def _is_numbered(anatomy: Anatomy) -> bool:
    """Whether groups share colours, so that numbers must tell them apart."""
    return style.N_COLOURS < len(anatomy.groups) <= _MOST_GROUPS


def _name_groups(anatomy: Anatomy) -> list[Patch]:
    if not anatomy.grouped_by or len(anatomy.groups) > _MOST_GROUPS:
        return []
    return [
        Patch(
            color=style.category(number)[0],
            label=style.short(f"{number + 1} {name}" if _is_numbered(anatomy) else name, 30),
        )
        for number, name in enumerate(anatomy.groups)
    ]


def _label_ends(axes: Any, texts: list[str], angles: np.ndarray) -> float:
    """Write every label, with a line to its node. Returns the radius that is left for the ring."""
    size = 7.0 if len(texts) <= 80 else 6.0
    font, lines = FontProperties(size=size), [text.split("\n") for text in texts]
    widths = [
        text_to_path.get_text_width_height_descent(line, font, False)[0] / 72
        for label in lines
        for line in label
    ]
    outer = float(np.clip(_HALF - 0.08 - 1.05 * max(widths, default=0), 1.5, 3))
    if not texts:
        return outer
    needs = np.array([len(label) for label in lines]) * size * _LINE_HEIGHT / outer
    shrink = min(1, 2 * np.pi / needs.sum())  # only many names of several lines need this
    moved, radius = _spread(angles, needs * shrink), outer - _LEADER
    leaders = [(radius + 0.09) * _points(angles), (outer - 0.02) * _points(moved)]
    axes.add_collection(
        LineCollection(list(np.stack(leaders, axis=1)), colors=style.GREY, linewidths=0.4)
    )
    for text, angle, (x, y) in zip(texts, moved, outer * _points(moved), strict=True):
        axes.text(
            x,
            y,
            text,
            rotation=(270 if x < 0 else 90) - np.degrees(angle),
            rotation_mode="anchor",
            ha="right" if x < 0 else "left",
            va="center",
            fontsize=size * shrink,
        )
    return radius


def _spread(angles: np.ndarray, needs: np.ndarray) -> np.ndarray:
    """The nearest angles, in the same order, at which each label has the angle that it needs.

    Less the room of the labels before it, the angles must not fall: an isotonic regression.
    """
    from scipy.optimize import isotonic_regression

    ordered = np.sort(angles)
    gaps = np.diff(ordered, append=ordered[0] + 2 * np.pi)
    cut = ordered[gaps.argmax()] + gaps.max() / 2  # the ring is opened where it is emptiest
    turned = (angles - cut) % (2 * np.pi)
    order = np.argsort(turned)
    room = np.cumsum(needs[order]) - needs[order] / 2
    slack = np.clip(isotonic_regression(turned[order] - room).x, 0, max(2 * np.pi - needs.sum(), 0))
    moved = np.empty(len(angles))
    moved[order] = cut + slack + room
    return moved


def _points(angles: np.ndarray) -> np.ndarray:
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _chords(start: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
    """Quadratic curves that bow towards the centre, the more so the longer they are."""
    length = np.linalg.norm(end - start, axis=1, keepdims=True)
    control = (start + end) / 2 * np.clip(0.8 - length / 2, 0, 1)
    t = np.linspace(0, 1, 24)[:, None, None]
    return list(((1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end).swapaxes(0, 1))
