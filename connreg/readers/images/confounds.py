"""fMRIPrep's confounds of any generation, under today's column names."""

import re
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.readers.faults import blamed_on
from connreg.readers.images import bids
from connreg.readers.tables.table import Table, read_table

_OLD_NAMES = {
    "X": "trans_x",
    "Y": "trans_y",
    "Z": "trans_z",
    "CSF": "csf",
    "stdDVARS": "std_dvars",
    "non-stdDVARS": "dvars",
}
MOTION = tuple(f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz")
_EXPANDED = (*MOTION, "csf", "white_matter", "global_signal")
# How the names start of the columns that a strategy may use.
_USED = (*_EXPANDED, "cosine", "a_comp_cor", "non_steady", "framewise_displacement", "std_dvars")


def read_confounds(path: Path) -> dict[str, np.ndarray]:
    """Every column of numbers, with NaN for n/a, and the expansions that old versions lack."""
    with blamed_on(path):
        table = read_table(path, (*_EXPANDED, "framewise_displacement"))
    columns: dict[str, np.ndarray] = {}
    for header, cells in zip(table.header, zip(*table.rows, strict=True), strict=True):
        name = _modern(without_hash(header, path))
        try:
            values = _numbers(table, header, cells)
        except ConnregError:
            if name.startswith(_USED):
                raise
            continue
        if name in columns and name.startswith(_USED):
            table.find(header)  # refuses two columns of one name that differ
        if name:
            columns.setdefault(name, values)
    if not columns:
        raise ConnregError("it has no column of numbers", "Give fMRIPrep's confounds.", path)
    for name in filter(columns.__contains__, _EXPANDED):
        change = columns.setdefault(f"{name}_derivative1", np.diff(columns[name], prepend=np.nan))
        columns.setdefault(f"{name}_power2", columns[name] ** 2)
        columns.setdefault(f"{name}_derivative1_power2", change**2)
    return columns


def mean_displacement(confounds: dict[str, np.ndarray]) -> float:
    values = confounds.get("framewise_displacement", np.empty(0))
    values = values[np.isfinite(values)]
    return float(values.mean()) if len(values) else np.nan


def without_hash(header: str, path: Path) -> str:
    """XCP-D can end a column's name in the hash of its settings, which the file's name has too."""
    own = bids.entities(path).get("hash")
    if own and header.endswith(f"_hash-{own}"):
        return header.removesuffix(f"_hash-{own}")
    return header if own else re.sub(r"_hash-[\w+]+$", "", header)


def _numbers(table: Table, header: str, cells: tuple[str, ...]) -> np.ndarray:
    try:
        values = np.array(["nan" if cell == "n/a" else cell for cell in cells], dtype=float)
    except ValueError:  # saved again by a spreadsheet, or damaged: the slower reader says how
        return table.numbers(header)
    return table.numbers(header) if np.isinf(values).any() else values


def _modern(name: str) -> str:
    if name in _OLD_NAMES:
        return _OLD_NAMES[name]
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name.strip()).lower()
    name = re.sub("[- ]", "_", name)
    return re.sub(r"(comp_cor|aroma_?aggr_comp)(?=\d)", r"\1_", name)
