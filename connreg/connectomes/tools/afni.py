"""AFNI: the .netts series and .netcc matrices of 3dNetCorr, and the .grid of 3dTrackID."""

import re
from pathlib import Path

from connreg.connectomes.tools.base import Tool
from connreg.errors import ConnregError
from connreg.messages import listing
from connreg.readers.arrays.afni import read_matrices, read_series
from connreg.readers.arrays.array import Array, ReadOptions
from connreg.readers.files import extension, stem
from connreg.readers.tables.manifest import Run

_MEASURES = {
    "CC": "Pearson's correlation",
    "FZ": "Pearson's correlation",
    "PC": "partial correlation",
    "NT": "numbers of tracts",
}


class Afni(Tool):
    name = "AFNI"
    files = (
        ("timeseries", r".*\.netts(\.gz)?"),
        ("matrix", r".*\.netcc(\.gz)?"),
        ("matrix", r".*_\d{3}\.grid(\.gz)?"),
    )

    def select(self, runs: list[Run]) -> list[Run]:
        """Each volume of the atlas is a network, with the files PREFIX_000, PREFIX_001 etc."""
        names = {(run.path.parent, stem(run.path)) for run in runs}
        for folder, name in sorted(names):
            if name.endswith("_000") and (folder, second := f"{name[:-3]}001") in names:
                others = {re.sub(r"_\d{3}$", "", other) for _, other in names}
                if len(others) > 1 or len({parent for parent, _ in names}) > 1:
                    raise ConnregError(
                        f"AFNI's files are of more than one network, as {name} and {second} are",
                        "Choose one, as with --match _000.",
                    )
        return runs

    def read(self, path: Path, options: ReadOptions) -> Array:
        if extension(path) == ".netts":
            if options.variable:
                raise ConnregError(
                    f"it holds time series, and no matrix {options.variable}",
                    "Leave out --variable, or add --input-type matrix to read the .netcc files.",
                    path,
                )
            labels, series = read_series(path)
            return Array(series, column_names=labels, holds="timeseries")
        names, matrices = read_matrices(path)
        wanted = options.variable or (next(iter(matrices)) if len(matrices) == 1 else "CC")
        if wanted not in matrices:
            raise ConnregError(
                f"it holds the matrices {listing(matrices, 20)}",
                "Choose one with --variable.",
                path,
            )
        transform = "fisher-z" if wanted == "FZ" else "none"
        return Array(matrices[wanted], names, names, holds="matrix", transform=transform)

    def values(self, path: Path, options: ReadOptions) -> str | None:
        measure = options.variable or next(iter(read_matrices(path)[1]))
        return _MEASURES.get(measure, f"AFNI's {measure}")
