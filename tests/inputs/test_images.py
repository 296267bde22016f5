"""Parcellation and atlases. nilearn's masker is the reference."""

import gzip
import time

import nibabel
import numpy as np
import pytest
from nibabel import cifti2
from nilearn import datasets
from nilearn.maskers import NiftiLabelsMasker

from connreg.connectomes import atlas as atlases
from connreg.connectomes.parcellation import parcellate_volumes
from connreg.readers.images.nifti import Image
from tests.helpers import write_table
from tests.scans import AFFINE, block_labels, confounds, paint, save, write_run

SERIES = np.random.default_rng(0).normal(size=(60, 6))
EXPECTED = np.corrcoef(SERIES.T) - np.eye(6)
NAMES = [f"7Networks_{side}_{net}_1" for net in ("Vis", "Cont", "Default") for side in ("LH", "RH")]
BASE = "Schaefer2018_100Parcels_7Networks_order"


@pytest.fixture
def atlas(tmp_path):
    return save(tmp_path / "atlas" / "blocks_space-MNI152NLin6Asym.nii.gz", block_labels())


def fill_cache(folder):
    save(folder / "schaefer_2018" / f"{BASE}_FSLMNI152_2mm.nii.gz", block_labels())
    rows = [f"{i}\t{name}\t1\t2\t3\t0\n" for i, name in enumerate(NAMES, 1)]
    (folder / "schaefer_2018" / f"{BASE}.txt").write_text("".join(rows))


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache, and no way to the network."""
    for name in ("NILEARN_DATA", "TEMPLATEFLOW_HOME", "HOME"):
        monkeypatch.setenv(name, str(tmp_path / "cache"))
    monkeypatch.delenv("NILEARN_SHARED_DATA", raising=False)

    def offline(*_, **__):
        raise ConnectionError

    monkeypatch.setattr(datasets, "fetch_atlas_schaefer_2018", offline)
    return tmp_path / "cache"


def parcellate(run, atlas, mask=None):
    loaded = atlases.load_atlas(atlas)
    return parcellate_volumes(Image.open(run), loaded.volume, loaded.n_nodes, mask)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("shape", "affine", "dtype"),
    [
        ((12, 12, 8), AFFINE, np.float32),
        ((12, 12, 8), AFFINE, np.int16),
        (
            (12, 12, 8),
            AFFINE @ [[-1, 0, 0, 11], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]],
            np.float32,
        ),
        (
            (17, 17, 12),
            np.array([[3, 0, 0, -23], [0, 3, 0, -25], [0, 0, 3, -14], [0, 0, 0, 1.0]]),
            np.float32,
        ),
    ],
    ids=["same grid", "scaled integers", "flipped x", "another grid"],
)
def test_series_agree_with_nilearns_masker(tmp_path, atlas, shape, affine, dtype):
    values = np.random.default_rng(0).normal(100, 10, (*shape, 9))
    nibabel.Nifti1Image(values, affine, dtype=dtype).to_filename(run := tmp_path / "run.nii.gz")
    parcels = parcellate(run, atlas)
    expected = NiftiLabelsMasker(str(atlas), standardize=None).fit_transform(str(run))
    np.testing.assert_allclose(parcels.series, expected, rtol=2e-6)
    assert parcels.coverage.tolist() == [1] * 6


def test_only_covered_voxels_are_averaged(tmp_path, atlas):
    values, mask = paint(block_labels(), SERIES), np.ones((12, 12, 8), np.uint8)
    values[1, 1:4], values[6, 1:4] = 0, np.nan  # a fifth of parcels 1 and 2
    values[1, 4:7, :, 7] = np.nan  # a fifth of parcel 3, in one volume only
    values[6:9, 4:7], mask[6:9, 4:7] = 999, 0  # three fifths of parcel 4
    run = save(tmp_path / "run.nii", values[:, :9])  # a third of parcels 5 and 6
    parcels = parcellate(run, atlas, save(tmp_path / "mask.nii", mask))
    assert parcels.coverage == pytest.approx([0.8, 0.8, 0.8, 0.4, 2 / 3, 2 / 3])
    np.testing.assert_allclose(parcels.series, 100 + SERIES * [1, 1, 1, np.nan, 1, 1], rtol=1e-6)


@pytest.mark.parametrize("background", [True, False])
def test_labels_join_on_their_id_and_a_vanished_parcel_is_named(build, tmp_path, background):
    ids = (3, 10, 11, 40, 41, 200)
    fine = block_labels(ids).repeat(2, 0).repeat(2, 1).repeat(2, 2)
    fine[1, 1, 1] = 7
    atlas = save(tmp_path / "atlas.nii", fine, AFFINE @ np.diag([0.5, 0.5, 0.5, 1]))
    rows = [(0, "Background")] * background + [
        *zip(ids[::-1], NAMES[::-1], strict=True),
        (7, "speck"),
    ]
    table = write_table(tmp_path / "lut.tsv", index=[i for i, _ in rows], name=[n for _, n in rows])
    run = save(tmp_path / "sub-1_bold.nii", paint(block_labels(ids), SERIES))
    connectomes = build(run, "--atlas", atlas, "--nodes", table)
    assert list(connectomes.nodes["name"]) == [*NAMES[::-1], "speck"]
    assert connectomes.matrices[0, :6, :6] == pytest.approx(EXPECTED[::-1, ::-1], abs=1e-4)
    assert np.isnan(connectomes.matrices[0, 6, :6]).all()
    assert "speck" in " ".join(connectomes.provenance.warnings)


def test_schaefer_gives_names_networks_and_coordinates_to_any_input(build, cache, tmp_path):
    fill_cache(cache)
    np.save(tmp_path / "sub-1.npy", SERIES)
    for source in (
        save(tmp_path / "sub-1.nii", paint(block_labels(), SERIES)),
        tmp_path / "sub-1.npy",
    ):
        nodes = build(source, "--atlas=schaefer100").nodes
        assert nodes.iloc[0].tolist() == [NAMES[0], "Vis", 12, -16, 2]
    assert "schaefer1000" in build(source, "--atlas=schaefer150", status=2)


def test_without_a_network_the_remedy_is_fetch_atlas(build, cli, cache, tmp_path, monkeypatch):
    run = save(tmp_path / "sub-1.nii", paint(block_labels(), SERIES))
    assert "connreg fetch-atlas schaefer100" in build(run, "--atlas=schaefer100", status=1)
    monkeypatch.setattr(atlases, "_DOWNLOAD_SECONDS", 0.05)
    monkeypatch.setattr(datasets, "fetch_atlas_schaefer_2018", lambda *_, **__: time.sleep(2))
    assert "did not finish" in build(run, "--atlas=schaefer100", status=1)

    def download(parcels, networks, data_dir, **_):
        assert (parcels, networks) == (100, 7)
        fill_cache(type(cache)(data_dir))

    monkeypatch.setattr(datasets, "fetch_atlas_schaefer_2018", download)
    assert str(cache) in cli("fetch-atlas", "schaefer100").stdout
    assert len(list((cache / "schaefer_2018").iterdir())) == 2


def test_spaces(build, cache, tmp_path):
    fill_cache(cache)
    root, table = tmp_path / "fmriprep", confounds(np.random.default_rng(0), 60)
    values, options = paint(block_labels(), SERIES), ("--atlas=schaefer100", "--denoise=none")
    for space in ("T1w", ""):
        write_run(root, "sub-1_task-rest", values, table, space)
    assert "own space" in build(root, *options, status=1)

    write_run(root, "sub-1_task-rest", np.roll(values, 1, axis=1), table, "MNI152NLin2009cAsym")
    displaced = build(root, *options)
    assert "in MNI152NLin2009cAsym" in " ".join(displaced.provenance.warnings)
    assert displaced.matrices[0] != pytest.approx(EXPECTED, abs=1e-2)

    name = "tpl-MNI152NLin2009cAsym_res-02_atlas-Schaefer2018_desc-100Parcels7Networks_dseg.nii.gz"
    save(cache / "tpl-MNI152NLin2009cAsym" / name, np.roll(block_labels(), 1, axis=1))
    matched = build(root, *options)
    assert not matched.provenance.warnings
    assert matched.matrices[0] == pytest.approx(EXPECTED, abs=1e-4)

    own = write_run(root, "sub-1_task-rest", values, table)
    assert build(root, *options).recipe.quality["file"].tolist() == [own.name]
    assert (
        build(root, *options, "--space=MNI152NLin2009cAsym").recipe.quality["file"][0] != own.name
    )


def test_an_image_is_judged_by_its_header(build, atlas, tmp_path):
    header = nibabel.Nifti1Image(np.zeros((2, 2, 2, 2), np.float32), AFFINE).header
    header.set_data_shape((2000, 2000, 2000, 100))
    (run := tmp_path / "huge.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(4)))
    assert "8,000,000,000 voxels" in build(run, "--atlas", atlas, status=1)
    assert "--atlas" in build(run, status=2)


@pytest.mark.parametrize(
    ("cause", "damage"),
    [
        ("truncated gzip", lambda data: data[: len(data) // 2]),
        ("damaged gzip", lambda data: data[:-6] + b"\1\2" + data[-4:]),
        ("ends before", lambda data: gzip.decompress(data)[:-9]),
        ("not a NIfTI", lambda data: b"hello" * 200),
    ],
)
def test_a_corrupt_run_is_excluded(build, atlas, tmp_path, cause, damage):
    runs = [save(tmp_path / f"sub-{i}.nii.gz", paint(block_labels(), SERIES)) for i in range(3)]
    runs[1].write_bytes(damage(runs[1].read_bytes()))
    connectomes = build(*runs, "--atlas", atlas)
    assert connectomes.participant_ids == ("sub-0", "sub-2")
    assert cause in connectomes.recipe.exclusions["reason"][0]


def surface(left, right, size=12):
    parts = (("CortexLeft", left), ("CortexRight", right))
    first, second = (
        cifti2.BrainModelAxis.from_surface(np.array(v), size, name) for name, v in parts
    )
    return first + second


def write_cifti(path, values, *axes):
    nibabel.Cifti2Image(np.asarray(values, np.float32), axes).to_filename(path)
    return path


def test_cifti_is_matched_by_structure_and_vertex(build, tmp_path):
    labels = np.repeat(np.arange(1, 7), 4)
    table = {0: ("???", (0, 0, 0, 0))} | {
        i: (name, (1, 1, 1, 1)) for i, name in enumerate(NAMES, 1)
    }
    whole = surface(range(12), range(12))
    dlabel = write_cifti(
        tmp_path / "a.dlabel.nii", [labels], cifti2.LabelAxis(["map"], [table]), whole
    )
    left, right, times = (
        list(range(1, 12)),
        [0, 1, 2, 4, 5, 6, 7, 8, 9, 11],
        cifti2.SeriesAxis(0, 2, 60),
    )
    owners = labels[[*left, *(12 + v for v in right)]] - 1
    run = write_cifti(
        tmp_path / "sub-1_bold.dtseries.nii", SERIES[:, owners], times, surface(left, right)
    )
    connectomes = build(tmp_path, "--atlas", dlabel)
    assert connectomes.matrices[0] == pytest.approx(EXPECTED, abs=1e-6)
    assert connectomes.recipe.quality["coverage"][0].tolist() == [0.75, 1, 1, 0.75, 1, 0.75]
    write_cifti(run, SERIES[:, owners], times, surface(left, right, size=30))
    assert "same mesh" in build(run, "--atlas", dlabel, status=1)

    parcels = cifti2.ParcelsAxis.from_brain_models(
        [(n, whole[labels == i]) for i, n in enumerate(NAMES, 1)]
    )
    for file in (
        write_cifti(tmp_path / "sub-1.ptseries.nii", SERIES, times, parcels),
        write_cifti(tmp_path / "sub-1.pconn.nii", EXPECTED + np.eye(6), parcels, parcels),
    ):
        connectomes = build(file)
        assert connectomes.matrices[0] == pytest.approx(EXPECTED, abs=1e-6)
        assert list(connectomes.nodes["network"][::2]) == ["Vis", "Cont", "Default"]
