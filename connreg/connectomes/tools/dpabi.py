"""DPABI and DPARSF: signals, correlations and their Fisher z, each as .mat and again as .txt."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from connreg import reads
from connreg.connectomes.tools.base import Tool
from connreg.readers.arrays.array import Array, Names, ReadOptions, are_numbers
from connreg.readers.files import read_text
from connreg.readers.ids import entity_label
from connreg.readers.tables.manifest import Run

_PREFIX = re.compile(r"^(ROISignals|ROICorrelation(_FisherZ)?)_")


class Dpabi(Tool):
    name = "DPABI"
    files = (
        ("timeseries", r"ROISignals_.+\.(mat|txt)"),
        ("matrix", r"ROICorrelation_(?!FisherZ_).+\.(mat|txt)"),
        ("matrix", r"ROICorrelation_FisherZ_.+\.(mat|txt)"),
    )

    def participant(self, path: Path) -> str | None:
        return None if entity_label(path, "sub") else _PREFIX.sub("", path.stem)

    def select(self, runs: list[Run]) -> list[Run]:
        copies = {run.path.with_suffix(".txt") for run in runs if run.path.suffix == ".mat"}
        return [run for run in runs if run.path not in copies]

    def read(self, path: Path, options: ReadOptions) -> Array:
        array = super().read(path, options)
        labels = _labels(path, array.values.shape[-1]) or array.column_names
        if path.name.startswith("ROISignals_"):
            return replace(array, column_names=labels, holds="timeseries")
        array = replace(array, row_names=labels, column_names=labels, holds="matrix")
        if not path.name.startswith("ROICorrelation_FisherZ_"):
            return array
        values = np.array(array.values, dtype=float)
        np.fill_diagonal(values, np.nan)  # the z of a correlation of 1 is infinite
        return replace(array, values=values, transform="fisher-z")

    def values(self, path: Path, options: ReadOptions) -> str | None:
        return "Pearson's correlation"


def _labels(path: Path, n_regions: int) -> Names | None:
    """Each column's value in the atlas, which shows the regions that a participant lacks.

    The key's columns are the order, that value and the atlas. Values of several atlases may
    repeat, and then identify nothing.
    """
    key = path.with_name(f"ROI_OrderKey_{_PREFIX.sub('', path.stem)}.tsv")
    if not reads.is_file(key):
        return None
    rows = [line.split("\t") for line in read_text(key).splitlines()[1:]]
    labels = tuple(row[1].strip() for row in rows if len(row) > 2)
    return labels if len(set(labels)) == len(labels) == n_regions and are_numbers(labels) else None
