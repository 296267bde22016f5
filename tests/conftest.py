import fcntl
import os
import shutil
from pathlib import Path

# Before numpy loads: the tests run side by side, and results must not depend on threads.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
# Starting workers costs more than these small studies do. Tests of workers give --jobs.
os.environ["SLURM_CPUS_PER_TASK"] = "1"
# The options of a make that runs the tests are not for the makes that the tests run.
os.environ.pop("MAKEFLAGS", None)

import pytest
from click.testing import CliRunner
from hypothesis import settings

from connreg import load
from connreg.cli.main import main

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def cli():
    """Run a command in this process, check its exit status, and return click's result."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("CONNREG_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("CONNREG_TEST_DATA does not name the folder of real data")
    return Path(folder).resolve()


@pytest.fixture
def build(cli, tmp_path):
    """Run build-connectomes, and return the connectomes, or with status=1 what it printed."""

    def run(*arguments, status=0):
        output = tmp_path / "out" / "connectomes.h5"
        printed = cli("build-connectomes", *arguments, "-o", output, status=status)
        return printed.stderr if status else load(output)

    return run


@pytest.fixture(scope="session")
def built_once(tmp_path_factory):
    """The folder of that name, which ``fill(folder)`` makes once for all the tests' workers."""
    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = shared.parent

    def build(name, fill):
        folder, done = shared / name, shared / f"{name}.done"
        with (shared / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not done.exists():
                shutil.rmtree(folder, ignore_errors=True)  # what a failed attempt left
                folder.mkdir()
                fill(folder)
                done.touch()
        return folder

    return build


@pytest.fixture(scope="session")
def study(cli, built_once):
    """A folder with the sample data taken through the chain. Tests must not change it."""
    steps = (
        "build-connectomes timeseries --nodes nodes.tsv",
        "cv connectomes.h5 --participants participants.tsv --outcome group --covariates age,sex"
        " --grid-size 4",
        "fit cv.h5",
        "bootstrap fit.h5 --replicates 30 --permutations 40",
    )

    def fill(folder):
        cli("simulate", "-o", folder)
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            for step in steps:
                cli(*step.split())

    return built_once("sample-study", fill)


@pytest.fixture
def text_reports(monkeypatch):
    """Reports made in this process have all their text, tables and files, but empty pictures."""
    monkeypatch.setattr("connreg.report.page._render_picture", lambda figure: b"")


@pytest.fixture
def blank_reports(monkeypatch):
    """Drawing takes most of a tiny study's time."""

    def write(paths, folder):
        folder.mkdir(exist_ok=True)
        for name in ("report.html", "edges.tsv"):
            (folder / name).write_text(" ".join(path.name for path in paths))
        return []

    monkeypatch.setattr("connreg.steps.report.run", write)
