"""The text formats of AFNI's 3dNetCorr and 3dTrackID."""

import re
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.readers import limits
from connreg.readers.arrays.array import Names, are_numbers
from connreg.readers.files import read_text

_REMEDY = "Copy it again, or run AFNI again."


def read_series(path: Path) -> tuple[Names | None, np.ndarray]:
    """The regions' labels and the (volumes, regions) series of a .netts file.

    The file has a row for each region. With -ts_label, a row starts with the region's value in
    the atlas, which is written as an integer where the signals have an exponent.
    """
    lines = map(str.strip, read_text(path).splitlines())
    rows = [line.split() for line in lines if line and not line.startswith("#")]
    values = _grid(rows, path)
    limits.check_limit(values.shape[1], limits.VOLUMES, "volumes", "Split the run.", path)
    first = tuple(row[0] for row in rows)
    plain = all(cell.lstrip("-").isdecimal() for row in rows for cell in row[1:])
    if are_numbers(first) and len(set(first)) == len(first) and not plain:
        return first, values[:, 1:].T
    return None, values.T


def read_matrices(path: Path) -> tuple[Names, dict[str, np.ndarray]]:
    """The regions and the named matrices of a .netcc or .grid file.

    Comments count the regions and the matrices. A row of names may follow, then comes a row of
    the regions' values in the atlas, and then each matrix under a comment that names it.
    """
    lines = [line.strip() for line in read_text(path).splitlines() if line.strip()]
    if not lines or not (counted := re.match(r"#\s*(\d+)\s*#\s*Number of network ROI", lines[0])):
        raise ConnregError("it does not start with AFNI's count of regions", _REMEDY, path)
    n = int(counted[1])
    heading: list[str] = []
    blocks: dict[str, list[list[str]]] = {}
    rows = None
    for line in lines:
        if line.startswith("#"):
            if heading:
                rows = blocks[line.lstrip("# \t")] = []
        elif rows is None:
            heading.append(line)
        else:
            rows.append(line.split())
    matrices = {name: _grid(block, path) for name, block in blocks.items()}
    if not matrices or any(matrix.shape != (n, n) for matrix in matrices.values()):
        raise ConnregError(f"it lacks a whole matrix of its {n} regions", _REMEDY, path)
    for line in heading:
        for cells in (line.split("\t"), line.split()):
            names = tuple(cell.strip() for cell in cells)
            if len(set(names)) == len(names) == n:
                return names, matrices
    raise ConnregError(f"it does not label each of its {n} regions", _REMEDY, path)


def _grid(rows: list[list[str]], path: Path) -> np.ndarray:
    if len(set(map(len, rows))) != 1:
        raise ConnregError("its rows are missing or of unequal length", _REMEDY, path)
    try:
        return np.array(rows, dtype=float)
    except ValueError as error:
        raise ConnregError(f"it has a value that is no number ({error})", _REMEDY, path) from None
