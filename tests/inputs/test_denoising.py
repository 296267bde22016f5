import json

import numpy as np
import pytest
from nilearn.interfaces.fmriprep import load_confounds_strategy
from nilearn.maskers import NiftiLabelsMasker
from scipy.fft import dct

from tests.helpers import write_table
from tests.scans import MOTION, block_labels, confounds, paint, save, write_run

pytestmark = pytest.mark.filterwarnings("ignore")
NAME = "sub-1_task-rest_run-1"


@pytest.fixture
def scan(tmp_path):
    rng = np.random.default_rng(0)
    table = confounds(rng, 100, spikes=(20, 23, 60))
    series = rng.normal(size=(100, 6)) + 2 * table[["trans_x"]].to_numpy()
    return paint(block_labels(), series, rng), table, save(tmp_path / "atlas.nii", block_labels())


def reference(run, atlas, strategy="simple", **options):
    regressors, kept = load_confounds_strategy(str(run), strategy, **options)
    masker = NiftiLabelsMasker(str(atlas), standardize="zscore_sample", t_r=2.0)
    series = masker.fit_transform(str(run), confounds=regressors, sample_mask=kept)
    return np.corrcoef(series.T) - np.eye(6), len(series)


@pytest.mark.parametrize("strategy", ["simple", "simple+gsr", "scrubbing", "compcor"])
def test_strategies_agree_with_nilearn_even_where_it_would_fail(build, tmp_path, scan, strategy):
    values, table, atlas = scan
    options = {"global_signal": "basic"} if "+" in strategy else {}
    run = write_run(tmp_path / "plain", NAME, values, table)
    expected, kept = reference(run, atlas, strategy.split("+")[0], **options)
    write_run(root := tmp_path / "my_tsv_files", NAME, values, table, ending=".nii")
    connectomes = build(root, "--atlas", atlas, "--denoise", strategy)
    assert connectomes.matrices[0] == pytest.approx(expected, abs=1e-4)
    assert (
        connectomes.recipe.quality["volumes_kept"][0]
        == kept
        == (95 if strategy == "scrubbing" else 100)
    )
    assert connectomes.measures["mean_fd"][0] == pytest.approx(table.framewise_displacement.mean())


def test_ica_aroma_uses_the_aroma_image(build, tmp_path, scan):
    values, table, atlas = scan
    run = write_run(tmp_path / "d", NAME, values[..., ::-1], table)
    aroma = save(run.with_name(run.name.replace("preproc", "smoothAROMAnonaggr")), values)
    connectomes = build(tmp_path / "d", "--atlas", atlas, "--denoise=ica_aroma")
    assert connectomes.matrices[0] == pytest.approx(
        reference(aroma, atlas, "ica_aroma")[0], abs=1e-4
    )


def test_old_names_and_extra_entities(build, tmp_path, scan):
    values, table, atlas = scan
    run = write_run(tmp_path / "d", NAME, values, table)
    expected, _ = reference(run, atlas)
    old = dict(zip(MOTION, ["X", "Y", "Z", "RotX", "RotY", "RotZ"], strict=True))
    old |= {"csf": "CSF", "white_matter": "WhiteMatter", "cosine00": "Cosine00"}
    (run.parent / f"{NAME}_desc-confounds_timeseries.tsv").unlink()
    for name, rows in ((NAME, table), (NAME.replace("run-1", "run-2"), table[::-1])):
        path = run.parent / f"{name}_desc-confounds_regressors.tsv"
        rows[list(old)].rename(columns=old).to_csv(path, sep="\t", index=False)
    run.rename(run.with_name(run.name.replace("_space", "_echo-1_part-mag_space")))
    assert build(tmp_path / "d", "--atlas", atlas).matrices[0] == pytest.approx(expected, abs=1e-4)


