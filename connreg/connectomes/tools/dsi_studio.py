"""DSI Studio: a .mat file with a matrix and its regions' names, or the text of a connectogram."""

from dataclasses import replace
from pathlib import Path

from connreg.connectomes.tools import matlab
from connreg.connectomes.tools.base import Tool
from connreg.errors import ConnregError
from connreg.readers.arrays.array import Array, ReadOptions
from connreg.readers.arrays.binary_arrays import variables
from connreg.readers.files import extension, first_bytes
from connreg.readers.numbers import grid_of_numbers
from connreg.readers.tables.cells import first_rows, read_sheets


class DsiStudio(Tool):
    name = "DSI Studio"
    files = (("matrix", r".*\.connectivity\.mat"), ("matrix", r".*\.connectogram\.txt"))

    def named(self, path: Path) -> bool:
        """Anyone may call a file so, and the content decides."""
        return False

    def wrote(self, path: Path) -> bool:
        if _is_connectogram(path):
            return True
        names = matlab.variable_names(path)
        return "name" in names and any(n == "connectivity" or n.endswith("r2r") for n in names)

    def read(self, path: Path, options: ReadOptions) -> Array:
        if _is_connectogram(path):
            return _read_connectogram(path)
        array = super().read(path, options)
        with variables(path) as found:
            names = matlab.lines(found["name"].read())
        if array.values.shape != (len(names), len(names)):
            return array
        return replace(array, row_names=names, column_names=names, holds="matrix")


def _is_connectogram(path: Path) -> bool:
    if extension(path) not in (".txt", ".tsv", ".csv"):
        return False
    likely = "connectogram" in path.name or first_bytes(path).startswith(b"data")
    return likely and sum(row[:2] == ["data", "data"] for row in first_rows(path)) == 2


def _read_connectogram(path: Path) -> Array:
    """Above the matrix and to its left stand the regions' sizes in the plot, then their names."""
    sheet = read_sheets(path)[0]
    top = max(i for i, row in enumerate(sheet.rows) if row[:2] == ["data", "data"])
    names = tuple(filter(None, sheet.rows[top][2:]))
    rows = [list(filter(None, row)) for row in sheet.rows[top + 1 :]]
    if any(len(row) != len(names) + 2 for row in rows) or tuple(row[1] for row in rows) != names:
        raise ConnregError(
            f"it lacks a whole row for each of its {len(names)} regions, in the header's order",
            "Copy it again, or export it again from DSI Studio.",
            path,
        )
    cells = [row[2:] for row in rows]
    values = grid_of_numbers(cells, sheet.lines[top + 1 :], sheet.delimiter, path)
    return Array(values, names, names, holds="matrix")
