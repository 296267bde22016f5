"""CIFTI files: dense series and labels, parcellated series and connectivity."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from connreg.errors import ConnregError
from connreg.machine import require_memory
from connreg.readers import limits
from connreg.readers.arrays.array import Array
from connreg.readers.faults import blamed_on
from connreg.readers.images.nifti import apply_scaling, read_blocks, read_header

_AXES = {
    "dtseries": ("SeriesAxis", "BrainModelAxis"),
    "dlabel": ("LabelAxis", "BrainModelAxis"),
    "ptseries": ("SeriesAxis", "ParcelsAxis"),
    "pconn": ("ParcelsAxis", "ParcelsAxis"),
}


@dataclass(frozen=True)
class Cifti:
    path: Path
    header: Any
    rows: Any  # nibabel's axes
    columns: Any

    @classmethod
    def open(cls, path: Path, kind: str) -> "Cifti":
        header = read_header(path)
        cause, remedy = f"it is not a CIFTI {kind} file", "Check it, or copy it again."
        with blamed_on(path, cause, remedy):
            (content,) = (e.get_content() for e in header.extensions if e.get_code() == 32)
            axes = content.get_axis(0), content.get_axis(1)
            sizes = tuple(header["dim"][5:7])
            kinds = tuple(type(axis).__name__ for axis in axes)
            if kinds != _AXES[kind] or tuple(map(len, axes)) != sizes:
                raise ConnregError(cause, remedy, path)
        limits.check_limit(len(axes[0]), limits.VOLUMES, "volumes", "Split the run.", path)
        return cls(path, header, *axes)

    @property
    def repetition_time(self) -> float | None:
        return float(self.rows.step) if self.rows.unit == "SECOND" and self.rows.step > 0 else None

    def each_column(self) -> Iterator[np.ndarray]:
        """The file is stored by column, so each is one read."""
        for block in read_blocks(self.path, self.header, len(self.rows), len(self.columns)):
            yield apply_scaling(block, self.header)

    def values(self) -> np.ndarray:
        size = 24 * len(self.rows) * len(self.columns)
        require_memory(size, "reading it", "Ask for more memory.", self.path)
        return np.array(list(self.each_column())).T

    def places(self) -> list[tuple[Any, ...]]:
        """What identifies each column in any file: a surface's vertex, or a position in mm."""
        axis = self.columns
        positions = axis.voxel
        if axis.affine is not None:
            positions = np.round(axis.voxel @ axis.affine[:3, :3].T + axis.affine[:3, 3], 2)
        return [
            (name, vertex) if vertex >= 0 else tuple(position)
            for name, vertex, position in zip(
                axis.name.tolist(), axis.vertex.tolist(), positions.tolist(), strict=True
            )
        ]


def read_parcellated(path: Path, kind: str) -> Array:
    """A ptseries or a pconn."""
    file = Cifti.open(path, kind)
    names = tuple(map(str, file.columns.name))
    if kind == "ptseries":
        return Array(file.values(), column_names=names, holds="timeseries")
    return Array(file.values(), tuple(map(str, file.rows.name)), names, holds="matrix")
