"""Delimited text and spreadsheets as rows of text cells."""

import csv
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from connreg.errors import ConnregError
from connreg.readers.faults import blamed_on
from connreg.readers.files import first_bytes, first_lines, read_text

_SPREADSHEET_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# In order of precedence: a comma may be a decimal mark, and the others cannot.
_DELIMITERS = "\t;|,"
_SPACES = " \t\r\v\f\x1c\x1d\x1e\x1f"  # all that str.strip takes from a line of ASCII


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, trimmed, with their line numbers."""

    rows: list[list[str]]
    lines: list[int]
    delimiter: str = ""  # a space stands for any run of white space
    name: str = ""


def read_sheets(path: Path, text: str | None = None) -> list[Sheet]:
    """A workbook's sheets that hold anything, or a text file's one, from its ``text`` if known."""
    sheets = _workbook(path) if is_workbook(path) else [split_text(text or read_text(path), path)]
    if not (sheets := [sheet for sheet in sheets if sheet.rows]):
        raise ConnregError("the file holds no data", "Export it again.", path)
    return sheets


def is_workbook(path: Path) -> bool:
    return first_bytes(path).startswith(_SPREADSHEET_STARTS)


def first_rows(path: Path) -> list[list[str]]:
    """The top of a file's first sheet. A text file is not read whole."""
    if is_workbook(path):
        return read_sheets(path)[0].rows[:50]
    lines = [line for line in first_lines(path).split("\n", 400)[:400] if line.strip()]
    return split_text("\n".join(lines), path).rows[:50]


def is_comment(row: list[str]) -> bool:
    """A spreadsheet's errors, such as #N/A and #DIV/0!, start like comments and are cells."""
    return row[0].startswith(("#", "%")) and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", row[0])


def split_text(text: str, path: Path) -> Sheet:
    text = re.sub(r"(?m)^```\w*$", "", text) if "```" in text else text
    declared = re.match(r'"?sep=(.)"?\n', text, re.I)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _sniff(text)
    numbered = []
    if delimiter == " " or '"' not in text:
        for number, line in enumerate(text.split("\n"), 1):
            if delimiter != " ":
                numbered.append((number, line.split(delimiter)))
            elif '"' in line:
                numbered.append((number, [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)]))
            else:
                numbered.append((number, line.split()))
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            numbered = [(reader.line_num, row) for row in reader]
        except csv.Error:
            numbered = [(reader.line_num, [text])]
        for number, row in numbered:
            # A cell that swallowed whole rows was opened by a stray quotation mark.
            if any("\n" in cell and cell.count(delimiter) >= len(row) > 0 for cell in row):
                raise ConnregError(
                    f"a quotation mark on or before line {number} is never closed",
                    "Close or remove it.",
                    path,
                )
    plain = text.isascii() and "'" not in text and "=" not in text
    if plain and '"' not in text and not any(c in text for c in _SPACES if c != delimiter):
        return _sheet(numbered, delimiter)
    trim = str.strip if plain else _tidy
    return _sheet([(number, list(map(trim, row))) for number, row in numbered], delimiter)


def _sheet(numbered: list[tuple[int, list[str]]], delimiter: str, name: str = "") -> Sheet:
    kept = [(number, cells) for number, cells in numbered if any(cells)]
    return Sheet([cells for _, cells in kept], [n for n, _ in kept], delimiter, name)


def _tidy(cell: str) -> str:
    """Undo the two ways of making a spreadsheet keep a value as text: ="007" and '007'."""
    cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip()
    guarded = re.fullmatch(r"""="(.*)"|'(.*)'|'([-+]?\d.*)""", cell)
    return next(part for part in guarded.groups() if part is not None) if guarded else cell


def _sniff(text: str) -> str:
    """The delimiter that cuts the most lines into the same number of cells."""
    lines = [line for line in text[:2_000_000].split("\n", 400)[:400] if line.strip()]
    data = [line for line in lines if not line.lstrip().startswith(("#", "%"))] or lines
    bare = [re.sub(r'"[^"]*"', "x", line) if '"' in line else line for line in data[:60]]
    best, most = " ", 0
    for delimiter in _DELIMITERS:
        counts = Counter(line.count(delimiter) for line in bare if delimiter in line.strip())
        if 2 * counts.total() >= len(bare) > 0 and max(counts.values()) > most:
            best, most = delimiter, max(counts.values())
    if best == "," and all(
        re.fullmatch(r"\s*(-?\d+,\d+\S*\s+)+\S+\s*", line) for line in bare[-3:]
    ):
        return " "  # decimal commas between spaces
    if best == "\t" and all(re.fullmatch(r".*\d +[-+]?\d[\d.eE+\s-]*", line) for line in bare):
        return " "  # numbers aligned with both tabs and spaces
    return best


def _workbook(path: Path) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    remedy = "Save it again as .xlsx or CSV, without a password."
    with blamed_on(path, "it cannot be read as a spreadsheet", remedy):
        book = CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes()))
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    return [
        _sheet([(n, list(map(_as_text, row))) for n, row in enumerate(grid, 1)], "", name)
        for name, grid in grids.items()
    ]


def _as_text(value: object) -> str:
    whole = isinstance(value, float) and value.is_integer()
    return f"{value:.0f}" if whole else _tidy(str(value))
