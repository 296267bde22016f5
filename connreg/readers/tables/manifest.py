"""A table that lists the input files, for layouts that fit no convention."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.readers.arrays.edge_names import edges_in_header
from connreg.readers.faults import overlooking_damage
from connreg.readers.files import extension
from connreg.readers.ids import ID_HEADERS, SESSION_HEADERS
from connreg.readers.images import bids
from connreg.readers.numbers import is_missing
from connreg.readers.tables.cells import first_rows
from connreg.readers.tables.table import read_table, spelling

_FILE_HEADERS = ("file", "path", "filename", "file_path", "bold", "timeseries", "matrix")


@dataclass(frozen=True)
class Run:
    """One input file, and what belongs to it."""

    path: Path
    participant: str
    session: str = ""
    task: str = ""
    space: str = ""
    confounds: Path | None = None
    mask: Path | None = None
    t_r: float | None = None

    def absolute(self) -> "Run":
        """The same files from any working directory. Links are not followed: names matter."""
        return replace(
            self,
            path=self.path.absolute(),
            confounds=self.confounds.absolute() if self.confounds else None,
            mask=self.mask.absolute() if self.mask else None,
        )


def is_manifest(path: Path) -> bool:
    if extension(path) not in (".tsv", ".csv", ".txt", ".xlsx", ".xls", ".ods"):
        return False
    top = []
    with overlooking_damage(path):
        top = first_rows(path)[:10]
    ids, files = set(map(spelling, ID_HEADERS)), set(map(spelling, _FILE_HEADERS))
    for row in top:
        if (cells := set(map(spelling, row))) & ids and cells & files:
            # A table of edges may record the file that each row came from.
            return not edges_in_header(tuple(row), allow_partial=True)
    return False


def read_manifest(path: Path) -> list[Run]:
    """Paths are relative to the manifest's folder."""
    table = read_table(path, (*ID_HEADERS, *_FILE_HEADERS))

    def column(*names: str) -> list[str]:
        header = table.find(*names)
        cells = table.text(header) if header else [""] * len(table.rows)
        return ["" if is_missing(cell) else cell for cell in cells]

    def paths(*names: str) -> list[Path | None]:
        return [path.parent / cell.replace("\\", "/") if cell else None for cell in column(*names)]

    timing = table.find("t_r", "repetition_time")
    times = table.numbers(timing) if timing else np.full(len(table.rows), np.nan)
    runs: dict[Path, Run] = {}
    for line, file, participant, session, task, space, confounds, mask, t_r in zip(
        table.lines,
        paths(*_FILE_HEADERS),
        column(*ID_HEADERS),
        column(*SESSION_HEADERS),
        column("task"),
        column("space"),
        paths("confounds", "confounds_file"),
        paths("mask", "mask_file"),
        times.tolist(),
        strict=True,
    ):
        if file is None or not participant:
            raise ConnregError(f"line {line} lacks a participant or a file", "Fill it in.", path)
        if file in runs:
            raise ConnregError(f"line {line} lists {file.name} again", "List it once.", path)
        if extension(file) in (".nii", ".dtseries.nii"):
            space = space or bids.entities(file).get("space", "")
        timed = t_r if t_r > 0 else None
        runs[file] = Run(file, participant, session, task, space, confounds, mask, timed)
    return list(runs.values())
