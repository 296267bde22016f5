"""Images to parcel time series, in memory that does not grow with the run."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from connreg.connectomes.atlas import SurfaceLabels, VolumeLabels
from connreg.errors import ConnregError
from connreg.readers.images.cifti import Cifti
from connreg.readers.images.nifti import Image, apply_scaling

LEAST_COVERAGE = 0.5


@dataclass(frozen=True)
class Parcellated:
    series: np.ndarray  # (volumes, nodes); NaN for a node below the least coverage
    coverage: np.ndarray  # (nodes,): the share of each parcel that has data
    t_r: float | None


def parcellate_volumes(
    image: Image, atlas: VolumeLabels, n_nodes: int, mask: Path | None = None
) -> Parcellated:
    """Average each parcel's covered voxels: in the mask, always finite and not always zero."""
    owners = _on_grid(atlas.nodes, atlas.affine, image).ravel(order="F").astype(np.intp) - 1
    in_view = np.bincount(owners[owners >= 0], minlength=n_nodes)
    if mask is not None:
        brain = Image.open(mask)
        inside = (brain.single_volume() > 0).astype(np.int16)
        owners[_on_grid(inside, brain.affine, image).ravel(order="F") == 0] = -1
    voxels = np.flatnonzero(owners >= 0)
    voxels = voxels[np.argsort(owners[voxels], kind="stable")]
    sums, alive, broken = _stream(image, voxels, owners[voxels], n_nodes)
    if (alive & broken).any():  # voxels that fail only at times have entered the sums
        voxels = voxels[~broken]
        sums, alive, _ = _stream(image, voxels, owners[voxels], n_nodes)
    covered = np.bincount(owners[voxels[alive]], minlength=n_nodes)
    coverage = covered / np.maximum(in_view, 1) * _share_in_view(atlas, image, n_nodes)
    return _average_regions(sums, covered, coverage, image.repetition_time)


def parcellate_dense(path: Path, atlas: SurfaceLabels, n_nodes: int) -> Parcellated:
    """The same for a dtseries, whose columns are matched to the dlabel's by what they are."""
    file = Cifti.open(path, "dtseries")
    for structure, size in file.columns.nvertices.items():
        if atlas.meshes.get(structure, size) != size:
            raise ConnregError(
                f"its surfaces have {size:,} vertices, and the atlas's {atlas.meshes[structure]:,}",
                "Use a dlabel on the same mesh.",
                path,
            )
    sums, covered = np.zeros((n_nodes, len(file.rows))), np.zeros(n_nodes)
    for series, place in zip(file.each_column(), file.places(), strict=True):
        node = atlas.nodes.get(place)
        if node is not None and series.any() and np.isfinite(series).all():
            sums[node] += series
            covered[node] += 1
    sizes = np.bincount(list(atlas.nodes.values()), minlength=n_nodes)
    return _average_regions(sums.T, covered, covered / np.maximum(sizes, 1), file.repetition_time)


def _average_regions(
    sums: np.ndarray, covered: np.ndarray, coverage: np.ndarray, t_r: float | None
) -> Parcellated:
    sums /= np.where(coverage >= LEAST_COVERAGE, covered, np.nan)
    return Parcellated(sums, coverage, t_r)


def _stream(
    image: Image, voxels: np.ndarray, owners: np.ndarray, n_nodes: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each parcel's sums, and which voxels were ever a number other than zero, or ever none."""
    nodes, starts = np.unique(owners, return_index=True)
    sums = np.zeros((image.n_volumes, n_nodes))
    alive, broken = np.zeros((2, len(voxels)), dtype=bool)
    for time, volume in enumerate(image.volumes()):
        values = apply_scaling(volume.take(voxels), image.header)
        if not (finite := np.isfinite(values)).all():
            broken |= ~finite
            values[~finite] = 0
        alive |= values != 0
        sums[time, nodes] = np.add.reduceat(values, starts)
    return sums, alive, broken


def same_grid(values: np.ndarray, affine: np.ndarray, image: Image) -> bool:
    return values.shape == image.grid and np.allclose(affine, image.affine, atol=1e-4)


def _on_grid(values: np.ndarray, affine: np.ndarray, image: Image) -> np.ndarray:
    """Resample labels by nearest neighbour, as nilearn's masker does."""
    if same_grid(values, affine, image):
        return values
    from nibabel import Nifti1Image
    from nilearn.image import resample_img
    from nilearn.image.resampling import BoundingBoxError

    try:
        resampled = resample_img(
            Nifti1Image(np.asarray(values), affine),
            image.affine,
            image.grid,
            interpolation="nearest",
            force_resample=True,
            copy_header=True,
        )
    except BoundingBoxError:
        return np.zeros(image.grid, dtype=values.dtype)
    return np.asarray(resampled.dataobj)


def _share_in_view(atlas: VolumeLabels, image: Image, n_nodes: int) -> np.ndarray:
    """How much of each parcel lies inside the image's field of view."""
    voxels = np.argwhere(atlas.nodes)
    to_image = np.linalg.solve(image.affine, atlas.affine)
    places = voxels @ to_image[:3, :3].T + to_image[:3, 3]
    inside = np.all((places >= -0.5) & (places <= np.array(image.grid) - 0.5), axis=1)
    owners = atlas.nodes[tuple(voxels.T)] - 1
    sizes = np.bincount(owners, minlength=n_nodes)
    return np.bincount(owners, inside, n_nodes) / np.maximum(sizes, 1)
