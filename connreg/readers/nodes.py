"""Node tables, and the label tables that come with atlases."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import listing, warn
from connreg.readers.cells import Sheet, read_sheets
from connreg.readers.numbers import is_missing, looks_numeric
from connreg.readers.tables import Table, read_table, spelling
from connreg.results.connectomes import Nodes

NAME_HEADERS = (
    *("name", "roi_name", "node_name", "region_name", "label_name", "parcel_name", "label"),
    *("region", "node", "parcel", "structure", "roi", "abbreviation"),
)
NETWORK_HEADERS = (
    *("network", "network_name", "network_label", "yeo_network", "yeo7", "yeo17", "yeo"),
    *("system", "community", "module", "rsn", "net"),
)
_ID_HEADERS = ("index", "id", "label_id", "roi_id", "roi_label", "roi", "label", "value", "number")
_BACKGROUND = {"background", "unknown", "???", "none"}
NO_NETWORK = "Other"


@dataclass(frozen=True)
class NodeTable:
    nodes: Nodes
    ids: tuple[int, ...] | None = None  # each node's value in a label image
    origin: Path | None = None


def read_nodes(path: Path) -> NodeTable:
    sheet = read_sheets(path)[0]
    if sheet.delimiter == " " and _is_one_column(sheet.rows):
        names = [" ".join(row) for row in sheet.rows]
        headed = spelling(names[0]) in map(spelling, NAME_HEADERS)
        return _as_nodes(Table(path, ["name"], [[n] for n in names[headed:]], sheet.lines[headed:]))
    known = set(map(spelling, (*NAME_HEADERS, *_ID_HEADERS)))
    if any(known & set(map(spelling, row)) for row in sheet.rows[:30] if row[0][:1] != "#"):
        table = read_table(path, (*NAME_HEADERS, *NETWORK_HEADERS, "x", "y", "z"))
    else:
        table = _headerless(sheet, path)
    return _as_nodes(table)


def _is_one_column(rows: list[list[str]]) -> bool:
    """Whether spaces are part of the names, as in 'Left Amygdala', and separate nothing."""
    headers = set(map(spelling, (*NAME_HEADERS, *_ID_HEADERS)))
    headed = (
        len(rows[0]) > 1 and headers & set(map(spelling, rows[0])) and len(set(map(len, rows))) == 1
    )
    return (
        len(rows) > 1
        and not headed
        and not any(row[0].isdecimal() or row[0][0] == "#" for row in rows)
    )


def _as_nodes(table: Table) -> NodeTable:
    name, path = _name_column(table), table.path
    if table.rows[-1][0].lower() in ("total", "sum"):
        warn(f"The last row of {path.name} is a total, and was not taken for a node.")
        table = table.subset(range(len(table.rows) - 1))
    ids = _ids(table, name)
    if ids is not None:
        pairs = enumerate(zip(ids, table.text(name), strict=True))
        table = table.subset(
            i for i, (id_, text) in pairs if id_ or text.lower() not in _BACKGROUND
        )
    elif table.text(name)[0].lower() == "background":
        table = table.subset(range(1, len(table.rows)))
    names = table.text(name)
    if "" in names:
        line = table.lines[names.index("")]
        raise ConnregError(f"line {line} has no name", "Give each node one.", path)
    ids = _ids(table, name)
    if repeated := [text for text, times in Counter(names).items() if times > 1]:
        warn(f"{path.name} repeats the names {listing(repeated)}; their row numbers were added.")
        names = [f"{t} ({row})" if t in repeated else t for row, t in enumerate(names, 1)]
    nodes = Nodes(tuple(names), _networks(table) or networks_in_names(names), coordinates(table))
    return NodeTable(nodes, ids, path)


def networks_in_names(names: Sequence[str]) -> tuple[str, ...] | None:
    """Schaefer's names hold their Yeo network, as in 7Networks_LH_Vis_1."""
    pattern = r"(?:\d+Networks_)?[LR]H_((?:Vis|SomMot|DorsAttn|SalVentAttn|Limbic|Cont|Default|TempPar)[A-Za-z]*)_"  # noqa: E501
    found = [re.match(pattern, name) for name in names]
    return tuple(match[1] if match else NO_NETWORK for match in found) if any(found) else None


def _name_column(table: Table) -> str:
    present = [header for name in NAME_HEADERS if (header := table.find(name))]
    if not present:
        table.require("name")
    worded = [h for h in present if not all(map(looks_numeric, table.text(h)))]
    return (worded or present)[0]


def _ids(table: Table, name: str) -> tuple[int, ...] | None:
    for header in filter(None, map(table.find, _ID_HEADERS)):
        cells = table.text(header)
        if all(re.fullmatch(r"\d+([.,]0+)?", cell) for cell in cells):
            ids = tuple(int(re.split("[.,]", cell)[0]) for cell in cells)
            if repeated := [id_ for id_, times in Counter(ids).items() if times > 1]:
                raise ConnregError(
                    f"column {header!r} repeats {listing(repeated)}",
                    f"Give each {name} one row and its own number.",
                    table.path,
                )
            return ids
    return None


def _networks(table: Table) -> tuple[str, ...] | None:
    if (header := table.find(*NETWORK_HEADERS)) is None:
        return None
    cells = [NO_NETWORK if is_missing(cell) else cell for cell in table.text(header)]
    usual = {cell.casefold(): cell for cell, _ in reversed(Counter(cells).most_common())}
    return tuple(usual[cell.casefold()] for cell in cells)


def coordinates(table: Table) -> np.ndarray | None:
    forms = ("{}", "mni_{}", "{}_mni", "{}_mm", "{}_coord", "coord_{}", "{}_cog", "centroid_{}")
    for names in (*([form.format(axis) for axis in "xyz"] for form in forms), "RAS"):
        if all(table.find(name) for name in names):
            return np.column_stack([table.numbers(name) for name in names])
    return None


def _headerless(sheet: Sheet, path: Path) -> Table:
    """FreeSurfer's colour table, Workbench's label list with its pairs of lines, or bare names."""
    kept = [(n, row) for n, row in zip(sheet.lines, sheet.rows, strict=True) if row[0][:1] != "#"]
    lines, rows = [n for n, _ in kept], [row for _, row in kept]
    if len(rows) > 1 and len(rows) % 2 == 0 and all(len(row) == 5 for row in rows[1::2]):
        pairs = [[ids[0], " ".join(name)] for name, ids in zip(rows[::2], rows[1::2], strict=True)]
        if all(id_.isdecimal() and not name.split()[0].isdecimal() for id_, name in pairs):
            return Table(path, ["index", "name"], pairs, lines[::2])
    if rows and all(len(row) > 1 and row[0].isdecimal() for row in rows):
        return Table(path, ["index", "name"], [row[:2] for row in rows], lines)
    if rows and all(len(row) == 1 for row in rows):
        return Table(path, ["name"], rows, lines)
    return read_table(path)
