"""The Human Connectome Project's netmats: a row for each participant, with a whole matrix."""

from dataclasses import replace
from pathlib import Path

from connreg import reads
from connreg.connectomes.tools.base import Tool
from connreg.errors import ConnregError
from connreg.messages import listing, warn
from connreg.readers.arrays.array import Array, Names, ReadOptions
from connreg.readers.files import read_text
from connreg.readers.tables.manifest import Run


class Hcp(Tool):
    name = "HCP"
    files = (("matrix", r"netmats[12]\.txt"),)

    def select(self, runs: list[Run]) -> list[Run]:
        if len({run.path.name for run in runs}) > 1:
            raise ConnregError(
                "HCP's netmats1.txt holds full correlations, and netmats2.txt partial ones",
                "Name the one file to read, or choose it with --match.",
            )
        return runs

    def read(self, path: Path, options: ReadOptions) -> Array:
        array = super().read(path, options)
        if array.values.ndim != 3 or array.participant_ids:
            return array
        return replace(array, participant_ids=_subject_ids(path, len(array.values)))

    def values(self, path: Path, options: ReadOptions) -> str | None:
        kind = "full" if path.name == "netmats1.txt" else "partial"
        return f"z-transformed {kind} correlations"


def _subject_ids(path: Path, n: int) -> Names | None:
    """From the nearest list of n ids. A release has it two folders above the matrices'."""
    for folder in path.absolute().parents[:3]:
        files = reads.matching(folder, "*subjectIDs*.txt")
        lists = {file: tuple(read_text(file).split()) for file in files}
        fitting = {ids: file.name for file, ids in lists.items() if len(ids) == n}
        if len(fitting) > 1:
            raise ConnregError(
                f"any of {listing(fitting.values())} could list its participants",
                "Put the right one beside it.",
                path,
            )
        for ids, name in fitting.items():
            if name != "subjectIDs.txt":
                warn(f"The ids of the rows of {path.name} were taken from {name}.")
            return ids
    return None
