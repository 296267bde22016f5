"""BIDS derivatives of images: which files are runs, and what their sidecars say."""

import json

import numpy as np
import pytest
from nibabel import cifti2

from connreg.readers.images import bids
from tests.helpers import write_table
from tests.inputs.test_images import NAMES, cache, fill_cache, surface, write_cifti  # noqa: F401
from tests.scans import block_labels, confounds, paint, save, write_run

SERIES = np.random.default_rng(0).normal(size=(100, 6))


def correlation(series):
    return np.corrcoef(series.T) - np.eye(6)


@pytest.fixture
def scan(tmp_path):
    rng = np.random.default_rng(0)
    atlas = save(tmp_path / "atlas_space-MNI152NLin6Asym.nii", block_labels())
    return paint(block_labels(), SERIES, rng), confounds(rng, 100), atlas


def test_a_run_without_a_number_is_a_run(build, tmp_path, scan):
    values, table, atlas = scan
    for name in ("sub-1_task-rest", "sub-1_task-rest_run-2"):
        write_run(tmp_path / "d", name, values, table)
    connectomes = build(tmp_path / "d", "--atlas", atlas, "--denoise=none")
    assert connectomes.recipe.quality["volumes"].tolist() == [100, 100]


def test_a_manifest_takes_the_space_from_the_name(build, tmp_path, scan):
    values, table, atlas = scan
    run = write_run(tmp_path / "d", "sub-1_task-rest", values, table)
    write_table(tmp_path / "runs.tsv", participant_id=["a"], file=[str(run)])
    listed = build(tmp_path / "runs.tsv", "--atlas", atlas, "--denoise=none")
    assert np.array_equal(listed.edges, build(run, "--atlas", atlas, "--denoise=none").edges)


def test_sidecars_are_inherited(tmp_path):
    sidecars = {
        "task-rest_bold.json": {"outside": 1},
        "d/task-rest_bold.json": {"top": 1, "RepetitionTime": 1},
        "d/task-film_bold.json": {"film": 1},
        "d/task-rest_events.json": {"events": 1},
        "d/sub-1/sub-1_task-rest_bold.json": {"RepetitionTime": 2},
        "d/sub-1/func/sub-1_task-rest_run-2_bold.json": {"RepetitionTime": 3},
    }
    (folder := tmp_path / "d/sub-1/func").mkdir(parents=True)
    for name, content in sidecars.items():
        (tmp_path / name).write_text(json.dumps(content))
    for run, seconds in ((1, 2), (2, 3)):
        path = folder / f"sub-1_task-rest_run-{run}_desc-preproc_bold.nii.gz"
        assert bids.metadata(path) == {"top": 1, "RepetitionTime": seconds}


def test_t_r_overrides_an_inherited_sidecar_with_a_warning(cli, build, tmp_path, scan):
    values, table, atlas = scan
    write_run(root := tmp_path / "d", "sub-1_task-rest", values, table)
    (root / "task-rest_bold.json").write_text(json.dumps({"RepetitionTime": 0.5}))
    assert "50 s" in build(root, "--atlas", atlas, status=1)
    command = "build-connectomes", root, "--atlas", atlas, "-o", tmp_path / "c.h5"
    assert "a sidecar says 0.5 s" in cli(*command, "--t-r=2").stderr
    assert "a sidecar says" not in cli(*command, "--t-r=0.5", "--min-seconds=0").stderr


@pytest.fixture
def dense(tmp_path):
    """A dlabel, and a function that writes a dtseries on a mesh of any size."""
    labels = np.repeat(np.arange(1, 7), 4)
    table = {i: (f"parcel {i}", (1, 1, 1, 1)) for i in range(7)}
    axes = cifti2.LabelAxis(["map"], [table]), surface(range(12), range(12))
    (tmp_path / "d").mkdir()

    def write(name, series, **mesh):
        times, places = cifti2.SeriesAxis(0, 2, len(series)), surface(range(12), range(12), **mesh)
        write_cifti(tmp_path / "d" / f"{name}.dtseries.nii", series[:, labels - 1], times, places)

    return write_cifti(tmp_path / "a.dlabel.nii", [labels], *axes), write


def test_the_density_that_fits_the_atlas_is_used(build, tmp_path, dense):
    dlabel, write = dense
    write("sub-1_task-rest_space-fsLR_den-170k_bold", SERIES[:50], size=30)
    write("sub-1_task-rest_space-fsLR_den-91k_bold", SERIES)
    connectomes = build(tmp_path / "d", "--atlas", dlabel)
    assert connectomes.matrices[0] == pytest.approx(correlation(SERIES), abs=1e-5)


def test_xcpd_images_are_censored_and_count_once(build, tmp_path, dense):
    dlabel, write = dense
    for entity, series in (("_run-1", SERIES), ("_run-2", SERIES), ("", np.tile(SERIES, (2, 1)))):
        write(f"sub-1_task-rest{entity}_space-fsLR_den-91k_desc-denoised_bold", series)
        marks = (np.arange(len(series)) < 10).astype(int)
        outliers = tmp_path / "d" / f"sub-1_task-rest{entity}_outliers.tsv"
        write_table(outliers, framewise_displacement=marks)
    connectomes = build(tmp_path / "d", "--atlas", dlabel)
    assert connectomes.recipe.quality["volumes_kept"].tolist() == [90, 90]
    assert connectomes.matrices[0] == pytest.approx(correlation(SERIES[10:]), abs=1e-5)


def test_schaefer_names_the_regions_of_the_files_that_it_picks(build, tmp_path, cache):  # noqa: F811
    (folder := tmp_path / "d").mkdir()
    for atlas in ("schaefer100", "other"):
        name = f"sub-1_task-rest_feature-corr_atlas-{atlas}_timeseries.tsv"
        np.savetxt(folder / name, SERIES, delimiter="\t")
    assert list(build(folder, "--atlas=schaefer100").nodes["name"]) == list("123456")
    fill_cache(cache)
    assert list(build(folder, "--atlas=schaefer100").nodes["name"]) == NAMES
