"""Node tables, and the label tables that come with atlases."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import inform, listing, warn
from connreg.readers.files import first_bytes, read_text
from connreg.readers.nodes import label_lists
from connreg.readers.nodes.coordinate_atlases import load_coordinate_atlas, names_an_atlas
from connreg.readers.nodes.label_lists import BACKGROUND
from connreg.readers.nodes.network_names import NO_NETWORK, networks_in_names
from connreg.readers.numbers import is_missing, is_value, looks_numeric
from connreg.readers.tables.cells import Sheet, read_sheets, split_text
from connreg.readers.tables.table import Table, spelling, table_in
from connreg.results.connectomes import Nodes

NAME_HEADERS = (
    *("name", "roi_name", "node_name", "region_name", "label_name", "parcel_name", "label"),
    *("subregion_name", "region", "node", "parcel", "structure", "roi", "abbreviation"),
    *("names", "regions", "labels", "struct_name", "full_name", "long_name", "abbr", "cifti_label"),
)
NETWORK_HEADERS = (
    *("network", "network_name", "network_label", "yeo_network", "yeo7", "yeo17", "yeo"),
    *("system", "community", "module", "rsn", "net", "networks", "yeo_7network"),
)
_ID_HEADERS = (
    *("index", "id", "label_id", "roi_id", "roi_label", "roi", "label", "value", "number"),
    *("labels", "parcel_id", "region_id", "node_id", "struct_index"),
)
_KNOWN = frozenset(map(spelling, (*NAME_HEADERS, *_ID_HEADERS)))


@dataclass(frozen=True)
class NodeTable:
    nodes: Nodes
    ids: tuple[int, ...] | None = None  # each node's value in a label image
    origin: Path | None = None
    aliases: tuple[tuple[str, ...], ...] = ()  # other columns of names, which files may use
    codes: tuple[int, ...] | None = None  # a second numbering, such as AAL's 2001, 2002, ...


def read_nodes(path: Path) -> NodeTable:
    if names_an_atlas(path):
        return NodeTable(load_coordinate_atlas(path.name), origin=path)
    if first_bytes(path).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _as_nodes(_from_sheets(read_sheets(path), path))
    return _as_nodes(_from_text(read_text(path), path))


def _from_text(text: str, path: Path) -> Table:
    if re.match(r"\s*<(\?xml|atlas|data)", text):
        return label_lists.from_xml(text, path)
    if re.match(r'\s*(\{|\[\s*["{])', text):
        raise ConnregError("it is JSON", "Give a table with `index` and `name` columns.", path)
    lines = {n: line.strip() for n, line in enumerate(text.split("\n"), 1)}
    data = [(n, line) for n, line in lines.items() if line and not line.startswith("#")]
    if not data:
        raise ConnregError("the file holds no data", "Export it again.", path)
    if table := label_lists.from_workbench(data, path):
        return table
    sheet = split_text(text, path)
    body = _without_comments(sheet)
    if path.suffix.lower() == ".node" and (table := label_lists.from_brainnet(body, path)):
        return table
    if _is_one_row(body):
        return _from_sheets([body], path)
    if body.rows and not _has_header(body):
        if table := label_lists.from_rows(body, path):
            return table
        # Lookup tables are aligned by eye, with tabs and spaces mixed.
        spaced = Sheet([line.split() for _, line in data], [n for n, _ in data], " ")
        if body.delimiter == "\t" and (table := label_lists.from_rows(spaced, path)):
            return table
        if label_lists.is_one_column(body, [line for _, line in data]):
            names = [[" ".join(lines[n].strip('"').split())] for n in body.lines]
            return _from_sheets([Sheet(names, body.lines)], path)
    return _from_sheets([sheet], path)


def _from_sheets(sheets: list[Sheet], path: Path) -> Table:
    body = _without_comments(sheets[0])
    if not body.rows:
        raise ConnregError("the file holds no data", "Export it again.", path)
    if _is_one_row(body):
        names = [[cell] for cell in body.rows[0] if cell]
        return Table(path, ["name"], names, body.lines * len(names))
    if not any(map(_has_header, map(_without_comments, sheets))):
        if not any(any(row[1:]) for row in body.rows):
            start = 1 if spelling(body.rows[0][0]) in _KNOWN and len(body.rows) > 1 else 0
            return Table(path, ["name"], [row[:1] for row in body.rows[start:]], body.lines[start:])
        if table := label_lists.from_rows(body, path):
            return table
    return table_in(sheets, path, (*NAME_HEADERS, *NETWORK_HEADERS, *_ID_HEADERS, "x", "y", "z"))


def _is_one_row(sheet: Sheet) -> bool:
    """Whether the names stand side by side, as MATLAB writes a cell array. One node is no study."""
    return len(sheet.rows) == 1 and sum(map(bool, sheet.rows[0])) > 2 and not _has_header(sheet)


def _without_comments(sheet: Sheet) -> Sheet:
    kept = [i for i, row in enumerate(sheet.rows) if not row[0].startswith("#")]
    return replace(sheet, rows=[sheet.rows[i] for i in kept], lines=[sheet.lines[i] for i in kept])


def _has_header(sheet: Sheet) -> bool:
    """Whether a row near the top names several columns. 'Region 1' is a name, and no header."""
    for place, row in enumerate(sheet.rows[:30]):
        if sum(map(bool, row)) < 2 or row[0].isdecimal() or not _KNOWN & set(map(spelling, row)):
            continue
        below = sheet.rows[place + 1 :]
        if sheet.delimiter != " ":
            return True
        numbered = all(other[0].isdecimal() for other in below)
        even = all(len(other) == len(row) for other in below) and (place == 0 or len(below) > place)
        if below and row[0] != below[0][0] and (even or numbered):
            return not any(map(looks_numeric, row))
    return False


def _as_nodes(table: Table) -> NodeTable:
    table = _numbering_twins(table)
    name, path = _name_column(table), table.path
    table = _without_notes(table, name)
    if table.rows[-1][0].lower() in ("total", "sum"):
        warn(f"The last row of {path.name} is a total, and was not taken for a node.")
        table = table.subset(range(len(table.rows) - 1))
    ids = _ids(table, name)
    if ids is not None:
        pairs = enumerate(zip(ids, table.text(name), strict=True))
        table = table.subset(i for i, (id_, text) in pairs if id_ or text.lower() not in BACKGROUND)
    elif table.text(name)[0].lower() == "background":
        table = table.subset(range(1, len(table.rows)))
    names = table.text(name)
    if not names:
        raise ConnregError("it lists no nodes", "Give each node a row.", path)
    if "" in names:
        line = table.lines[names.index("")]
        raise ConnregError(f"line {line} has no name", "Give each node one.", path)
    if repeated := [text for text, times in Counter(names).items() if times > 1]:
        warn(f"{path.name} repeats the names {listing(repeated)}; their row numbers were added.")
        names = [f"{t} ({row})" if t in repeated else t for row, t in enumerate(names, 1)]
    nodes = Nodes(tuple(names), _networks(table) or networks_in_names(names), coordinates(table))
    others = [header for header in map(table.find, NAME_HEADERS) if header and header != name]
    aliases = tuple(tuple(table.text(header)) for header in others if _tells_apart(table, header))
    codes = table.text("code") if "code" in table.header else [""]
    numbers = tuple(map(int, codes)) if all(map(str.isdecimal, codes)) else None
    if ids := _ids(table, name):  # AFNI's 3dROIstats calls the column of label N Mean_N
        aliases += tuple(tuple(f"{word}_{id_}" for id_ in ids) for word in ("Mean", "NZMean"))
    return NodeTable(nodes, ids, path, aliases, numbers)


def _numbering_twins(table: Table) -> Table:
    """Of two columns of names under one header, as GRETNA has, the first keeps it."""
    header = list(table.header)
    for place, text in enumerate(table.header):
        if text in table.header[:place] and spelling(text) in map(spelling, NAME_HEADERS):
            header[place] = f"{text} ({place + 1})"
    return replace(table, header=header)


def _without_notes(table: Table, name: str) -> Table:
    """Leave out the rows below the last node, which have no name, no id and no number."""
    names, end = table.text(name), len(table.rows)
    while end > 1 and not names[end - 1] and not table.rows[end - 1][0]:
        if any(map(looks_numeric, table.rows[end - 1])):
            break
        end -= 1
    return table.subset(range(end))


def _tells_apart(table: Table, header: str) -> bool:
    """Whether a column gives each node words of its own."""
    cells = table.text(header)
    return len(set(cells)) == len(cells) and not all(map(is_value, cells))


def _name_column(table: Table) -> str:
    present = [header for name in NAME_HEADERS if (header := table.find(name))]
    if worded := [header for header in present if not all(map(is_value, table.text(header)))]:
        return worded[0]
    if present:
        return present[0]
    if table.find(*_ID_HEADERS):
        possible = [header for header in table.header if header and _tells_apart(table, header)]
        if len(possible) == 1:
            inform(f"Taking the nodes' names from column {possible[0]!r}.")
            return possible[0]
    return table.require("name")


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
    keys = {cell: unicodedata.normalize("NFKC", cell).casefold().rstrip(".") for cell in cells}
    usual = {keys[cell]: cell for cell, _ in reversed(Counter(cells).most_common())}
    return tuple(usual[keys[cell]] for cell in cells)


def coordinates(table: Table) -> np.ndarray | None:
    words = ("mni", "mm", "coord", "cog", "centroid", "coor", "coords", "coordinate", "center")
    forms = ["{}", *(form for word in words for form in (word + "_{}", "{}_" + word))]
    for names in (*([form.format(axis) for axis in "xyz"] for form in forms), "RAS"):
        if all(table.find(name) for name in names):
            return np.column_stack([table.numbers(name) for name in names])
    return None
