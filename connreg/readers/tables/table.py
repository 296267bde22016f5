"""Tables with a header, such as participants, nodes and manifests."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import listing, warn
from connreg.readers.numbers import decimal_mark, is_missing, looks_numeric, to_number
from connreg.readers.tables.cells import Sheet, is_comment, read_sheets


@lru_cache(maxsize=4096)  # a study's files mostly have the same headers
def spelling(name: str) -> str:
    """What is left of a header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name)).casefold()


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str = ""

    def find(self, *names: str) -> str | None:
        """The header of the first of these columns that is present, under any spelling."""
        for name in names:
            found = [h for h in self.header if h == name]
            found = found or [h for h in self.header if h and spelling(h) == spelling(name)]
            if len({tuple(self._cells(i)) for i, h in enumerate(self.header) if h in found}) > 1:
                raise ConnregError(
                    f"several columns are called {name!r}", "Rename all but one.", self.path
                )
            if found:
                return found[0]
        return None

    def require(self, name: str) -> str:
        if (found := self.find(name)) is None:
            close = get_close_matches(name, self.header, 1)
            hint = f"Did you mean {close[0]!r}? " if close else ""
            columns = listing(filter(None, self.header), limit=25)
            raise ConnregError(
                f"it has no column {name!r}", f"{hint}Its columns are {columns}.", self.path
            )
        return found

    def text(self, name: str) -> list[str]:
        return self._cells(self.header.index(self.require(name)))

    def numbers(self, name: str, remedy: str = "Correct it.") -> np.ndarray:
        """A column as floats, with NaN for missing values."""
        cells = self.text(name)
        for cell, line in zip(cells, self.lines, strict=True):
            if not is_missing(cell) and (not looks_numeric(cell) or "inf" in cell.lower()):
                raise ConnregError(
                    f"line {line} has {cell!r} in column {name!r}, which is not a number",
                    remedy,
                    self.path,
                )
        mark = decimal_mark((c for c in cells if not is_missing(c)), self.delimiter, self.path)
        return np.array([to_number(cell, mark) for cell in cells])

    def subset(self, indices: Iterable[int]) -> "Table":
        chosen = list(indices)
        rows, lines = [self.rows[i] for i in chosen], [self.lines[i] for i in chosen]
        return Table(self.path, self.header, rows, lines, self.delimiter)

    def _cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]


def read_table(path: Path, expected: Sequence[str] = ()) -> Table:
    """Read CSV, TSV or a spreadsheet. ``expected`` headers locate the sheet and the header row."""
    return table_in(read_sheets(path), path, expected)


def table_in(sheets: Sequence[Sheet], path: Path, expected: Sequence[str]) -> Table:
    """The table of the sheet that has the most of the ``expected`` headers."""
    wanted = set(map(spelling, expected))
    headers = [_header_row(sheet, wanted) for sheet in sheets]
    most = max(hits for hits, _ in headers)
    rivals = [i for i, (hits, _) in enumerate(headers) if hits == most]
    if len(rivals) > 1:
        names = [sheets[i].name for i in rivals]
        warn(f"{path.name} has the sheets {listing(names)}. Only {names[0]} was read.")
    return as_table(sheets[rivals[0]], headers[rivals[0]][1], path)


def _header_row(sheet: Sheet, wanted: set[str]) -> tuple[int, int]:
    """How many wanted names the header holds, and its place below any title."""
    top = sheet.rows[:30]
    hits = [len(wanted & set(map(spelling, row))) for row in top]
    filled = [sum(map(bool, row)) for row in top]
    usual = Counter(filled).most_common(1)[0][0]
    wide = [i for i, row in enumerate(top) if 2 * filled[i] > usual]
    place = max(wide, key=lambda i: (hits[i], not top[i][0].startswith("#"), -i))
    return hits[place], place


def as_table(sheet: Sheet, place: int, path: Path) -> Table:
    header = [" ".join(cell.split()) for cell in sheet.rows[place]]
    header[0] = header[0].lstrip("# ")
    body = [
        (line, row)
        for line, row in zip(sheet.lines[place + 1 :], sheet.rows[place + 1 :], strict=True)
        if row != sheet.rows[place] and not (is_comment(row) and not any(row[1:]))
    ]
    if not body:
        raise ConnregError("the table has a header and no rows", "Export it again.", path)
    if all(len(row) == len(header) + 1 for _, row in body) and any(row[-1] for _, row in body):
        header.insert(0, "")  # R leaves the column of row names without a header
    for line, row in body:
        # Where white space is the delimiter, a short row does not show which cell it lacks.
        if any(row[len(header) :]) or (sheet.delimiter == " " and len(row) < len(header)):
            raise ConnregError(
                f"line {line} has {len(row)} cells, and the header {len(header)}",
                "Put quotation marks around cells that contain the separator, and n/a in gaps.",
                path,
            )
    rows = [(row + [""] * len(header))[: len(header)] for _, row in body]
    return Table(path, header, rows, [line for line, _ in body], sheet.delimiter)
