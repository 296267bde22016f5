"""Public data sets, where CONNREG_TEST_DATA has them."""

import shutil

import nibabel
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from benchmarks.auditory import auditory
from connreg import load
from connreg.connectomes.atlas import load_atlas
from connreg.connectomes.denoising import Denoising
from connreg.readers.images.confounds import read_confounds
from connreg.steps.localize import Settings, localize
from tests.helpers import write_table
from tests.scans import confounds, paint, write_run

YEO = ["Vis", "SomMot", "DorsAttn", "SalVentAttn", "Limbic", "Cont", "Default"]


@pytest.fixture
def schaefer(real_data, tmp_path, monkeypatch):
    cache = shutil.copytree(real_data / "atlases/nilearn_data", tmp_path / "cache")
    monkeypatch.setenv("NILEARN_DATA", str(cache))
    return cache / "schaefer_2018/Schaefer2018_200Parcels_7Networks_order_FSLMNI152_2mm.nii.gz"


@pytest.mark.parametrize(
    ("source", "options", "shape"),
    [
        ("pixar", "", (155, 64, 64)),
        ("abide/other_sites", "--atlas {}/abide/CC200.nii.gz", (48, 200, 200)),
        ("mice", "", (32, 332, 332)),
        ("hcp", "", (212, 68, 68)),
        ("eeg", "", (61, 64, 64)),
        ("formats/csv", "", (3, 100, 100)),
        ("formats/matlab", "--match BOLD", (2, 94, 94)),
        ("formats/matlab", "--match DTI_CM", (2, 94, 94)),
        ("formats/giga_connectome", "--atlas schaefer200", (2, 200, 200)),
    ],
)
def test_every_folder_loads(build, real_data, schaefer, source, options, shape):
    connectomes = build(real_data / source, *options.format(real_data).split())
    assert connectomes.matrices.shape == shape
    assert not len(connectomes.recipe.exclusions["file"])


def test_values_agree_with_the_files_own(build, real_data, schaefer):
    giga = real_data / "formats/giga_connectome", "--atlas=schaefer100"
    ours, theirs = build(*giga), build(*giga, "--input-type=matrix")
    assert ours.matrices == pytest.approx(theirs.matrices, abs=0.1)  # theirs are shrunk
    assert np.corrcoef(ours.edges[0], theirs.edges[0])[0, 1] > 0.9999
    assert ours.measures["mean_fd"][0] == pytest.approx(0.03)
    series = loadmat(file := real_data / "formats/matlab/NAP_001/functional/BOLD_rsfMRI.mat")["tc"]
    assert build(file).matrices[0] == pytest.approx(np.corrcoef(series) - np.eye(94), abs=1e-6)


def test_published_atlases_load(real_data):
    dlabel = load_atlas(
        real_data / "atlases/fsLR/Schaefer2018_100Parcels_7Networks_order.dlabel.nii"
    )
    assert list(dict.fromkeys(dlabel.table.nodes.networks)) == YEO
    tian = load_atlas(next((real_data / "atlases/2009cAsym").glob("*.nii.gz")))
    assert (tian.n_nodes, tian.table.nodes.names[0], tian.space) == (
        216,
        "HIP-rh",
        "MNI152NLin2009cAsym",
    )


def test_confounds_of_every_generation_are_selected(real_data):
    files = sorted((real_data / "formats/confounds").glob("*/*confounds*.tsv"))
    assert len(files) == 5
    for file in files:
        columns = read_confounds(file)
        columns.setdefault("csf", columns["global_signal"])  # the oldest fMRIPrep wrote none
        regressors, _ = Denoising("simple", 0.5, 0)._select(columns, file)
        assert regressors.shape[1] >= 26 and np.isfinite(regressors).all()


@pytest.mark.parametrize(("outcome", "least"), [("group", 0.93), ("age", 0.72)])
def test_pixar_is_predicted(cli, real_data, built_once, tmp_path, monkeypatch, outcome, least):
    monkeypatch.chdir(tmp_path)
    series = real_data / "pixar/timeseries"
    built = built_once("pixar", lambda to: cli("build-connectomes", series, "-o", to / "c.h5"))
    cli(
        "cv",
        built / "c.h5",
        "--participants",
        real_data / "pixar/participants.tsv",
        "--outcome",
        outcome,
    )
    assert load("cv.h5").score >= least


