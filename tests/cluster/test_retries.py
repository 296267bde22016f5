"""A failure is never taken for finished work."""

from pathlib import Path

import numpy as np
import pytest

from connreg import load
from connreg.steps import build_connectomes
from tests.helpers import write_table
from tests.scans import confounds


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Four runs that cannot be denoised until sidecars give their repetition time."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    for name in "abcd":
        np.save(f"{name}.npy", rng.normal(size=(80, 6)))
    confounds(rng, 80).to_csv("motion.tsv", sep="\t", index=False, na_rep="n/a")
    files = [f"{name}.npy" for name in "abcd"]
    write_table(Path("runs.tsv"), participant_id="abcd", file=files, confounds=["motion.tsv"] * 4)
    return "build-connectomes", "runs.tsv", "--denoise=simple"


def mend(names):
    for name in names:
        Path(f"{name}.json").write_text('{"RepetitionTime": 2}')


def test_a_corrected_rerun_reads_the_files_again(cli, command):
    assert "Error: a.npy: no sidecar" in cli(*command, status=1).stderr
    mend("abcd")
    cli(*command)
    assert load("connectomes.h5").participant_ids == tuple("abcd")


def test_resuming_keeps_the_work_and_retries_the_failures(cli, command, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    mend("ab")
    with monkeypatch.context() as patch:
        patch.setattr(build_connectomes, "assemble", interrupt)
        cli(*command, status=1)
    mend("cd")
    assert "2 of 4 tasks were already finished" in cli(*command).stderr
    assert load("connectomes.h5").participant_ids == tuple("abcd")


def test_merge_refuses_a_shard_that_could_not_open_a_large_file(cli, command, monkeypatch):
    real_open = Path.open

    def refuse(path, *arguments, **options):
        if path.name == "d.npy":
            raise PermissionError(13, "Permission denied")
        return real_open(path, *arguments, **options)

    mend("abcd")
    monkeypatch.setattr("connreg.tasks.fingerprint._HASHED_BYTES", 0)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", refuse)
        cli(*command, "--shard=1/1", "-o", "shard.h5")
    assert "d.npy changed" in cli("merge", "shard.h5", "-o", "c.h5", status=1).stderr
