"""How often a pilot's projected interval holds the score of the whole of ABIDE's 15 scanners.

A fold of the whole trains on four fifths of it. So a pilot of a fifth is projected to four times
its size, and one of two fifths to twice. Ridge is fitted to the log embedding, with --site.
"""

import argparse
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import studies
from benchmarks.common import print_table
from connreg.results.connectomes import Connectomes
from connreg.results.cv import CrossValidation
from connreg.steps import cv
from connreg.store.files import load_as
from connreg.study.cohorts import cohort_of
from connreg.study.definition import define_study
from connreg.tasks.plan import Execution
from connreg.tasks.run import execute

OUTCOMES = {
    "Autism": {},
    "Sex": {"outcome": "SEX"},
    "Age": {"outcome": "AGE_AT_SCAN", "positive": None},
    "IQ": {"outcome": "FIQ", "positive": None, "where": ("FIQ > 0",)},
}


def cross_validate(settings: cv.Settings, folder: Path, **more: object) -> CrossValidation:
    settings = replace(settings, model="ridge", **more)
    return execute(lambda: cv.plan(settings), folder / "cv.h5", Execution(jobs=1))


def rows_of(name: str, real: cv.Settings, seeds: range, folder: Path) -> list[list[object]]:
    """The embedding learns nothing from the cohort, so it is done once for all the pilots."""
    connectomes = load_as(real.connectomes, Connectomes)
    options = replace(real.study, site="SITE_ID", embedding="log", **OUTCOMES[name])
    cohort = cohort_of(define_study(connectomes, options), connectomes, 0)
    edges = cohort.edges()

    def written(rows: np.ndarray) -> cv.Settings:
        columns = {"outcome": cohort.y[rows], "site": np.char.mod("s%d", cohort.strata[rows])}
        settings = studies.written_study(folder, cohort.table.layout, edges[rows], **columns)
        return replace(settings, study=replace(settings.study, site="site"))

    truth, table = cross_validate(written(np.arange(cohort.n)), folder, repeats=3).score, []
    for fifths, place in ((1, -1), (2, -2)):
        points, answers = [], Counter()
        for seed in seeds:
            rows = np.random.default_rng([seed, fifths]).permutation(cohort.n)
            size = fifths * cohort.n // 5
            pilot = cross_validate(written(np.sort(rows[:size])), folder, curve=True, seed=seed)
            if pilot.learning_curve[-1]["projected"]:
                point = pilot.learning_curve[place]
                points.append([pilot.score, point["score"], point["low"], point["high"]])
                answers["probably help" in pilot.curve_verdict] += 1
        row = [name, size, f"{truth:.2f}", f"{len(points)} of {len(seeds)}"]
        if points:
            own, score, low, high = np.transpose(points)
            row += [int(np.sum((low <= truth) & (truth <= high))), answers[True]]
            errors = np.abs([own - truth, score - truth]).mean(axis=1)
            figures = own.mean(), score.mean(), *errors, np.mean(high - low)
            row += [f"{figure:.2f}" for figure in figures]
        table.append(row + [""] * (11 - len(row)))
        print(row, file=sys.stderr)
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pilots", type=int, default=10, help="of each outcome and size")
    parser.add_argument("--first-seed", type=int, default=200)
    chosen = parser.parse_args()
    seeds = range(chosen.first_seed, chosen.first_seed + chosen.pilots)
    with tempfile.TemporaryDirectory() as scratch:
        if (real := studies.real_study("ABIDE, 15 scanners", Path(scratch))) is None:
            sys.exit("Set CONNREG_TEST_DATA to the folder of real data.")
        rows = [row for name in OUTCOMES for row in rows_of(name, real, seeds, Path(scratch))]
    header = ("Outcome", "Pilot", "Whole", "Projected", "Held", "Probably help", "Pilot's score")
    print_table((*header, "Projection", "Pilot's error", "Projection's error", "Width"), rows)


if __name__ == "__main__":
    main()
