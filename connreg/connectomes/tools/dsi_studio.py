"""DSI Studio: a .mat file with a matrix, and the regions' names as the lines of one text."""

from dataclasses import replace
from pathlib import Path

from connreg.connectomes.tools import matlab
from connreg.connectomes.tools.base import Tool
from connreg.readers.arrays.array import Array, ReadOptions
from connreg.readers.arrays.binary_arrays import variables


class DsiStudio(Tool):
    name = "DSI Studio"
    files = (("matrix", r".*\.connectivity\.mat"),)

    def named(self, path: Path) -> bool:
        """Anyone may call a file so, and the content decides."""
        return False

    def wrote(self, path: Path) -> bool:
        names = matlab.variable_names(path)
        return "name" in names and any(n == "connectivity" or n.endswith("r2r") for n in names)

    def read(self, path: Path, options: ReadOptions) -> Array:
        array = super().read(path, options)
        with variables(path) as found:
            names = matlab.lines(found["name"].read())
        if array.values.shape != (len(names), len(names)):
            return array
        return replace(array, row_names=names, column_names=names, holds="matrix")