def test_unusable_runs_are_excluded_with_their_reasons(build, tmp_path, scan):
    values, table, atlas = scan
    rng, gap = np.random.default_rng(1), table.copy()
    gap.loc[50, "csf"] = np.nan
    tables = {
        "degrees of freedom": confounds(rng, 100, spikes=range(30, 100)),
        "only 120 s": confounds(rng, 100, spikes=range(60, 100)),
        "n/a beyond its first row": gap,
        "99 rows": table[:99],
        "white_matter": table.filter(regex="^(?!white)"),
        "": table,
    }
    for number, rows in enumerate(tables.values()):
        write_run(tmp_path / "d", f"sub-{number}_task-rest", values, rows)
    connectomes = build(
        tmp_path / "d", "--atlas", atlas, "--denoise=scrubbing", "--min-seconds=150"
    )
    assert connectomes.participant_ids == ("sub-5",)
    for cause, reason in zip(
        list(tables)[:-1], connectomes.recipe.exclusions["reason"], strict=True
    ):
        assert cause in reason
    only = build(tmp_path / "d", "--atlas", atlas, "--participant=0,5")
    assert only.participant_ids == ("sub-0", "sub-5")


def test_repetition_time_is_never_assumed(build, tmp_path, scan):
    values, table, atlas = scan
    run = save(tmp_path / "scan.nii", values, t_r=None)
    table.to_csv(tmp_path / "noise.tsv", sep="\t", index=False)
    manifest = write_table(
        tmp_path / "m.tsv", participant_id=["a"], file=[run.name], confounds=["noise.tsv"]
    )
    assert "--t-r" in build(manifest, "--atlas", atlas, status=1)
    assert build(manifest, "--atlas", atlas, "--t-r=2").recipe.denoise == "simple"
    run.with_suffix(".json").write_text(json.dumps({"RepetitionTime": 0.5}))
    assert "only 50 s" in build(manifest, "--atlas", atlas, status=1)


def test_a_parcel_that_is_all_confound_is_missing(build, tmp_path, scan):
    _, table, _ = scan
    series = np.random.default_rng(0).normal(size=(100, 6))
    series[:, 2] = 5 * table.csf
    np.save(tmp_path / "ts.npy", series)
    table.to_csv(tmp_path / "noise.tsv", sep="\t", index=False)
    manifest = write_table(
        tmp_path / "m.tsv", id=["a"], file=["ts.npy"], confounds=["noise.tsv"], t_r=[2]
    )
    assert np.isnan(build(manifest, "--denoise=simple").matrices[0, 2]).sum() == 5


@pytest.fixture
def denoise(build, tmp_path):
    """Denoise one time series with these confounds."""
    np.save(tmp_path / "ts.npy", np.random.default_rng(1).normal(size=(100, 6)).cumsum(axis=0))
    manifest = write_table(
        tmp_path / "m.tsv", id=["a"], file=["ts.npy"], confounds=["noise.tsv"], t_r=[2]
    )

    def run(table, ending="", strategy="simple", status=0):
        (tmp_path / "noise.tsv").write_text(table.to_csv(sep="\t", index=False) + ending)
        return build(manifest, "--denoise", strategy, status=status)

    return run


def test_lacking_cosines_are_made_from_the_repetition_time(denoise, scan):
    table = scan[1]
    # A run of 200 s has two cosines in fMRIPrep, which are rows of the discrete cosine transform.
    table[["cosine00", "cosine01"]] = dct(np.eye(100), axis=0)[1:3].T
    expected = denoise(table)
    made = denoise(table.filter(regex="^(?!cosine)"))
    assert made.matrices == pytest.approx(expected.matrices, abs=1e-6)
    assert any("no cosine columns" in text for text in made.provenance.warnings)
    assert not any("cosine" in text for text in expected.provenance.warnings)


def test_what_the_confounds_lack_is_named(denoise, scan):
    table = scan[1]
    assert "lacks rot_y" in denoise(table.drop(columns="rot_y"), status=1)
    blank = table.assign(csf=table.csf.mask(table.index == 0))
    assert "csf has no value in its first row" in denoise(blank, status=1)
    worded = table.assign(csf=["high", *table.csf[1:]])
    assert "line 2 has 'high'" in denoise(worded, status=1)
    table.loc[40, "framewise_displacement"] = np.nan
    assert "framewise_displacement has n/a" in denoise(table, strategy="scrubbing", status=1)


def test_remarks_and_empty_rows_change_nothing(denoise, scan):
    table = scan[1]
    expected = denoise(table).matrices
    untidy = denoise(table.assign(remark="fine"), ending=("\t" * table.shape[1] + "\n") * 3)
    assert np.array_equal(untidy.matrices, expected)
