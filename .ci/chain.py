"""Run the chain of commands on the sample, with whichever libraries this Python has."""

import contextlib
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np

from connreg import ConnectomeClassifier, load
from connreg.cli.main import main

SAMPLE = Path(__file__).resolve().parents[1] / "sample_data"
STUDY = "--participants participants.tsv --outcome group --covariates age,sex"
RESULTS = {
    "connectomes.h5": "build-connectomes timeseries --nodes nodes.tsv --jobs 1",
    "cv.h5": f"cv connectomes.h5 {STUDY} --grid-size 2 --jobs 1",
    "fit.h5": "fit cv.h5",
    "bootstrap.h5": "bootstrap fit.h5 --replicates 10 --permutations 20 --jobs 1",
}


def connreg(arguments: str) -> None:
    print("connreg", arguments, flush=True)
    status = main([*arguments.split(), "--quiet"], standalone_mode=False)
    assert not status, f"The command ended with status {status}."


def write_results() -> dict[str, bytes]:
    for name, command in RESULTS.items():
        Path(name).unlink(missing_ok=True)
        connreg(f"{command} -o {name}")
    return {name: Path(name).read_bytes() for name in RESULTS}


def check_commands() -> None:
    first = write_results()
    time.sleep(1)  # HDF5's time stamps, which must stay out of the files, count whole seconds
    for name, content in write_results().items():
        assert content == first[name], f"Equal runs wrote different bytes to {name}."
    connreg("report cv.h5 fit.h5 bootstrap.h5 -o report")
    assert "<img" in Path("report/report.html").read_text()
    connreg("predict fit.h5 connectomes.h5 --participants participants.tsv -o predictions.tsv")
    rows = Path("predictions.tsv").read_text().splitlines()[1:]
    assert len(rows) == len(load("connectomes.h5").participant_ids)


def check_classifier() -> None:
    """The label adds 3 to one edge of standard normal noise, so new matrices are easy to tell."""
    labels = np.arange(80) % 2
    matrices = np.random.default_rng(0).normal(size=(80, 6, 6))
    matrices[:, 0, 1] += 3 * labels
    matrices = np.triu(matrices, 1) + np.triu(matrices, 1).transpose(0, 2, 1)
    classifier = ConnectomeClassifier(grid_size=3).fit(matrices[:40], labels[:40])
    assert classifier.score(matrices[40:], labels[40:]) > 0.75


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(SAMPLE, folder, dirs_exist_ok=True)
        check_commands()
    check_classifier()
    print("The chain ran, and equal runs wrote equal bytes.")
