"""Parcellated BIDS derivatives, whichever tool wrote them."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from connreg.connectomes.tools.base import Patterns, Tool
from connreg.messages import count, inform, recording
from connreg.readers.arrays.any_array import read_array
from connreg.readers.arrays.array import ReadOptions
from connreg.readers.faults import overlooking_damage
from connreg.readers.files import extension, read_json
from connreg.readers.images import bids
from connreg.readers.tables.manifest import Run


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
        repeated = {path for group in groups.values() for path in _repeated_files(group)}
        if repeated:
            inform(f"Skipped {count(len(repeated), 'file')}, as runs are there joined and apart.")
        return [run for run in runs if run.path not in repeated]

    def mean_displacement(self, path: Path) -> float:
        sidecar = bids.companion(path, ("_timeseries.json",))
        stated = bids.metadata(path) | (read_json(sidecar) if sidecar else {})
        value = stated.get("MeanFramewiseDisplacement", stated.get("FDMean"))
        return float(value) if isinstance(value, int | float) else np.nan

    def values(self, path: Path, options: ReadOptions) -> str | None:
        name = path.name.lower()
        if "pearsoncorrelation" in name or "desc-correlation" in name:
            return "Pearson's correlation"
        return "covariances" if "desc-covariance" in name else None


def _repeated_files(group: list[Path]) -> list[Path]:
    """Of files that differ only in run, dir and acq, those whose volumes others have too."""
    labels = {path: set(bids.entities(path).items()) for path in group}
    leaves = [path for path in group if not any(labels[path] < other for other in labels.values())]
    parts = {path: [leaf for leaf in leaves if labels[path] < labels[leaf]] for path in group}
    return [file for path in group if parts[path] for file in _repeats(path, parts[path])]


def _repeats(whole: Path, parts: list[Path]) -> list[Path]:
    """The file without a run if it joins the others, or the others if it holds them and more.

    It may also be a run of its own, as task-rest is beside task-rest_run-2. The rows of a text
    series show which it is. For other files the names must do.
    """
    if bids.suffix(whole) == "timeseries" and extension(whole) == ".tsv":
        with overlooking_damage(whole), recording(silent=True):
            ours, *theirs = (read_array(path, ReadOptions()).values for path in (whole, *parts))
            surplus = len(ours) - sum(map(len, theirs))
            held = [_holds(ours, part) for part in theirs]
            if all(held) and surplus > 0:
                return parts
            return [whole] if any(held) or (len(parts) > 1 and surplus == 0) else []
    if any(bids.entities(part).get("acq") != bids.entities(whole).get("acq") for part in parts):
        return []
    is_first = bids.entities(parts[0]).get("run", "").lstrip("0") == "1"
    return [whole] if len(parts) > 1 or is_first else []


def _holds(whole: np.ndarray, part: np.ndarray) -> bool:
    """Whether a stretch of these (volumes, regions) is the part, perhaps standardised.

    One region is enough: its correlation with the stretch is then 1.
    """
    if whole.shape[1:] != part.shape[1:]:
        return False
    region = np.nan_to_num(part).std(axis=0).argmax()
    long, short = (series[np.isfinite(series[:, region]), region] for series in (whole, part))
    if not 3 < len(short) <= len(long):
        return False
    stretches = sliding_window_view(long, len(short))
    covariances = stretches @ (short - short.mean()) / len(short)
    return bool(np.any(covariances > 0.999 * stretches.std(axis=1) * short.std()))
