"""Numbers as people write them, and the ways of writing that there is none."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError

_MISSING = {"", "n/a", "na", "n.a.", "nan", "-nan", "null", "<na>", "#n/a", ".", "-", "\u2013", "?"}
_SHAPE = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eEdD][-+]?\d+)?")
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")
_GROUPING = re.compile(r"(?<=\d)[ '\u2019\u2009\u202f](?=\d{3}(?!\d))")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def looks_numeric(cell: str) -> bool:
    if _PLAIN.fullmatch(cell):
        return True
    cell = _bare(cell)
    if cell.lower().lstrip("+-") in ("inf", "infinity"):
        return True
    return bool(_SHAPE.fullmatch(cell)) and any(_reading(cell, mark) is not None for mark in ".,")


def is_value(cell: str) -> bool:
    return is_missing(cell) or looks_numeric(cell)


def is_fraction(cell: str) -> bool:
    """Whether this is a number that is not whole, under either decimal mark."""
    if not looks_numeric(cell):
        return False
    readings = [_reading(_bare(cell), mark) for mark in ".,"]
    return any(value is not None and not value.is_integer() for value in readings)


def decimal_mark(cells: Iterable[str], delimiter: str, path: Path) -> str:
    """The one mark under which all these numbers make sense; 1,234 alone does not settle it."""
    marked = [cell for cell in map(_bare, cells) if "," in cell or "." in cell]
    comma = next((cell for cell in marked if "," in cell), None)
    if comma is None:
        return "."
    against = {m: next((c for c in marked if _reading(c, m) is None), None) for m in ".,"}
    if against["."] is None and against[","] is None:
        if delimiter == ";":
            return ","
        raise ConnregError(
            f"the comma in {comma!r} could mark decimals or thousands",
            "Save the numbers with a decimal point and no thousands separator.",
            path,
        )
    if against["."] is not None and against[","] is not None:
        raise ConnregError(
            f"{against['.']!r} and {against[',']!r} use different decimal marks",
            "Save all the numbers with a decimal point.",
            path,
        )
    return "." if against["."] is None else ","


def to_number(cell: str, mark: str) -> float:
    """The value of a cell that looks numeric, or NaN for a missing one."""
    value = None if is_missing(cell) else _reading(_bare(cell), mark)
    return float("nan") if value is None else value


def grid_of_numbers(
    rows: list[list[str]], lines: list[int], delimiter: str, path: Path
) -> np.ndarray:
    try:
        return np.array(rows, dtype=float)
    except ValueError:
        pass
    for line, row in zip(lines, rows, strict=True):
        if (word := next((cell for cell in row if not is_value(cell)), None)) is not None:
            raise ConnregError(
                f"line {line} has {word!r} where a number should be",
                "Correct it, or write n/a for a missing value.",
                path,
            )
    mark = decimal_mark((c for row in rows for c in row if not is_missing(c)), delimiter, path)
    return np.array([[to_number(cell, mark) for cell in row] for row in rows])


def _bare(cell: str) -> str:
    return _GROUPING.sub("", re.sub("^[\u2212\u2013]", "-", cell))


def _reading(cell: str, mark: str) -> float | None:
    other = "," if mark == "." else "."
    if other in cell:
        if not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?", cell):
            return None
        cell = cell.replace(other, "")
    try:
        return float(cell.replace(",", ".").replace("D", "e").replace("d", "e"))
    except ValueError:
        return None
