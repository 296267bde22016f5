"""CPU time of the default cv, fit and bootstrap on one core, against another checkout's.

    python -m benchmarks.chain OTHER_CHECKOUT [--replicates N] [--rounds N] [STUDY ...]

With fewer replicates than 300, and a third as many shuffles, the bootstrap's time is scaled up.
The checkouts take turns, and each step's least time counts: a busy machine only adds to it.
The floor is the time spent in products with the edges, from one more run under the profiler.
"""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import HERE, command_floor, command_seconds, print_table, real_data
from connreg import load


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
    # The first release lacks the options of the rest.
    "sites": Study(options=("--site=SITE_ID", "--covariates=AGE_AT_SCAN")),
    "combat": Study(options=("--site=SITE_ID", "--harmonize=combat"), only_cv=True),
    "repeats": Study(options=("--repeats=3", "--grid-size=5"), only_cv=True),
    "spinner-ridge": Study(options=("--model=spinner-ridge",)),
}


def with_holes(source: Path, folder: Path) -> Path:
    arrays, rng = dict(np.load(source)), np.random.default_rng(0)
    for matrix in arrays["correlation"][::10]:
        region = rng.integers(len(matrix))
        matrix[region] = matrix[:, region] = np.nan
    np.savez(folder / "holes.npz", **arrays)
    return folder / "holes.npz"


def chain(
    measure: Callable[..., float], data: Path, study: Study, replicates: int
) -> tuple[list[float], float]:
    """Each step's seconds by this measure of a command, and the tuning score."""
    table = data / "abide/Phenotypic_V1_0b_preprocessed1.csv"
    outcome = "--participants", table, "--outcome=DX_GROUP"
    resampling = f"--replicates={replicates}", f"--permutations={replicates // 3}"
    with tempfile.TemporaryDirectory() as name:
        folder, source = Path(name), data / study.source

        def step(*arguments: object) -> float:
            return measure(folder, *arguments, "--jobs=1")

        step("build-connectomes", with_holes(source, folder) if study.has_holes else source)
        seconds = [step("cv", "connectomes.h5", *outcome, *study.options)]
        if not study.only_cv:
            seconds.append(step("fit", "cv.h5"))
            seconds.append(step("bootstrap", "fit.h5", *resampling) * 300 / replicates)
        return seconds, load(folder / "cv.h5").tuning_score


def rows(other: Path, data: Path, names: list[str], replicates: int, rounds: int):
    for name in names:
        run = partial(chain, data=data, study=STUDIES[name], replicates=replicates)
        runs = [run(partial(command_seconds, checkout)) for checkout in (HERE, other) * rounds]
        seconds, (score, their_score, *_) = zip(*runs, strict=True)
        ours, theirs = np.min(seconds[::2], axis=0), np.min(seconds[1::2], axis=0)
        floor, _ = run(command_floor)
        times = (" + ".join(f"{part:.0f}" for part in side) for side in (ours, theirs))
        ratios = sum(theirs) / sum(ours), sum(ours) / sum(floor)
        yield name, *times, *ratios, f"{score:.4f} and {their_score:.4f}"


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
    times = "cv + fit + bootstrap, s", "The other's", "Times faster", "Over the floor"
    header = "Study", *times, "`tuning_score`"
    other, data = given.other.resolve(), folder_of_data.resolve()
    print_table(header, rows(other, data, chosen, given.replicates, given.rounds))
