"""FSL: the network matrix of probtrackx2, and the first-stage series of dual_regression."""

from dataclasses import replace
from pathlib import Path

from connreg.connectomes.misleading_names import warn_of_positions
from connreg.connectomes.tools.base import Tool
from connreg.readers.arrays.array import Array, ReadOptions
from connreg.readers.ids import entity_label
from connreg.readers.tables.manifest import Run

_NETWORK = "fdt_network_matrix"


class Fsl(Tool):
    name = "FSL"
    files = (("matrix", _NETWORK), ("timeseries", r"dr_stage1_subject\d+\.txt"))

    def select(self, runs: list[Run]) -> list[Run]:
        """Folders tell a cohort's matrices apart. A lone one is named by its folder too."""
        run = runs[0]
        if run.path.name != _NETWORK and run.participant in run.path.name:
            warn_of_positions([each.participant for each in runs])
        if len(runs) == 1 and run.participant == _NETWORK and not entity_label(run.path, "sub"):
            return [replace(run, participant=run.path.absolute().parent.name)]
        return runs

    def read(self, path: Path, options: ReadOptions) -> Array:
        holds = "matrix" if path.name == _NETWORK else "timeseries"
        return replace(super().read(path, options), holds=holds)

    def values(self, path: Path, options: ReadOptions) -> str | None:
        return "counts of streamlines from each row's seed, not divided by waytotal"
