"""Label tables without a header: the lookup tables of imaging tools, and bare lists of names."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from connreg.errors import ConnregError
from connreg.messages import inform, listing
from connreg.readers.numbers import looks_numeric
from connreg.readers.tables.cells import Sheet
from connreg.readers.tables.table import Table

BACKGROUND = {"background", "unknown", "???", "none", "unclassified", "clear label", "*.*.*.*.*"}


def from_xml(text: str, path: Path) -> Table:
    """The XML of FSL's atlases, or of AAL. FSL's x, y and z count voxels, and are not used."""
    remedy = "Give the atlas's own XML file, or a table with `index` and `name` columns."
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        raise ConnregError(f"it is not valid XML ({error})", remedy, path) from None
    ids, names = [], []
    for label in root.iter("label"):
        ids.append((label.get("index") or label.findtext("index") or "").strip())
        names.append(" ".join((label.findtext("name") or label.text or "").split()))
    if not ids or not all(map(str.isdecimal, ids)):
        raise ConnregError("it has no <label> elements with an index each", remedy, path)
    # A probabilistic atlas numbers its volumes from 0, and its label images hold that number + 1.
    kind = (root.findtext("header/type") or "").strip().lower()
    from_zero = "0" in ids and names[ids.index("0")].lower() not in BACKGROUND
    if from_zero and kind != "label":
        ids = [str(int(id_) + 1) for id_ in ids]
    rows = [list(pair) for pair in zip(ids, names, strict=True)]
    return Table(path, ["index", "name"], rows, list(range(1, len(rows) + 1)))


def from_workbench(lines: Sequence[tuple[int, str]], path: Path) -> Table | None:
    """Workbench gives a name on one line, and its key, red, green, blue and alpha on the next."""
    names, numbers = lines[::2], [line.split() for _, line in lines[1::2]]
    if len(names) != len(numbers) or any(len(cells) != 5 for cells in numbers):
        return None
    if not all(cell.isdecimal() for cells in numbers for cell in cells):
        return None
    if all(re.fullmatch(r"(\d+\s+){4}\d+", name) for _, name in names):
        return None
    rows = [[cells[0], name] for (_, name), cells in zip(names, numbers, strict=True)]
    return Table(path, ["index", "name"], rows, [number for number, _ in names])


def from_rows(sheet: Sheet, path: Path) -> Table | None:
    """A table whose columns are told by where its words and its numbers stand."""
    rows = [[cell for cell in row if cell] for row in sheet.rows]
    shapes = ["".join("n" if looks_numeric(cell) else "w" for cell in row) for row in rows]

    def all_are(pattern: str) -> bool:
        return all(re.fullmatch(pattern, shape) for shape in shapes)

    def table(header: list[str], cells: list[list[str]]) -> Table:
        return Table(path, header, cells, sheet.lines, sheet.delimiter)

    if all(len(row) > 1 and row[0].isdecimal() for row in rows):
        if all_are("n{7}.") and "w" in "".join(shapes):  # ITK-SNAP: id, colour, 3 flags, name
            return table(["index", "name"], [[row[0], row[7]] for row in rows])
        if all_are("n{4}w.*"):  # FSLeyes: id, colour, name
            return table(["index", "name"], [[row[0], " ".join(row[4:])] for row in rows])
        if not all_are("n{5}w"):
            return _without_repeats(table(*_read_numbered(rows, shapes, sheet.delimiter)))
    if all_are("n{5}w") and len({row[5] for row in rows}) > 1:
        return from_brainnet(sheet, path)
    if all_are("wnnn") and any(cell.startswith("-") for row in rows for cell in row[1:]):
        return table(["name", "x", "y", "z"], rows)
    if all_are("wwn") and sheet.delimiter != " " and all(row[2].isdecimal() for row in rows):
        return table(["abbreviation", "name", "index"], rows)  # AAL's ROI_MNI_V4.txt
    return None


def from_brainnet(sheet: Sheet, path: Path) -> Table | None:
    """BrainNet's x, y, z, colour, size and label. A node whose label is - gets its row's number."""
    rows = [[cell for cell in row if cell] for row in sheet.rows]
    if not all(len(row) >= 5 and all(map(looks_numeric, row[:5])) for row in rows):
        return None
    labels = ["" if row[5:] == ["-"] else " ".join(row[5:]) for row in rows]
    cells = [[*row[:3], labels[i] or str(i + 1)] for i, row in enumerate(rows)]
    return Table(path, ["x", "y", "z", "name"], cells, sheet.lines, sheet.delimiter)


def _read_numbered(
    rows: list[list[str]], shapes: list[str], delimiter: str
) -> tuple[list[str], list[list[str]]]:
    """Rows of an id, a name and perhaps numbers, as FreeSurfer, MRtrix and AAL write them."""
    ids = {row[0] for row in rows}
    first_is_name = len({row[1] for row in rows}) >= len(ids)
    if first_is_name and all(re.fullmatch("n..nnnn", shape) for shape in shapes):
        return ["index", "name", "full_name"], [row[:3] for row in rows]  # MRtrix
    if first_is_name and set(shapes) == {"nwn"}:
        return ["index", "name", "code"], rows  # AAL
    if delimiter != " ":
        return ["index", "name"], [row[:2] for row in rows]
    # Spaces are part of the names, up to the colours that end every row.
    numbers = min(len(shape[2:]) - len(shape[2:].rstrip("n")) for shape in shapes)
    if numbers < 3 and not first_is_name:
        numbers = 0
    return ["index", "name"], [[row[0], " ".join(row[1 : len(row) - numbers])] for row in rows]


def _without_repeats(table: Table) -> Table:
    """A lookup table lists an id again to give it another name. Its matrices follow the ids."""
    ids = [int(row[0]) for row in table.rows]
    first: dict[int, int] = {}
    for place, id_ in enumerate(ids):
        first.setdefault(id_, place)
    if len(first) == len(ids):
        return table
    repeated = sorted({id_ for place, id_ in enumerate(ids) if first[id_] != place})
    inform(f"{table.path.name} repeats the ids {listing(repeated)}; each keeps its first name.")
    return table.subset(first[id_] for id_ in sorted(first))


def is_one_column(sheet: Sheet, lines: Sequence[str]) -> bool:
    """Whether spaces and commas belong to the names, as in 'IFG r (Frontal, pars opercularis)'."""
    if sheet.delimiter == " ":
        return not all(row[0].isdecimal() for row in sheet.rows[1:])
    if sheet.delimiter != "," or all(row[0].isdecimal() for row in sheet.rows[1:]):
        return False
    in_brackets = all(row[0].count("(") > row[0].count(")") for row in sheet.rows if len(row) > 1)
    as_in_prose = not any(re.search(r",(?! [^\W\d])", line) for line in lines)
    return in_brackets or as_in_prose or any(len(row) == 1 for row in sheet.rows)
