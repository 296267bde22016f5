"""CPU time of the default cv, fit and bootstrap on one core, against another checkout's.

    python -m benchmarks.chain OTHER_CHECKOUT [--replicates N] [--rounds N] [STUDY ...]

With fewer replicates than 300, and a third as many shuffles, the bootstrap's time is scaled up.
The checkouts take turns, and each step's least time counts: a busy machine only adds to it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.common import print_table, real_data
from connreg import load

HERE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Study:
    source: str = "abide/multisite.npz"
    options: tuple[str, ...] = ()  # of cv
    has_holes: bool = False  # a tenth of the participants lose a region each
    only_cv: bool = False


STUDIES = {
    "nyu": Study("abide/nyu"),
    "multisite": Study(),
    "adjusted": Study(options=("--covariates=SITE_ID,AGE_AT_SCAN,SEX,func_mean_fd",)),
    "missing": Study(has_holes=True),
    "nested": Study(options=("--nested", "--grid-size=5"), only_cv=True),
}


def cpu_seconds(checkout: Path, folder: Path, *arguments: object) -> float:
    before = sum(os.times()[2:4])
    command = [sys.executable, "-m", "connreg", *map(str, arguments), "--jobs=1"]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return sum(os.times()[2:4]) - before


def with_holes(source: Path, folder: Path) -> Path:
    arrays, rng = dict(np.load(source)), np.random.default_rng(0)
    for matrix in arrays["correlation"][::10]:
        region = rng.integers(len(matrix))
        matrix[region] = matrix[:, region] = np.nan
    np.savez(folder / "holes.npz", **arrays)
    return folder / "holes.npz"


def chain(checkout: Path, data: Path, study: Study, replicates: int) -> tuple[list[float], float]:
    """The steps' seconds, and the tuning score."""
    table = data / "abide/Phenotypic_V1_0b_preprocessed1.csv"
    outcome = "--participants", table, "--outcome=DX_GROUP"
    resampling = f"--replicates={replicates}", f"--permutations={replicates // 3}"
    with tempfile.TemporaryDirectory() as name:
        folder, source = Path(name), data / study.source
        if study.has_holes:
            source = with_holes(source, folder)
        cpu_seconds(checkout, folder, "build-connectomes", source)
        seconds = [cpu_seconds(checkout, folder, "cv", "connectomes.h5", *outcome, *study.options)]
        if not study.only_cv:
            seconds.append(cpu_seconds(checkout, folder, "fit", "cv.h5"))
            resampled = cpu_seconds(checkout, folder, "bootstrap", "fit.h5", *resampling)
            seconds.append(resampled * 300 / replicates)
        return seconds, load(folder / "cv.h5").tuning_score


def rows(other: Path, data: Path, names: list[str], replicates: int, rounds: int):
    for name in names:
        runs = [chain(each, data, STUDIES[name], replicates) for each in (HERE, other) * rounds]
        seconds, (score, their_score, *_) = zip(*runs, strict=True)
        ours, theirs = np.min(seconds[::2], axis=0), np.min(seconds[1::2], axis=0)
        times = (" + ".join(f"{part:.0f}" for part in side) for side in (ours, theirs))
        yield name, *times, sum(theirs) / sum(ours), f"{score:.4f} and {their_score:.4f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(STUDIES)}; by default, all")
    parser.add_argument("--replicates", type=int, default=300)
    parser.add_argument("--rounds", type=int, default=2)
    given = parser.parse_intermixed_args()
    if (folder_of_data := real_data()) is None:
        parser.error("it needs CONNREG_TEST_DATA")
    chosen = given.studies or list(STUDIES)
    header = "Study", "cv + fit + bootstrap, s", "The other's", "Times faster", "`tuning_score`"
    other, data = given.other.resolve(), folder_of_data.resolve()
    print_table(header, rows(other, data, chosen, given.replicates, given.rounds))
