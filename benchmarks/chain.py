"""CPU time of the default cv, fit and bootstrap on one core, against another checkout's.

    python -m benchmarks.chain OTHER_CHECKOUT [REPLICATES]

With fewer replicates than 300, and a third as many shuffles, the bootstrap's time is scaled up.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import print_table, real_data
from connreg import load

HERE = Path(__file__).parents[1]
STUDIES = {"ABIDE NYU": "abide/nyu", "ABIDE, 15 scanners": "abide/multisite.npz"}


def cpu_seconds(checkout: Path, folder: Path, *arguments: object) -> float:
    before = sum(os.times()[2:4])
    command = [sys.executable, "-m", "connreg", *map(str, arguments), "--jobs=1"]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return sum(os.times()[2:4]) - before


def chain(checkout: Path, data: Path, source: str, replicates: int) -> tuple[list[float], float]:
    """The three steps' seconds, and the tuning score."""
    table = data / "abide/Phenotypic_V1_0b_preprocessed1.csv"
    resampling = f"--replicates={replicates}", f"--permutations={replicates // 3}"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cpu_seconds(checkout, folder, "build-connectomes", data / source)
        steps = (
            ("cv", "connectomes.h5", "--participants", table, "--outcome=DX_GROUP"),
            ("fit", "cv.h5"),
            ("bootstrap", "fit.h5", *resampling),
        )
        seconds = [cpu_seconds(checkout, folder, *step) for step in steps]
        seconds[2] *= 300 / replicates
        return seconds, load(folder / "cv.h5").tuning_score


def rows(other: Path, data: Path, replicates: int):
    for name, source in STUDIES.items():
        runs = [chain(checkout, data, source, replicates) for checkout in (HERE, other)]
        (ours, score), (theirs, their_score) = runs
        times = (" + ".join(f"{part:.0f}" for part in side) for side in (ours, theirs))
        yield name, *times, sum(theirs) / sum(ours), f"{score:.4f} and {their_score:.4f}"


if __name__ == "__main__":
    if (folder_of_data := real_data()) is None or len(sys.argv) < 2:
        sys.exit(f"{__doc__}\nIt needs CONNREG_TEST_DATA.")
    count = int(sys.argv[2]) if sys.argv[2:] else 300
    header = "Study", "cv + fit + bootstrap, s", "The other's", "Times faster", "`tuning_score`"
    print_table(header, rows(Path(sys.argv[1]).resolve(), folder_of_data.resolve(), count))
