"""One input file to its connectivity matrices."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from connreg.connectomes import tools
from connreg.connectomes.atlas import Atlas
from connreg.connectomes.connectivity import connectivity
from connreg.connectomes.denoising import Denoising
from connreg.connectomes.parcellation import (
    LEAST_COVERAGE,
    Parcellated,
    parcellate_dense,
    parcellate_volumes,
    same_grid,
)
from connreg.connectomes.reading import Reading, slices
from connreg.connectomes.volumes import censor_zeros, doubt_series
from connreg.errors import ConnregError, MachineError
from connreg.layout import Layout, is_symmetric
from connreg.messages import warn
from connreg.readers import limits
from connreg.readers.arrays.array import Array, Names
from connreg.readers.files import extension
from connreg.readers.images import bids
from connreg.readers.images.cifti import Cifti
from connreg.readers.images.confounds import mean_displacement, read_confounds
from connreg.readers.images.nifti import Image
from connreg.readers.tables.manifest import Run

QUALITY = ("volumes", "volumes_kept", "mean_fd", "mean_coverage", "least_coverage")


@dataclass(frozen=True)
class Extracted:
    """The matrices of a file, packed as ``Layout(*shape, symmetric)`` says."""

    edges: np.ndarray  # (k, n_edges)
    shape: tuple[int, int]
    symmetric: bool
    diagonal: np.ndarray  # (k, p) where symmetric, in case the cohort turns out not to be
    row_names: Names = ()
    column_names: Names = ()
    transform: str = "none"
    edge_list: bool = False
    mirrored: bool = False
    quality: dict[str, float] = field(default_factory=dict)
    coverage: np.ndarray = field(default_factory=lambda: np.empty(0))

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {name: np.asarray(value) for name, value in vars(self).items()}
        return arrays | {"quality": np.array([self.quality.get(key, np.nan) for key in QUALITY])}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Extracted":
        values: dict[str, Any] = {
            name: a.item() if a.ndim == 0 else a for name, a in arrays.items()
        }
        values |= {k: tuple(arrays[k].tolist()) for k in ("shape", "row_names", "column_names")}
        values["quality"] = dict(zip(QUALITY, arrays["quality"], strict=True))
        return cls(**values)


def from_image(run: Run, atlas: Atlas, kind: str, denoising: Denoising | None) -> Extracted:
    parcels = _parcellate(run, atlas)
    if np.mean(parcels.coverage >= LEAST_COVERAGE) < 0.1:
        raise ConnregError(
            "it has data in under a tenth of the atlas's parcels",
            "Check that it is registered to the atlas's template.",
        )
    series = parcels.series
    if denoising is None:  # a strategy does its own censoring
        series = tools.by_name(run.path).censored(run.path, series)
    extracted = from_series(series[None], run, kind, denoising, parcels.t_r, [run.path.name])
    summary = {"mean_coverage": parcels.coverage.mean(), "least_coverage": parcels.coverage.min()}
    return replace(extracted, quality=extracted.quality | summary, coverage=parcels.coverage)


def _parcellate(run: Run, atlas: Atlas) -> Parcellated:
    if atlas.volume is None:
        assert atlas.surface is not None
        return parcellate_dense(run.path, atlas.surface, atlas.n_nodes)
    image = Image.open(run.path)
    if image.n_volumes == 1:
        raise ConnregError("it is a single volume, not a run", "Give 4D images.")
    volume = atlas.in_other_spaces.get(run.space, atlas.volume)
    if not run.space and not same_grid(volume.nodes, volume.affine, image):
        warn("Runs whose names state no space were assumed to be registered to the atlas's.")
    return parcellate_volumes(image, volume, atlas.n_nodes, run.mask)


def from_array(
    array: Array,
    axis: int | None,
    part: slice,
    run: Run,
    reading: Reading,
    kind: str,
    denoising: Denoising | None,
) -> Extracted:
    """``part`` picks participants along the ``axis`` of a stack."""
    if (array.values.ndim == 3) != (axis is not None):
        raise ConnregError("it is a stack among single matrices", "Give it to a run of its own.")
    planes = slices(array, axis)[part]
    if reading.input_type == "matrix":
        limits.check_limit(max(planes.shape[1:]), limits.NODES, "nodes", "Use a coarser atlas.")
        rows, columns = array.row_names or (), array.column_names or ()
        if rows != columns and sorted(rows) == sorted(set(columns)):
            planes, columns = planes[..., [columns.index(name) for name in rows]], rows
        return replace(
            _pack_matrices(np.array(planes, dtype=float)),
            row_names=rows,
            column_names=columns,
            transform=array.transform,
            edge_list=array.edge_list,
            quality={"mean_fd": _displacement(run, None)},
        )
    names = array.column_names if reading.time_in_rows else array.row_names
    planes = planes if reading.time_in_rows else planes.swapaxes(1, 2)
    limits.check_limit(planes.shape[2], limits.NODES, "regions", "Check --time-axis.")
    labels = [run.path.name]
    if axis is not None:
        labels = [f"series {part.start + i + 1} of {run.path.name}" for i in range(len(planes))]
    extracted = from_series(np.array(planes, dtype=float), run, kind, denoising, labels=labels)
    return replace(extracted, row_names=names or (), column_names=names or ())


def from_series(
    stack: np.ndarray,
    run: Run,
    kind: str,
    denoising: Denoising | None,
    t_r: float | None = None,
    labels: Sequence[str] = (),
) -> Extracted:
    """From (participants, volumes, nodes). ``t_r`` is the header's, the last resort.

    Series with ``labels``, which name them in warnings, are checked. Source estimates have none,
    since zeros and peaks are their signal.
    """
    volumes, confounds = stack.shape[1], None
    if labels:
        stack = np.array([censor_zeros(series) for series in stack])
    if denoising is not None:
        if run.confounds is None:
            raise ConnregError(
                "it has no confounds file", "Name one in a manifest, or use --denoise none."
            )
        confounds = read_confounds(run.confounds)
        t_r = _repetition_time(run, t_r)
        stack = np.array([denoising.clean(s, confounds, run.confounds, t_r) for s in stack])
    for series, label in zip(stack, labels, strict=False):
        doubt_series(series, label)
    results = [connectivity(series, kind) for series in stack]
    quality = {
        "volumes": volumes,
        "volumes_kept": min(kept for _, kept in results),
        "mean_fd": _displacement(run, confounds),
    }
    return replace(
        _pack_matrices(np.array([m for m, _ in results]), supplied=False), quality=quality
    )


def _repetition_time(run: Run, header: float | None) -> float:
    """The user's value, else that of the sidecars, else the header's."""
    stated = bids.metadata(run.path).get("RepetitionTime")
    if not isinstance(stated, int | float) or not 0 < stated < 60:
        stated = None
    if run.t_r and stated and not np.isclose(run.t_r, stated, rtol=1e-3):
        warn(
            f"A repetition time of {run.t_r:g} s was used, as --t-r or the manifest says, though "
            f"a sidecar says {stated:g} s."
        )
    if extension(run.path) == ".ptseries.nii":
        header = Cifti.open(run.path, "ptseries").repetition_time
    for value in (run.t_r, stated, header):
        if value is not None and 0 < value < 60:
            return float(value)
    raise ConnregError("no sidecar or header gives its repetition time", "Give it with --t-r.")


def _displacement(run: Run, confounds: dict[str, np.ndarray] | None) -> float:
    """From the confounds, or from where the file's tool keeps it."""
    try:
        if confounds is not None:
            return mean_displacement(confounds)
        if run.confounds is not None:
            return mean_displacement(read_confounds(run.confounds))
        return tools.by_name(run.path).mean_displacement(run.path)
    except MachineError:
        raise
    except ConnregError as error:
        named = ConnregError(error.cause, error.remedy, Path(error.file or run.path).name)
        warn(f"A run's mean displacement is unknown. {named}")
    return np.nan


