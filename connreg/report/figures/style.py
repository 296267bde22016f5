"""Colours and settings shared by the figures. The palettes suit colour blindness."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from connreg.prose.question import directions
from connreg.prose.words import outcome_name
from connreg.results.study import Study

# Okabe and Ito's colours for signs; Paul Tol's muted scheme for networks.
POSITIVE, POSITIVE_BETWEEN = "#D55E00", "#E69F00"
NEGATIVE, NEGATIVE_BETWEEN = "#0072B2", "#56B4E9"
GREY = "#777777"
DIVERGING = "RdBu_r"
UNSIGNED, SEQUENTIAL = "#54278F", "Purples"  # for tests that have no direction
_CATEGORIES = (
    *("#332288", "#44AA99", "#DDCC77", "#AA4499", "#117733"),
    *("#CC6677", "#88CCEE", "#882255", "#999933"),
)
N_COLOURS = len(_CATEGORIES)
_MARKERS = "os^Dv"
# Inches. With the margin of 0.1 that a saved figure gets on each side, a journal's 89 and 183 mm.
COLUMN_WIDTH, FULL_WIDTH = 3.3, 7.0

SETTINGS: Any = {
    "font.size": 8,
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "pdf.fonttype": 42,  # text stays text, as it does in the SVG
    "text.parse_math": False,  # a name with dollar signs stays a name
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "connreg",
}


def new_figure(width: float, height: float) -> Figure:
    """In inches, and never wider than a journal's page."""
    return Figure(figsize=(min(width, FULL_WIDTH), height), layout="constrained")


def mark_as_no_finding(figure: Figure, reason: str) -> None:
    """Write across the middle, where no crop removes it."""
    box = {"facecolor": "white", "edgecolor": "#444444", "alpha": 0.88, "boxstyle": "round,pad=0.6"}
    text = f"NOT A FINDING\n{reason}"
    figure.text(0.5, 0.55, text, ha="center", va="center", fontsize=13, weight="bold", bbox=box)


def direction_labels(study: Study) -> tuple[str, str]:
    """A legend's words for a positive value and for a negative one."""
    if both := directions(study):
        return both
    if len(study.levels) == 2:
        return f"higher in {study.levels[1]}", f"lower in {study.levels[1]}"
    if study.levels:
        return "higher in the named level", "lower in the named level"
    return f"rises with {outcome_name(study)}", f"falls with {outcome_name(study)}"


def category(number: int) -> tuple[str, str]:
    """A colour, and a marker that tells apart those which share it."""
    turn, place = divmod(number, N_COLOURS)
    return _CATEGORIES[place], _MARKERS[turn % len(_MARKERS)]


def short(name: str, length: int = 24) -> str:
    """A label's text. Matplotlib hides legend entries that start with an underscore."""
    name = "".join(c for c in name if c.isprintable())
    name = name if len(name) <= length else f"{name[: length // 2]}…{name[1 - length // 2 :]}"
    return f" {name}" if name.startswith("_") else name


def wrap(name: str, length: int = 36) -> str:
    """A label's whole text, on as many lines as it needs."""
    return textwrap.fill(short(name, len(name)), length)


def widths(values: np.ndarray) -> np.ndarray:
    """Line widths for coefficients, thinner where there are many."""
    relative = np.abs(values) / (np.abs(values).max(initial=0) or 1)
    return (0.5 + 2.3 * relative) * (1 if len(values) <= 80 else 0.6)


def panels(figure: Figure, count: int, columns: int) -> Sequence[Any]:
    """``count`` axes, at most ``columns`` in a row."""
    columns = min(count, columns)
    return [figure.add_subplot(-(-count // columns), columns, place + 1) for place in range(count)]
