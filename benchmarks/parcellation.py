"""Parcellating a 2 mm .nii.gz run, against nilearn's NiftiLabelsMasker."""

import sys
import tempfile
from pathlib import Path

import nibabel
import numpy as np
from isal import igzip

from benchmarks.common import cpu_time, print_table, real_data, watched
from connreg.connectomes.atlas import load_atlas
from connreg.connectomes.parcellation import parcellate_volumes
from connreg.readers.images.nifti import Image

GRID = (91, 109, 91)
AFFINE = np.array([[-2, 0, 0, 90], [0, 2, 0, -126], [0, 0, 2, -72], [0, 0, 0, 1.0]])
SCHAEFER = (
    "atlases/nilearn_data/schaefer_2018/"
    "Schaefer2018_200Parcels_7Networks_order_FSLMNI152_2mm.nii.gz"
)


def write_inputs(folder: Path) -> Path:
    """Noise in an ellipsoid, at 200 and 2,000 volumes, with confounds. Return the atlas."""
    places = np.moveaxis(np.indices(GRID), 0, -1) / GRID
    brain = (((places - (0.5, 0.5, 0.45)) / (0.44, 0.46, 0.5)) ** 2).sum(axis=-1) < 1
    atlas = folder / "atlas.nii.gz"
    if data := real_data():
        atlas = data / SCHAEFER
        brain |= np.asarray(nibabel.load(atlas).dataobj) > 0
    else:
        blocks = (1 + (places * 6).astype(int) @ (1, 6, 36)) * brain
        nibabel.Nifti1Image(blocks.astype(np.int16), AFFINE).to_filename(atlas)
    rng = np.random.default_rng(0)
    for volumes in (200, 2_000):
        header = nibabel.Nifti1Image(np.zeros((*GRID, 1), np.float32), AFFINE).header
        header.set_data_shape((*GRID, volumes))
        header.set_xyzt_units("mm", "sec")
        header["vox_offset"] = 352
        with igzip.open(run_path(folder, volumes), "wb", compresslevel=1) as stream:
            stream.write(header.binaryblock + bytes(4))
            volume = np.zeros(GRID, np.float32, order="F")
            for _ in range(volumes):
                volume[brain] = 1000 + 20 * rng.standard_normal(brain.sum(), dtype=np.float32)
                stream.write(volume.tobytes(order="F"))
        names = [
            "trans_x",
            "trans_y",
            "trans_z",
            "rot_x",
            "rot_y",
            "rot_z",
            "csf",
            "white_matter",
            "cosine00",
        ]
        confounds = folder / f"sub-{volumes}_desc-confounds_timeseries.tsv"
        np.savetxt(
            confounds,
            rng.normal(size=(volumes, 9)),
            delimiter="\t",
            header="\t".join(names),
            comments="",
        )
    return atlas


def run_path(folder: Path, volumes: int) -> Path:
    return folder / f"sub-{volumes}_space-MNI152NLin6Asym_desc-preproc_bold.nii.gz"


def with_nilearn(run: Path, atlas: Path) -> np.ndarray:
    from nilearn.maskers import NiftiLabelsMasker

    return NiftiLabelsMasker(str(atlas), standardize=None).fit_transform(str(run))


def with_connreg(run: Path, atlas: Path) -> np.ndarray:
    loaded = load_atlas(atlas)
    return parcellate_volumes(Image.open(run), loaded.volume, loaded.n_nodes).series


def main(folder: Path) -> None:
    atlas, run = write_inputs(folder), run_path(folder, 200)
    theirs, reference = cpu_time(lambda: with_nilearn(run, atlas), 2)
    ours, series = cpu_time(lambda: with_connreg(run, atlas), 2)
    rows = [
        ("NiftiLabelsMasker, 200 volumes, CPU s", theirs),
        ("connreg, CPU s", ours),
        ("Times faster", theirs / ours),
        ("Largest relative difference", float(np.max(np.abs(series / reference - 1)))),
        (
            "NiftiLabelsMasker, peak MB",
            watched(["-m", "benchmarks.parcellation", run, atlas])[1] >> 20,
        ),
    ]
    for volumes in (200, 2_000):
        command = [
            "build-connectomes",
            run_path(folder, volumes),
            "--atlas",
            atlas,
            "-o",
            folder / "c.h5",
        ]
        peak = watched(["-m", "connreg", *command])[1] >> 20
        rows.append((f"`build-connectomes` with denoising, {volumes:,} volumes, peak MB", peak))
    print_table(("One 2 mm run", "Value"), rows)


if __name__ == "__main__":
    if sys.argv[1:]:
        with_nilearn(*map(Path, sys.argv[1:]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