def test_fmriprep_tree_on_schaefer_reaches_a_report(
    cli, real_data, schaefer, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    image, rng = nibabel.load(schaefer), np.random.default_rng(0)
    labels, affine = np.asarray(image.dataobj)[::3, ::3, ::3], image.affine @ np.diag([3, 3, 3, 1])
    for who, file in enumerate(sorted((real_data / "abide/nyu").iterdir())[:12]):
        series = np.loadtxt(file)
        series /= series.std(axis=0)
        series[:, [5, 20, 60, 90, 150, 190]] += 2 * (who % 2) * rng.normal(size=(len(series), 1))
        for run, part in enumerate(np.array_split(series, 2), 1):
            table = confounds(rng, len(part), spikes=(10 + who,))
            values = paint(labels, part + table[["rot_x"]].to_numpy())
            path = write_run(
                tmp_path / "fmriprep",
                f"sub-{who}_task-rest_run-{run}",
                values[:, :, :22] if who == 3 else values,
                table,
                affine=affine,
            )
    path.write_bytes(path.read_bytes()[:5000])
    write_table(tmp_path / "p.tsv", participant_id=range(12), group=["a", "b"] * 6)

    cli("build-connectomes", "fmriprep", "--atlas=schaefer200", "--denoise=scrubbing")
    cli(
        "cv",
        "connectomes.h5",
        "--participants=p.tsv",
        "--outcome=group",
        "--model=lasso",
        "--folds=3",
    )
    cli("fit", "cv.h5")
    cli("report", "cv.h5", "fit.h5")
    matrices = load("connectomes.h5").matrices
    assert np.flatnonzero(np.isnan(matrices).any(axis=(1, 2))).tolist() == [
        load("connectomes.h5").participant_ids.index("sub-3")
    ]
    assert load("cv.h5").score > 0.9
    assert list(pd.read_csv("report/exclusions.tsv", sep="\t")["file"]) == [path.name]
    for figure in ("brain", "circle"):
        assert all(
            f">{name}<" in (tmp_path / f"report/figures/{figure}.svg").read_text() for name in YEO
        )


def test_clar_finds_an_auditory_source_in_each_hemisphere(real_data):
    file = real_data / "meg/arrays.npz"
    recording, true = auditory(file, "grad", 5e-9, seed=0)
    found = localize(recording, Settings(file, file, sources=2), {}).active
    distances = np.linalg.norm(recording.positions[found, None] - recording.positions[true], axis=2)
    assert distances.min(axis=0).max() < 0.02


@pytest.mark.usefixtures("text_reports")
def test_a_multisite_cohort_is_described_by_options_alone(cli, real_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    abide = real_data / "abide"
    tables = abide / "Phenotypic_V1_0b_preprocessed1.csv", abide / "multisite_volumes.tsv"
    rules = ("AGE_AT_SCAN < 18", "func_mean_fd < 0.2", "volumes >= 150", "SITE_ID != KKI,PITT")
    cli("build-connectomes", abide / "multisite.npz")
    cli(
        *("cv", "connectomes.h5", *(f"--participants={table}" for table in tables)),
        *("--outcome=DX_GROUP", "--labels=1=autism,2=control", "--model=ridge", "--grid-size=2"),
        *(f"--where={rule}" for rule in rules),
    )
    people = pd.read_csv(tables[0]).merge(pd.read_csv(tables[1], sep="\t"))
    expected = people.query(" and ".join([*rules[:3], "SITE_ID not in ('KKI', 'PITT')"]))
    assert set(load("cv.h5").participant_ids) == set(expected.FILE_ID)
    cli("report", "cv.h5")
    methods = (tmp_path / "report/methods.md").read_text().replace("\\", "")
    assert f"(autism against control), in {len(expected)} participants" in methods
    assert f"AGE_AT_SCAN < 18 removed {(people.AGE_AT_SCAN >= 18).sum()}." in methods
