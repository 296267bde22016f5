"""Simulated fMRIPrep output: time series painted onto a label image."""

import json

import nibabel
import numpy as np
import pandas as pd

AFFINE = np.array([[-4.0, 0, 0, 24], [0, 4, 0, -24], [0, 0, 4, -12], [0, 0, 0, 1]])
MOTION = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]


def block_labels(ids=(1, 2, 3, 4, 5, 6)):
    labels = np.zeros((12, 12, 8), dtype=np.int16)
    for place, label in enumerate(ids):
        x, y = 1 + 5 * (place % 2), 1 + 3 * (place // 2)
        labels[x : x + 5, y : y + 3, 1:7] = label
    return labels


def save(path, values, affine=AFFINE, t_r=2.0):
    image = nibabel.Nifti1Image(values, affine)
    if values.ndim == 4 and t_r:
        image.header.set_zooms((*image.header.get_zooms()[:3], t_r))
        image.header.set_xyzt_units("mm", "sec")
    path.parent.mkdir(parents=True, exist_ok=True)
    image.to_filename(path)
    return path


def paint(labels, series, rng=None):
    """(x, y, z, time), with a baseline, and noise in each voxel if there is an rng."""
    columns = np.column_stack([np.zeros(len(series)), 100 + series]).astype(np.float32)
    values = columns.T[np.searchsorted(np.unique(labels), labels)]
    if rng is not None:
        values += (labels > 0)[..., None] * rng.standard_normal(values.shape, dtype=np.float32)
    return values


def confounds(rng, volumes, spikes=()):
    names = [*MOTION, "csf", "white_matter", "global_signal"]
    table = pd.DataFrame(rng.normal(size=(volumes, len(names))), columns=names)
    for name in names:
        table[f"{name}_derivative1"] = table[name].diff()
        table[f"{name}_power2"] = table[name] ** 2
        table[f"{name}_derivative1_power2"] = table[name].diff() ** 2
    table["cosine00"] = np.cos(np.pi * (np.arange(volumes) + 0.5) / volumes)
    table[["a_comp_cor_00", "a_comp_cor_01"]] = rng.normal(size=(volumes, 2))
    table["framewise_displacement"] = rng.uniform(0.05, 0.2, volumes)
    table.loc[list(spikes), "framewise_displacement"] = 0.9
    table["std_dvars"] = 1.0
    table.loc[0, ["framewise_displacement", "std_dvars"]] = np.nan
    return table


def write_run(root, name, values, table, space="MNI152NLin6Asym", affine=AFFINE, ending=".nii.gz"):
    folder = root / name.split("_")[0] / "func"
    spaced = f"{name}_space-{space}" if space else name
    path = save(folder / f"{spaced}_desc-preproc_bold{ending}", values, affine)
    table.to_csv(
        folder / f"{name}_desc-confounds_timeseries.tsv", sep="\t", index=False, na_rep="n/a"
    )
    components = {
        f"a_comp_cor_0{i}": {"Mask": "combined", "Method": "aCompCor", "Retained": True}
        for i in (0, 1)
    }
    (folder / f"{name}_desc-confounds_timeseries.json").write_text(json.dumps(components))
    return path
