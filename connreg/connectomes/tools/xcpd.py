"""XCP-D: series and matrices for each atlas, beside tables of motion and of outliers."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from connreg.connectomes.tools.derivatives import Derivatives
from connreg.errors import ConnregError
from connreg.messages import warn
from connreg.readers.arrays.array import Array, ReadOptions
from connreg.readers.images import bids
from connreg.readers.images.confounds import read_confounds, without_hash

_OUTLIERS = ("_outliers.tsv", "_outliers.tsv.gz")
_DENOISED_IMAGE = r"_desc-(denoised|denoisedSmoothed|interpolated|residual)_bold\."


class Xcpd(Derivatives):
    name = "XCP-D"

    def named(self, path: Path) -> bool:
        if re.search(_DENOISED_IMAGE, path.name):
            return True
        if not super().named(path):
            return False
        has_own_entity = bool({"stat", "measure", "hash"} & bids.entities(path).keys())
        return has_own_entity or bids.companion(path, _OUTLIERS) is not None

    def read(self, path: Path, options: ReadOptions) -> Array:
        array = super().read(path, options)
        for side in ("row_names", "column_names"):
            if names := getattr(array, side):
                plain: dict[str, Any] = {side: tuple(without_hash(name, path) for name in names)}
                array = replace(array, **plain)
        if bids.suffix(path) != "timeseries" and array.holds != "timeseries":
            return array
        return replace(array, values=self.censored(path, array.values), holds="timeseries")

    def censored(self, path: Path, series: np.ndarray) -> np.ndarray:
        """Some modes keep the high-motion volumes, interpolated. XCP-D's matrices omit them."""
        if (table := bids.companion(path, _OUTLIERS)) is None:
            return series
        outliers, volumes = _read_outliers(table), len(series)
        if volumes == len(outliers):
            return np.where(outliers[:, None], np.nan, series)
        if volumes != np.sum(~outliers):
            warn(
                f"{table.name} has {len(outliers)} rows and {outliers.sum()} outliers, which does "
                f"not fit a series of {volumes} volumes, so none was censored."
            )
        return series


def describe_motion(table: Path) -> str:
    """Whether mean_fd, from this table of XCP-D's, was filtered for breathing. It may be either."""
    if bids.entities(table).get("desc") == "filtered":
        return "Mean framewise displacement was that of XCP-D's filtered motion parameters."
    if "framewise_displacement_filtered" in read_confounds(table):
        return (
            "Mean framewise displacement was that of the unfiltered motion parameters, though "
            "XCP-D chose its outliers by the filtered ones."
        )
    return "Mean framewise displacement was that of the unfiltered motion parameters."


def _read_outliers(path: Path) -> np.ndarray:
    marks = read_confounds(path).get("framewise_displacement")
    if marks is None or not np.isin(marks, (0, 1)).all():
        raise ConnregError(
            "it has no column framewise_displacement of zeros and ones",
            "Copy it again from XCP-D's output.",
            path,
        )
    return marks == 1
