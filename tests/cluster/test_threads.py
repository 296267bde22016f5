"""A worker with several threads, in a folder of its own, must write what a local run does."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from connreg import load
from connreg.connectomes import planning, stacks
from connreg.messages import recording, warn
from connreg.tasks import worker
from tests.helpers import symmetric, wait_until, write_table
from tests.scans import block_labels, confounds, paint, save, write_run


def write_matrices(folder, seed, n=60):
    folder.mkdir()
    matrices = symmetric(np.random.default_rng(seed), n, 8)
    for number, matrix in enumerate(matrices):
        np.savetxt(folder / f"sub-{number:02}.csv", matrix, delimiter=",")
    return matrices


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """The option for one worker with six threads, whose folder holds another study."""
    distributed = pytest.importorskip("distributed")
    home = tmp_path_factory.mktemp("worker")
    write_matrices(home / "matrices", seed=1)
    file = home / "scheduler.json"

    def launch(program, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", "--host=127.0.0.1"]
        command += [f"--scheduler-file={file}", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        return subprocess.Popen([*command, *options], cwd=home, stderr=subprocess.DEVNULL)

    processes = [launch("scheduler", "--port=0"), launch("worker", "--no-nanny", "--nthreads=6")]
    try:
        wait_until(file.exists)
        with distributed.Client(scheduler_file=str(file), set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
            client.run(sys.setswitchinterval, 1e-5)
        yield f"--dask={file}"
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def both_ways(cli, dask, tmp_path, monkeypatch):
    """Run a command here and on the worker, check that the files are equal, and load one."""
    monkeypatch.chdir(tmp_path)

    def run(*command):
        cli(*command, "-o", "local.h5")
        cli(*command, "-o", "dask.h5", dask)
        assert Path("dask.h5").read_bytes() == Path("local.h5").read_bytes()
        return load("dask.h5")

    return run


def test_participants_get_their_own_matrices(both_ways):
    matrices = write_matrices(Path("matrices"), seed=0)
    assert np.array_equal(both_ways("build-connectomes", "matrices").matrices, matrices)


def test_parts_of_several_stacks_keep_their_places(both_ways, monkeypatch):
    monkeypatch.setattr(planning, "_CHUNK_VALUES", 128)
    matrices = symmetric(np.random.default_rng(0), 60, 8)
    ids = np.array([f"sub-{number:02}" for number in range(60)])
    Path("stacks").mkdir()
    for name, part in zip("abcde", np.split(np.arange(60), 5), strict=True):
        np.savez(f"stacks/{name}.npz", matrices=matrices[part], participant_id=ids[part])
    assert np.array_equal(both_ways("build-connectomes", "stacks").matrices, matrices)


def test_a_scans_companions_are_found_from_another_folder(both_ways):
    rng, labels = np.random.default_rng(0), block_labels()
    save(Path("atlas.nii.gz"), labels)
    save(Path("mask.nii.gz"), (labels != 6).astype(np.int16))
    scans, tables = [], []
    for number in range(4):
        values = paint(labels, rng.normal(size=(80, 6)), rng)
        scans.append(scan := write_run(Path("bids"), f"sub-{number}", values, confounds(rng, 80)))
        tables += scan.parent.glob("*.tsv")
    scan.with_name(scan.name.replace(".nii.gz", ".json")).write_text('{"RepetitionTime": 0.1}')
    columns = {"file": scans, "confounds": tables, "mask": ["mask.nii.gz"] * 4}
    write_table(Path("runs.tsv"), participant_id="abcd", space=["MNI152NLin6Asym"] * 4, **columns)
    built = both_ways("build-connectomes", "runs.tsv", "--atlas=atlas.nii.gz", "--denoise=compcor")
    assert built.participant_ids == ("a", "b", "c")
    assert "only 8 s" in built.recipe.exclusions["reason"][0]
    assert np.isnan(built.matrices[:, 0, 5]).all()


def test_a_stored_warning_names_no_folder(both_ways):
    write_matrices(Path("matrices"), seed=0, n=3)
    files = sorted(Path("matrices").iterdir())
    Path("empty.tsv").touch()
    write_table(Path("runs.tsv"), participant_id="abc", file=files, confounds=["empty.tsv"] * 3)
    (warning,) = both_ways("build-connectomes", "runs.tsv").provenance.warnings
    assert "unknown. empty.tsv: the file is empty" in warning


def test_bootstrap_is_the_same_on_threads(both_ways, folder):
    both_ways("bootstrap", "fit.h5", "--replicates=20", "--permutations=20")


def test_cv_is_the_same_on_threads(both_ways, folder):
    study = "connectomes.h5", "--participants=participants.tsv", "--outcome=group"
    both_ways("cv", *study, "--grid-size=3")


def test_each_task_keeps_its_own_warnings():
    together = threading.Barrier(4, timeout=60)

    def work(shared, task):
        together.wait()
        warn(task)
        warn("common")
        together.wait()
        return {}

    with recording() as outer, ThreadPoolExecutor(4) as pool:
        outputs = list(pool.map(lambda task: worker.perform("run", work, 0, task, ()), "abcd"))
    del worker.held["run"]
    assert [list(out[worker.WARNINGS]) for _, out in outputs] == [[t, "common"] for t in "abcd"]
    assert outer == []


def test_threads_read_a_stack_once_and_all_hear_its_warning(monkeypatch):
    reads = []

    def read_array(path, variable):
        reads.append(path)
        warn("odd")
        threading.Event().wait(0.05)
        return path

    def task(path):
        with recording(silent=True) as warnings:
            return cache.read(path), warnings

    monkeypatch.setattr(stacks, "read_array", read_array)
    cache = stacks.StackCache(None)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(task, "aaaa")) == [("a", ["odd"])] * 4
    assert reads == ["a"]
