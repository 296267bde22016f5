"""Every model's default cv on the real data sets, on the same folds, and its time on Pixar."""

import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks import studies
from benchmarks.common import print_table
from connreg.errors import ConnregError
from connreg.models.table import MODELS
from connreg.steps import cv
from connreg.tasks.plan import Execution
from connreg.tasks.run import execute

NAMES = ("Pixar, group", "Pixar, age", "ABIDE NYU", "HCP", "EEG")


def main(folder: Path) -> None:
    rows = []
    for model in sys.argv[1:] or MODELS:
        cells, longest = [], 0.0
        for name in NAMES:
            settings, start = (
                replace(studies.real_study(name, folder), model=model),
                time.perf_counter(),
            )
            try:
                result = execute(partial(cv.plan, settings), folder / "cv.h5", Execution())
            except ConnregError as error:
                if "cannot take" not in error.cause:
                    raise
                cells.append("")
                continue
            longest = max(longest, (time.perf_counter() - start) * name.startswith("Pixar"))
            note = f", {result.n_unconverged} unconverged" * bool(result.n_unconverged)
            cells.append(
                "{:.3f} ({:.2f} to {:.2f})".format(result.score, *result.score_interval) + note
            )
        rows.append((f"`{model}`", *cells, f"{longest:.0f}"))
    print_table(("Model", *NAMES, "Pixar, s"), rows)


if __name__ == "__main__":
    if studies.real_data() is None:
        sys.exit("Set CONNREG_TEST_DATA to the folder of real data.")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
