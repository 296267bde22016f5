"""Grids of numbers in text or spreadsheets, with whatever labels surround them."""

from collections import Counter
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.readers import limits
from connreg.readers.arrays.array import Array, Names, ReadOptions
from connreg.readers.arrays.edge_names import edges_in_header
from connreg.readers.arrays.edge_tables import (
    EDGE_LISTS,
    as_edge_list,
    as_plain_edge_list,
    may_be_edge_list,
)
from connreg.readers.arrays.long_tables import as_long_table
from connreg.readers.arrays.margins import without_margins
from connreg.readers.arrays.wide_tables import WideSheet, as_wide_table
from connreg.readers.files import extension, has_more_lines, read_text
from connreg.readers.ids import ID_HEADERS
from connreg.readers.numbers import (
    grid_of_numbers,
    is_fraction,
    is_missing,
    is_value,
    looks_numeric,
)
from connreg.readers.tables.cells import (
    Sheet,
    first_rows,
    is_comment,
    is_workbook,
    read_sheets,
    split_text,
)
from connreg.readers.tables.table import spelling

_TIME_HEADERS = {"time", "times", "t", "tr", "volume", "vol", "frame", "timepoint", "subbrick"}
_LABEL_HEADERS = {"", "index", "unnamed0", "node", "name", "region", "roi", "label"}
_ID_HEADERS = set(map(spelling, ID_HEADERS))
_SPARE_LINES = 100  # for titles, comments and a header
_TOP = 5  # lines that show whether a plain grid has a header
_LEAST_WIDTH = 31  # of a plain grid; a narrower one may be a table of edges, and is quick anyway


def read_text_array(path: Path, options: ReadOptions) -> Array:
    _refuse_long_series(path, options)
    text = None if is_workbook(path) else read_text(path)
    if text and (plain := as_plain_edge_list(text, path) or _as_plain_grid(text, options, path)):
        return plain
    sheet = _choose_sheet(read_sheets(path, text), options.variable, path)
    if edges := as_long_table(sheet, options, path):
        return edges
    header, rows, lines = _header_and_body(sheet, options.id_column, path)
    # Any comment of two or three words would fit an edge list's columns.
    commented = all(map(is_comment, sheet.rows[: sheet.lines.index(lines[0])]))
    if edges := as_edge_list(None if commented else header, rows, lines, sheet.delimiter, path):
        return edges
    if header and (
        wide := as_wide_table(WideSheet(header, rows, lines, sheet.delimiter, path), options)
    ):
        return wide
    if options.id_column:
        raise ConnregError("it has no header", "Add one, or leave out --id-column.", path)
    header, rows = _text_columns_first(header, rows)
    n_labels = _label_columns(header, rows)
    values = grid_of_numbers([row[n_labels:] for row in rows], lines, sheet.delimiter, path)
    if not values.size:
        raise ConnregError("it holds no numbers", "Give a time series or a matrix.", path)
    labels = tuple(row[0] for row in rows) if n_labels else None
    labels = labels if labels and len(set(labels)) > 1 else None
    timed = bool(header and any(spelling(cell) in _TIME_HEADERS for cell in header[:n_labels]))
    return _finished(Array(values, labels, header[n_labels:] if header else None), timed, path)


def _finished(array: Array, timed: bool, path: Path) -> Array:
    """Without its margins, and marked as a series if a column of times or AFNI's header says so."""
    array = without_margins(array)
    names, square = array.column_names, len(array.values) == array.values.shape[1]
    if timed or (extension(path) == ".1d" and names and not array.row_names and not square):
        return Array(array.values, column_names=names, holds="timeseries")
    return array


def _as_plain_grid(text: str, options: ReadOptions, path: Path) -> Array | None:
    """A quick way through the commonest file: wide rows of numbers, perhaps under regions' names.

    Splitting text into cells is slow, so that is done only to the first lines, to find the header.
    numpy then parses the numbers. None for any other text.
    """
    if options.id_column or extension(path) in EDGE_LISTS:
        return None
    first_lines = text.split("\n", _TOP)[:_TOP]
    top = split_text("\n".join(first_lines), path)
    if len(top.rows) < _TOP or len(top.rows[-1]) < _LEAST_WIDTH or may_be_edge_list(top.rows[:1]):
        return None
    parse = partial(np.loadtxt, delimiter=top.delimiter.strip(" ") or None, comments=None)
    try:
        parse(first_lines[1:])  # only the first line may be something other than numbers
        header, rows, numbers = _header_and_body(top, None, path)
        if numbers[0] > 2 or (header and not _names_regions(header)):
            return None
        values = parse(text.split("\n")[numbers[0] - 1 :])
    except ValueError:
        return None
    if len(rows[0]) != values.shape[1]:
        return None
    return _finished(Array(values, column_names=header), False, path)


@lru_cache(maxsize=4)  # a study's files mostly have the same header
def _names_regions(header: Names) -> bool:
    """Whether no column holds ids, labels or times, and the names are not those of edges."""
    others = _ID_HEADERS | _LABEL_HEADERS | _TIME_HEADERS
    return others.isdisjoint(map(spelling, header)) and not edges_in_header(header, False)


def _refuse_long_series(path: Path, options: ReadOptions) -> None:
    """Before the text is split into cells, which is slow. Other tables may be longer."""
    if is_workbook(path) or not has_more_lines(path, limits.VOLUMES + _SPARE_LINES):
        return
    top = first_rows(path)
    if not top or may_be_edge_list(top) or options.triangle or options.id_column:
        return
    if not any(spelling(cell) in _ID_HEADERS for row in top[:10] for cell in row[:10]):
        raise ConnregError(
            f"it has more lines than the {limits.VOLUMES:,} volumes that connreg supports",
            "Split it into runs. If it holds edges as a vector, give --triangle.",
            path,
        )


