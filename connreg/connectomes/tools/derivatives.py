"""Parcellated BIDS derivatives, whichever tool wrote them."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from connreg.connectomes.tools.base import Patterns, Tool
from connreg.errors import ConnregError
from connreg.messages import count, inform, recording
from connreg.readers import bids
from connreg.readers.files import extension, read_json, read_text
from connreg.readers.manifest import Run


class Derivatives(Tool):
    files: Patterns = (
        ("timeseries", r".*_(atlas|seg)-.*_timeseries\.tsv(\.gz)?"),
        ("timeseries", r".*\.ptseries\.nii"),
        ("matrix", r".*_(relmat|conmat)\.tsv(\.gz)?"),
        ("matrix", r".*\.pconn\.nii"),
    )
    joins_runs = True  # whether a session's runs may also be there as one file

    def named(self, path: Path) -> bool:
        is_series = bids.suffix(path) == "timeseries" and "sub" in bids.entities(path)
        return is_series or super().named(path)

    def select(self, runs: list[Run]) -> list[Run]:
        if not self.joins_runs:
            return runs
        groups = defaultdict(list)
        for run in runs:
            groups[run.path.parent, re.sub(r"_(run|dir|acq)-[^_]+", "", run.path.name)].append(
                run.path
            )
        joined = {path for group in groups.values() for path in _joined_files(group)}
        if joined:
            inform(f"Skipped {count(len(joined), 'file')} in which the runs beside it are joined.")
        return [run for run in runs if run.path not in joined]

    def mean_displacement(self, path: Path) -> float:
        sidecar = bids.companion(path, r"_timeseries\.json")
        stated = bids.metadata(path) | (read_json(sidecar) if sidecar else {})
        value = stated.get("MeanFramewiseDisplacement", stated.get("FDMean"))
        return float(value) if isinstance(value, int | float) else np.nan

    def values(self, path: Path, options: object) -> str | None:
        name = path.name.lower()
        if "pearsoncorrelation" in name or "desc-correlation" in name:
            return "Pearson's correlation"
        return "covariances" if "desc-covariance" in name else None


def _joined_files(group: list[Path]) -> list[Path]:
    """Of files that differ only in run, dir and acq, those that join others which have more."""
    labels = {path: set(bids.entities(path).items()) for path in group}
    leaves = [path for path in group if not any(labels[path] < other for other in labels.values())]
    parts = {path: [leaf for leaf in leaves if labels[path] < labels[leaf]] for path in group}
    return [path for path in group if parts[path] and _joins(path, parts[path])]


def _joins(whole: Path, parts: list[Path]) -> bool:
    """A name without a run may also be a first run, as task-rest is beside task-rest_run-2."""
    if bids.suffix(whole) == "timeseries" and extension(whole) == ".tsv":
        try:
            with recording(silent=True):
                ours, *theirs = (read_text(p).strip().split("\n")[1:] for p in (whole, *parts))
        except ConnregError:  # the names must do, and the file at fault is reported later
            pass
        else:
            as_long = len(parts) > 1 and len(ours) == sum(map(len, theirs))
            return as_long or any(rows and rows[0] in ours for rows in theirs)
    numbers = [bids.entities(part).get("run", "").lstrip("0") for part in parts]
    return "1" in numbers or (len(parts) > 1 and not all(numbers))
