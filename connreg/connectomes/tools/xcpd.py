"""XCP-D: series and matrices for each atlas, beside tables of motion and of outliers."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from connreg.connectomes.tools.derivatives import Derivatives
from connreg.errors import ConnregError
from connreg.messages import warn
from connreg.readers import bids
from connreg.readers.array import Array, ReadOptions
from connreg.readers.confounds import read_confounds

_OUTLIERS = r"_outliers\.tsv(\.gz)?"


class Xcpd(Derivatives):
    name = "XCP-D"

    def named(self, path: Path) -> bool:
        if not super().named(path):
            return False
        has_own_entity = bool({"stat", "measure"} & bids.entities(path).keys())
        return has_own_entity or bids.companion(path, _OUTLIERS) is not None

    def read(self, path: Path, options: ReadOptions) -> Array:
        """Some modes keep the high-motion volumes, interpolated. XCP-D's matrices omit them."""
        array = super().read(path, options)
        if bids.suffix(path) != "timeseries" and array.holds != "timeseries":
            return array
        array = replace(array, holds="timeseries")
        if (table := bids.companion(path, _OUTLIERS)) is None:
            return array
        outliers, volumes = _read_outliers(table), len(array.values)
        if volumes == len(outliers):
            return replace(array, values=np.where(outliers[:, None], np.nan, array.values))
        if volumes != np.sum(~outliers):
            warn(
                f"{table.name} has {len(outliers)} rows and {outliers.sum()} outliers, which does "
                f"not fit a series of {volumes} volumes, so none was censored."
            )
        return array


def _read_outliers(path: Path) -> np.ndarray:
    marks = read_confounds(path).get("framewise_displacement")
    if marks is None or not np.isin(marks, (0, 1)).all():
        raise ConnregError(
            "it has no column framewise_displacement of zeros and ones",
            "Copy it again from XCP-D's output.",
            path,
        )
    return marks == 1
