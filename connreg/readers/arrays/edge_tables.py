"""Matrices written as a list with a row for each edge."""

import re
import unicodedata
from collections import Counter
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import listing, warn
from connreg.readers import limits
from connreg.readers.arrays.array import Array, Names
from connreg.readers.files import extension
from connreg.readers.numbers import grid_of_numbers, is_fraction, is_missing, looks_numeric
from connreg.readers.tables.table import spelling

_ENDS = re.compile(r"source|target|from|to|src|dst|i|j|u|v|row|col|(node|roi|region)[ab12ij]")
SURE_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"))  # never two regions' names
EDGE_LISTS = (".edgelist", ".edges")
_PLAIN_EDGE = r"\d++{0}\d++{0}-?\d++(?:\.\d*+)?+(?:[eE][-+]?\d++)?+\n"
# Three lines could be a matrix.
_PLAIN_EDGES = re.compile(
    "|".join(f"(?:{_PLAIN_EDGE.format(gap)}){{4,}}+" for gap in " \t,"), re.ASCII
)


def as_plain_edge_list(text: str, path: Path) -> Array | None:
    """A quick way through the commonest long list: two numbered nodes and a weight on each line.

    It makes no list for each row, which is what takes the time. None for any other text.
    """
    if not _PLAIN_EDGES.fullmatch(text[:4096].rpartition("\n")[0] + "\n"):
        return None
    text = text.rstrip("\n") + "\n"
    if not _PLAIN_EDGES.fullmatch(text):
        return None
    ends = text.replace(",", " ").split()
    weights = np.array(ends[2::3], dtype=float)
    del ends[2::3]
    return _as_matrix(ends, weights, path) if len(set(ends)) < len(ends) else None


def may_be_edge_list(top: list[list[str]]) -> bool:
    """Judged by a file's first rows."""
    headers = [set(map(spelling, row[:30])) for row in top[:10]]
    if any(set(ends) <= header for header in headers for ends in SURE_ENDS):
        return True
    return len(top[-1]) <= 4 and not any(is_fraction(cell) for row in top[-5:] for cell in row[:2])


def as_edge_list(
    header: Names | None, rows: list[list[str]], lines: list[int], delimiter: str, path: Path
) -> Array | None:
    """The matrix of rows 'node node weight' or 'node node'; None if they are something else."""
    named = extension(path) in EDGE_LISTS
    if len(rows[0]) not in (2, 3):
        if named:
            raise ConnregError(
                f"an edge list has 2 or 3 columns, and this has {len(rows[0])}",
                "Write each edge as: node node weight.",
                path,
            )
        return None
    ends = [cell for row in rows for cell in row[:2]]
    labels = all(
        cell.isdecimal() or not (looks_numeric(cell) or is_missing(cell)) for cell in set(ends)
    )
    headed = header is None or all(_ENDS.fullmatch(spelling(cell)) for cell in header[:2])
    if not named and not (labels and (headed or not ends[0].isdecimal()) and _recur(ends, rows)):
        return None
    return from_edges(rows, lines, delimiter, path)


def from_edges(rows: list[list[str]], lines: list[int], delimiter: str, path: Path) -> Array:
    ends = [cell for row in rows for cell in row[:2]]
    cells = [row[2] if len(row) == 3 else "1" for row in rows]
    weights = grid_of_numbers([[cell] for cell in cells], lines, delimiter, path)[:, 0]
    return _as_matrix(ends, weights, path)


def _as_matrix(ends: list[str], weights: np.ndarray, path: Path) -> Array:
    """``ends`` holds the two nodes of the first edge, then those of the second, and so on."""
    if all(re.fullmatch(r"\d+(\.0*(e\+0+)?)?", cell) for cell in set(ends)):
        plain = {cell: str(int(float(cell))) for cell in set(ends)}
        ends = [plain[cell] for cell in ends]
    names, (first, second) = index_nodes(ends, path)
    _doubt_spellings(names, path)
    matrix = np.zeros((len(names), len(names)))
    matrix[first, second] = weights
    if not np.array_equal(matrix[first, second], weights, equal_nan=True):
        pairs = Counter(zip(ends[::2], ends[1::2], strict=True))
        repeated = ["-".join(pair) for pair, times in pairs.items() if times > 1]
        raise ConnregError(
            f"edges are listed twice with different weights, among {listing(repeated, 3)}",
            "Sum them or keep one.",
            path,
        )
    return Array(mirror_edges(matrix, first, second), names, names, holds="matrix", edge_list=True)


def _doubt_spellings(names: Names, path: Path) -> None:
    """In a list of edges, a slip in one node's name makes another node."""
    first_spelling: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (other := first_spelling.setdefault(plain, name)) != name:
            warn(f"{path.name} has both {other!r} and {name!r}, which were taken for two nodes.")


def _recur(ends: list[str], rows: list[list[str]]) -> bool:
    """A small square matrix of whole numbers is not an edge list, nor is one without repeats."""
    return len(set(ends)) < len(ends) and not (len(rows) == len(rows[0]) and ends[0].isdecimal())


def distinct_nodes(ends: list[str], path: Path) -> Names:
    """In order of appearance, or of number if all are numbers."""
    names = list(dict.fromkeys(ends))
    limits.check_limit(len(names), limits.NODES, "nodes", "Use a coarser atlas.", path)
    if all(name.isdecimal() for name in names):
        names.sort(key=int)
    return tuple(names)


def index_nodes(ends: list[str], path: Path) -> tuple[Names, np.ndarray]:
    """The distinct nodes, and the two nodes of each edge as positions among them."""
    names = distinct_nodes(ends, path)
    place = {name: i for i, name in enumerate(names)}
    return names, np.fromiter(map(place.__getitem__, ends), int).reshape(-1, 2).T


def mirror_edges(matrices: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Mirror the edges, unless some pair is listed both ways: then each way stands for itself."""
    listed = np.zeros(matrices.shape[-2:], dtype=bool)
    listed[first, second] = first != second
    if not (listed & listed.T).any():
        matrices[..., second, first] = matrices[..., first, second]
    return matrices
