"""The parts of MATLAB files in which tools keep their names and their series."""

from pathlib import Path
from typing import Any

import numpy as np

from connreg.readers.arrays.array import Names
from connreg.readers.arrays.binary_arrays import variables
from connreg.readers.files import extension, first_bytes


def variable_names(path: Path) -> set[str]:
    """Empty for a file of another format, such as plain text under the name .mat."""
    if extension(path) != ".mat" or b"\0" not in first_bytes(path):
        return set()
    with variables(path) as found:
        return set(found)


def cells(value: Any) -> list[Any]:
    """The items of a cell array, or the rows of a block of characters."""
    return value if isinstance(value, list) else list(np.ravel(value))


def texts(value: Any) -> Names:
    return tuple("".join(map(str, np.ravel(cell))).strip() for cell in cells(value))


def lines(value: Any) -> Names:
    """Names that are stored as one text with a line for each, as characters or as their codes."""
    values = np.ravel(value)
    if values.dtype.kind in "iuf":
        text = values.astype(np.uint8).tobytes().decode(errors="replace")
    else:
        text = "\n".join(texts(value))
    return tuple(line.strip() for line in text.replace("\0", "").splitlines() if line.strip())
