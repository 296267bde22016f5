"""Whole commands against another checkout's, and cpm's permutations against cccpm.

python -m benchmarks.commands OTHER_CHECKOUT [build-connectomes] [report] [cpm] [cccpm]

Install cccpm yourself for the last part. It needs PyTorch, so the `bench` extra leaves it out.
"""

import argparse
import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks import studies
from benchmarks.common import HERE, command_seconds, cpu_time, print_table, real_data
from connreg import load

PERMUTATIONS = 100


def in_turn(other: Path, folder: Path, arguments: Sequence[object], rounds: int) -> list[float]:
    """The least seconds of this checkout and of the other, and how many times faster this is."""
    seconds = [
        [
            command_seconds(checkout, folder, *arguments, "-o", f"{arguments[0]}-{side}-{turn}.h5")
            for side, checkout in enumerate((HERE, other))
        ]
        for turn in range(rounds)
    ]
    ours, theirs = np.min(seconds, axis=0)
    return [ours, theirs, theirs / ours]


def pixar(other: Path, folder: Path, data: Path) -> list[object]:
    """The arguments for age in Pixar. The other checkout builds it, so that both can read it."""
    source = data / "pixar"
    if not (folder / "pixar.h5").exists():
        given = source / "timeseries", "--nodes", source / "nodes.tsv", "-j1", "-o", "pixar.h5"
        command_seconds(other, folder, "build-connectomes", *given)
    return ["pixar.h5", "--participants", source / "participants.tsv", "--outcome", "age", "-j1"]


def build(_: Path, __: Path, data: Path) -> list[object]:
    return ["build-connectomes", data / "abide/nyu", "-j1"]


def report(other: Path, folder: Path, data: Path) -> list[object]:
    study = pixar(other, folder, data)
    steps = {
        "cv": [*study, "--model", "ridge"],
        "fit": ["cv.h5"],
        "bootstrap": ["fit.h5", "-j1"],
        "associate": study,
    }
    for step, arguments in steps.items():
        command_seconds(other, folder, step, *arguments, "-o", f"{step}.h5")
    return ["report", "pixar.h5", *(f"{step}.h5" for step in steps)]


def cpm(other: Path, folder: Path, data: Path) -> list[object]:
    return ["cv", *pixar(other, folder, data), "--model", "cpm", "--permutations", PERMUTATIONS]


def against_cccpm(folder: Path) -> None:
    """Five folds and ten thresholds, without either side's imports, or cccpm's report and plots.

    cccpm chooses its threshold in five inner folds, where connreg corrects the choice by
    resampling. Given one threshold, it has no inner folds.
    """
    from unittest.mock import patch

    from cccpm import CPMAnalysis, PThreshold, UnivariateEdgeSelection, cpm_analysis
    from sklearn.model_selection import KFold

    from connreg.cli.main import main

    settings = studies.real_study("Pixar, age", folder)
    cohort, table = studies.cohort_of(settings), settings.study.participants[0]
    folds = KFold(5, shuffle=True, random_state=0)
    logging.disable(logging.INFO)

    def ours(*options: str) -> None:
        given = [settings.connectomes, "--participants", table, "--outcome", "age", "-j1", *options]
        given += ["--model", "cpm", "--permutations", PERMUTATIONS, "-o", folder / "cpm.h5"]
        (folder / "cpm.h5").unlink(missing_ok=True)
        main(["cv", *map(str, given)], standalone_mode=False)

    def theirs(thresholds: list[float]) -> None:
        selection = UnivariateEdgeSelection("pearson", edge_selection=[PThreshold(thresholds)])
        CPMAnalysis(
            str(folder / "cccpm"),
            cv=folds,
            inner_cv=folds if thresholds[1:] else None,
            edge_selection=selection,
            n_permutations=PERMUTATIONS,
        ).run(load(settings.connectomes).edges[cohort.rows], cohort.y)

    def row(thresholds: list[float], *options: str) -> tuple:
        own = cpu_time(lambda: ours(*options), 2)[0]
        peer = cpu_time(lambda: theirs(thresholds), 2)[0]
        return len(thresholds), own, peer, peer / own

    with (
        patch.object(cpm_analysis, "HTMLReporter"),
        patch.object(cpm_analysis, "generate_data_insights"),
    ):
        rows = [row(np.geomspace(1e-3, 0.1, 10).tolist()), row([0.01], "--param=p_threshold=0.01")]
    print_table(("Thresholds", "connreg, CPU s", "cccpm, CPU s", "Times faster"), rows)


if __name__ == "__main__":
    commands = {"build-connectomes": build, "report": report, "cpm": cpm}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("parts", nargs="*", default=list(commands))
    parser.add_argument("--rounds", type=int, default=2)
    given = parser.parse_intermixed_args()
    if (data := real_data()) is None:
        parser.error("it needs CONNREG_TEST_DATA")
    with tempfile.TemporaryDirectory() as scratch:
        other, folder, data = given.other.resolve(), Path(scratch), data.resolve()
        if names := [name for name in given.parts if name != "cccpm"]:
            rows = (
                (name, *in_turn(other, folder, commands[name](other, folder, data), given.rounds))
                for name in names
            )
            print_table(("Command", "CPU s", "The other's", "Times faster"), rows)
        if "cccpm" in given.parts:
            against_cccpm(folder)
