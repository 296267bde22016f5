"""HALFpipe: tables without a header for each feature and atlas, with FDMean in the sidecar."""

from dataclasses import replace
from pathlib import Path

from connreg.connectomes.tools.derivatives import Derivatives
from connreg.readers.arrays.array import Array, ReadOptions
from connreg.readers.images import bids


class Halfpipe(Derivatives):
    name = "HALFpipe"
    files = (
        Derivatives.files[0],
        ("matrix", r".*_feature-.*_desc-correlation_matrix\.tsv"),
        ("matrix", r".*_feature-.*_desc-covariance_matrix\.tsv"),
    )
    joins_runs = False

    def named(self, path: Path) -> bool:
        return "feature" in bids.entities(path) and super().named(path)

    def read(self, path: Path, options: ReadOptions) -> Array:
        holds = "matrix" if bids.suffix(path) == "matrix" else "timeseries"
        return replace(super().read(path, options), holds=holds)
