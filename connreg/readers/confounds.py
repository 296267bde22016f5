"""fMRIPrep's confounds of any generation, under today's column names."""

import io
import re
from pathlib import Path

import numpy as np

from connreg.readers.files import read_text
from connreg.readers.tables import read_table

_OLD_NAMES = {
    "X": "trans_x",
    "Y": "trans_y",
    "Z": "trans_z",
    "CSF": "csf",
    "stdDVARS": "std_dvars",
    "non-stdDVARS": "dvars",
}
_EXPANDED = (
    *(f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"),
    *("csf", "white_matter", "global_signal"),
)


def read_confounds(path: Path) -> dict[str, np.ndarray]:
    """Every column, with NaN for n/a, and the derivatives and squares that old versions lack."""
    import pandas as pd

    try:
        frame = pd.read_csv(io.StringIO(read_text(path)), sep="\t", dtype=float, index_col=False)
        columns = {str(name): frame[name].to_numpy() for name in frame}
    except ValueError:  # saved again by a spreadsheet, or damaged: the slower reader says how
        table = read_table(path, _EXPANDED)
        columns = {name: table.numbers(name) for name in table.header if name}
    columns = {_modern(name): values for name, values in columns.items()}
    for name in filter(columns.__contains__, _EXPANDED):
        change = columns.setdefault(f"{name}_derivative1", np.diff(columns[name], prepend=np.nan))
        columns.setdefault(f"{name}_power2", columns[name] ** 2)
        columns.setdefault(f"{name}_derivative1_power2", change**2)
    return columns


def mean_displacement(confounds: dict[str, np.ndarray]) -> float:
    values = confounds.get("framewise_displacement", np.empty(0))
    values = values[np.isfinite(values)]
    return float(values.mean()) if len(values) else np.nan


def _modern(name: str) -> str:
    if name in _OLD_NAMES:
        return _OLD_NAMES[name]
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name.strip()).lower().replace("-", "_")
    return re.sub(r"(comp_cor|aroma_?aggr_comp)(?=\d)", r"\1_", name)