def _choose_sheet(sheets: list[Sheet], name: str | None, path: Path) -> Sheet:
    chosen = [sheet for sheet in sheets if sheet.name == name] or sheets
    if len(chosen) > 1:
        names = ", ".join(sheet.name for sheet in sheets)
        raise ConnregError(f"it has the sheets {names}", "Choose one with --variable.", path)
    return chosen[0]


def _header_and_body(
    sheet: Sheet, id_column: str | None, path: Path
) -> tuple[Names | None, list[list[str]], list[int]]:
    """Set titles and comments aside, drop empty margins, and check that the rest is a grid."""
    comments = [i for i, row in enumerate(sheet.rows) if is_comment(row)]
    body = sorted(set(range(len(sheet.rows))) - set(comments))
    if not body:
        raise ConnregError("it holds only comments", "Export it again.", path)
    width = Counter(len(sheet.rows[i]) for i in body[-50:]).most_common(1)[0][0]

    def is_data(row: list[str]) -> bool:
        cells = row[1:] if width != 3 else row[2:]
        return len(row) >= min(width, 2) and any(map(looks_numeric, cells[:50] + cells[-5:]))

    def is_title(row: list[str]) -> bool:
        return not all(map(is_value, row)) and (len(row) < width - 1 or sum(map(bool, row)) < 2)

    while len(body) > 1 and is_title(sheet.rows[body[0]]):
        body.pop(0)
    first, header = sheet.rows[body[0]], None
    names_ids = any(cell == id_column or spelling(cell) in _ID_HEADERS for cell in first[:10])
    names_ids = names_ids and not any(map(is_fraction, first[:50]))
    if len(body) > 1 and (names_ids or _is_header(first, sheet.rows[body[1]], is_data(first))):
        header = sheet.rows[body.pop(0)]
    elif [is_data(sheet.rows[i]) for i in body[:3]] == [False, False, True] and not any(
        map(is_value, sheet.rows[body[1]][1:])
    ):
        raise ConnregError(
            f"line {sheet.lines[body[1]]} is a second header, with no numbers",
            "Keep only the row that names the regions.",
            path,
        )
    elif body[0] - 1 in comments:
        # AFNI writes #1 #2 #3, and numpy '# a b c'.
        words = [cell.lstrip("#% ") for cell in sheet.rows[body[0] - 1]]
        # A lone # may stand above the rows' labels, but not above a region's values.
        if not words[0] and (len(words) == width + 1 or is_fraction(first[0])):
            words = words[1:]
        header = words if len(words) == width and len(set(words)) == width else None

    rows, lines = [sheet.rows[i] for i in body], [sheet.lines[i] for i in body]
    trailing = not any(row[-1] for row in rows[:5])
    for line, row in zip(lines, rows, strict=True):
        if len(row) < width - trailing or any(row[width:]):
            raise ConnregError(
                f"line {line} has {len(row)} values where the others have {width}",
                "The file may be cut short. Copy it again, or write n/a for missing values.",
                path,
            )
    rows = [row if len(row) == width else [*row, ""][:width] for row in rows]
    if header is not None:
        while len(header) > width and not header[-1]:
            header = header[:-1]
        if len(header) == width - 1:  # a trailing delimiter, or R's row names
            header = ["", *header] if any(row[-1] for row in rows) else [*header, ""]
        if len(header) != width:
            raise ConnregError(
                f"the header has {len(header)} names for {width} columns", "Mend the header.", path
            )
    used = [j for j in range(width) if (header and header[j]) or any(row[j] for row in rows)]
    inside = slice(used[0], used[-1] + 1)
    if used[0] or used[-1] + 1 < width:
        rows = [row[inside] for row in rows]
    return (tuple(header[inside]) if header else None), rows, lines


def _is_header(first: list[str], second: list[str], has_numbers: bool) -> bool:
    if not has_numbers:
        return not all(map(is_missing, first[1:])) and any(map(is_value, second))
    if spelling(first[0]) in _LABEL_HEADERS | _TIME_HEADERS and not looks_numeric(first[0]):
        # An empty corner above an index, as pandas writes it; not a missing value on the diagonal.
        return bool(second[0]) and all(cell.isdecimal() for cell in first[1:])
    return sum(not is_value(cell) for cell in first) > len(first) / 2 > 1.5


def _text_columns_first(
    header: Names | None, rows: list[list[str]]
) -> tuple[Names | None, list[list[str]]]:
    """A column of words alone holds labels or remarks, wherever it stands."""
    columns = range(len(rows[0]))
    words = [j for j in columns if len(rows) > 2 and not any(is_value(row[j]) for row in rows)]
    if words == list(range(len(words))):
        return header, rows
    order = words + [j for j in columns if j not in words]
    return header and tuple(header[j] for j in order), [[row[j] for j in order] for row in rows]


def _label_columns(header: Names | None, rows: list[list[str]]) -> int:
    count = 0
    while count < len(rows[0]) - 1:
        name = spelling(header[count]) if header else None
        whole = not any(is_fraction(row[count]) for row in rows[:20])
        named = name in _LABEL_HEADERS | _TIME_HEADERS or (name in _ID_HEADERS and whole)
        if not named and sum(is_value(row[count]) for row in rows[:20]) > len(rows[:20]) / 2:
            break
        count += 1
    return count