def _pack_matrices(matrices: np.ndarray, supplied: bool = True) -> Extracted:
    _, p, q = matrices.shape
    if min(p, q) < 2:
        raise ConnregError(f"it is {p} x {q}, not a matrix", "Give a row and a column a node.")
    off_diagonal = ~np.eye(p, q, dtype=bool) if p == q else np.ones((p, q), dtype=bool)
    infinite = np.abs(matrices) > np.finfo(np.float32).max
    if (infinite & off_diagonal).any():
        warn("Infinite values in the matrices were taken as missing.")
    matrices[infinite] = np.nan
    if np.isnan(matrices[:, off_diagonal]).all():
        raise ConnregError("all its values are missing", "Check how it was made.")
    mirrored = supplied and p == q and any([_mirror(matrix) for matrix in matrices])  # noqa: C419
    symmetric = p == q and (not supplied or is_symmetric(matrices))
    edges = Layout(p, q, symmetric).pack(matrices).astype(np.float32)
    diagonal = matrices.diagonal(axis1=1, axis2=2).astype(np.float32)
    return Extracted(edges, (p, q), symmetric, diagonal, mirrored=mirrored)


def _mirror(matrix: np.ndarray) -> bool:
    """Fill an empty triangle from the other, in place. Averaging them would halve the weights."""
    upper = np.triu_indices(len(matrix), 1)
    filled = [np.nan_to_num(half[upper]).any() for half in (matrix, matrix.T)]
    if filled[0] == filled[1]:
        return False
    source = matrix if filled[0] else matrix.T
    source.T[upper] = source[upper]
    return True
