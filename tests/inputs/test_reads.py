"""Whatever build-connectomes opens or looks for is noted, so that `run` sees it change."""

import builtins
import io
import os
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from connreg import reads
from connreg.connectomes.build import Settings
from connreg.steps.build_connectomes import plan
from tests.helpers import write_table
from tests.scans import block_labels, confounds, paint, save, write_run

RNG = np.random.default_rng(0)
SERIES = RNG.normal(size=(80, 6))
R = np.corrcoef(SERIES.T)

# Each layout gives its settings, with inputs by name, and a companion that it does not have yet.


def hcp(root):
    (folder := root / "netmats" / "d6").mkdir(parents=True)
    np.savetxt(folder / "netmats1.txt", [R.ravel(), R.ravel() / 2])
    (root / "subjectIDs.txt").write_text("100206\n100307\n")
    return Settings((folder / "netmats1.txt",)), folder / "subjectIDs.txt"


def fmriprep(root):
    labels = block_labels()
    run = write_run(root, "sub-1_task-rest", paint(labels, SERIES), confounds(RNG, 80))
    (root / "task-rest_bold.json").write_text('{"RepetitionTime": 2}')
    atlas = save(root / "atlas.nii.gz", labels)
    write_table(root / "atlas.tsv", index=range(1, 7), name="abcdef")
    mask = run.with_name(run.name.replace("preproc_bold", "brain_mask"))
    return Settings((run,), atlas_file=atlas, denoise="compcor"), mask


def atlas_without_a_table(root):
    run = save(root / "a.nii", paint(block_labels(), SERIES))
    atlas = save(root / "own_res-2.nii", block_labels())
    return Settings((run,), atlas_file=atlas), root / "own_labels.TXT"


def schaefer(root):
    start = root / "cache/schaefer_2018/Schaefer2018_100Parcels_7Networks_order"
    save(Path(f"{start}_FSLMNI152_1mm.nii.gz"), block_labels())
    lines = (f"{i}\t7Networks_LH_Vis_{i}\t1\t1\t1\t0\n" for i in range(1, 7))
    Path(f"{start}.txt").write_text("".join(lines))
    run = save(root / "sub-1_space-MNI152NLin2009cAsym_bold.nii", paint(block_labels(), SERIES))
    return Settings((run,), atlas="schaefer100"), Path(f"{start}_FSLMNI152_2mm.nii.gz")


def xcpd(root):
    files = [root / f"sub-{who}_task-rest_seg-A_stat-mean_timeseries.tsv" for who in (1, 2)]
    for file in files:
        np.savetxt(file, SERIES, delimiter="\t")
    write_table(root / "sub-1_task-rest_outliers.tsv", framewise_displacement=[0, 1] * 40)
    write_table(root / "sub-1_task-rest_motion.tsv", framewise_displacement=[0.1] * 80)
    return Settings(tuple(files)), root / "sub-2_task-rest_outliers.tsv"


def halfpipe(root):
    file = root / "sub-1_task-rest_feature-corr_atlas-own_timeseries.tsv"
    np.savetxt(file, SERIES, delimiter="\t")
    file.with_suffix(".json").write_text('{"FDMean": 0.1}')
    return Settings((file,)), root / "task-rest_timeseries.json"


def dpabi(root):
    savemat(root / "ROISignals_a.mat", {"ROISignals": SERIES})
    return Settings((root / "ROISignals_a.mat",)), root / "ROI_OrderKey_a.tsv"


def manifest(root):
    np.save(root / "a.npy", SERIES)
    confounds(RNG, 80).to_csv(root / "motion.tsv", sep="\t", index=False, na_rep="n/a")
    listed = {"file": ["a.npy", "b.npy"], "confounds": ["motion.tsv"] * 2}
    write_table(root / "runs.tsv", participant_id="ab", **listed)
    write_table(root / "nodes.tsv", name="abcdef")
    return Settings((root / "runs.tsv",), nodes=root / "nodes.tsv"), root / "b.npy"


@contextmanager
def checked(root, noted, left_to_tasks=()):
    """Add the block's notes to ``noted``, having checked them against its calls to the system."""
    used, listed = set(), set()

    def spy(function, paths):
        def call(path, *arguments, **options):
            if isinstance(path, str | Path) and Path(path).is_relative_to(root):
                paths.add(str(path))
            return function(path, *arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch, reads.watching() as notes:
        for module, name in ((io, "open"), (builtins, "open"), (os, "stat"), (os, "lstat")):
            patch.setattr(module, name, spy(getattr(module, name), used))
        for name in ("scandir", "listdir"):
            patch.setattr(os, name, spy(getattr(os, name), listed))
        yield
    files = {path for path in used if not Path(path).is_dir()}
    assert files and files <= {*notes, *left_to_tasks}
    assert listed <= {key.partition("\0")[0] for key in notes if "\0" in key}
    noted |= notes


def notes_of(settings, root):
    noted = {}
    with checked(root, noted, [str(path) for path in settings.inputs if ".nii" in path.name]):
        planned = plan(settings)
    outputs = []
    for task in planned.tasks:
        with checked(root, noted):
            outputs.append(planned.work(planned.shared, task))
    assert "cause" not in outputs[0]
    return noted


@pytest.mark.parametrize(
    "layout", [hcp, fmriprep, atlas_without_a_table, schaefer, xcpd, halfpipe, dpabi, manifest]
)
def test_every_file_that_is_opened_or_looked_for_is_noted(layout, tmp_path, monkeypatch):
    monkeypatch.setenv("NILEARN_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("TEMPLATEFLOW_HOME", str(tmp_path / "templateflow"))
    settings, companion = layout(tmp_path)
    for folder in (tmp_path, *filter(Path.is_dir, tmp_path.rglob("*"))):
        os.utime(folder, (0, 0))  # the search of a folder that has just changed is not kept
    noted = notes_of(settings, tmp_path)
    assert notes_of(settings, tmp_path) == noted  # though caches serve it now

    for folder in (tmp_path, settings.inputs[0].parent):
        for name in ("notes.txt", "participants.tsv", "other.json", "cv.h5"):
            (folder / name).write_text("unrelated")
    assert not reads.changed(noted)
    companion.write_text("new")
    assert reads.changed(noted)
