"""The models' default cv on real data, on the same folds, with and without the log embedding.

The whole table takes hours. Choose a part, such as: --tasks Pain HCP --models ridge tangent
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import studies
from benchmarks.common import cpu_time, print_table
from benchmarks.tangent import tangent_score
from connreg.errors import ConnregError
from connreg.models.table import MODELS
from connreg.steps import cv
from connreg.tasks.plan import Execution
from connreg.tasks.run import execute

CORRELATIONS = ("Pixar, group", "Pixar, age", "ABIDE NYU", "ABIDE, 15 scanners", "Pain", "Planted")
TASKS = (*CORRELATIONS, "HCP", "EEG")
PLANTINGS = 3


def score(settings: cv.Settings, folder: Path) -> float:
    if settings.model == "tangent":
        return tangent_score(studies.cohort_of(settings), settings.folds, settings.grid_size)
    result = execute(partial(cv.plan, settings), folder / "cv.h5", Execution(jobs=1))
    if result.n_unconverged:
        print(f"{result.n_unconverged} fits of {settings.model} did not converge.", file=sys.stderr)
    return result.score


def cell(task: str, model: str, embedding: str, folder: Path) -> str:
    """The score and the CPU seconds, or nothing where the model or embedding does not apply."""
    if task not in CORRELATIONS and (model == "tangent" or embedding != "none"):
        return ""
    if task == "Planted":
        drawn = [studies.planted_cliques(folder, seed) for seed in range(PLANTINGS)]
    else:
        drawn = [studies.real_study(task, folder)]
    runs = []
    for settings in drawn:
        chosen = replace(settings, model=model, study=replace(settings.study, embedding=embedding))
        try:
            runs.append(cpu_time(partial(score, chosen, folder)))
        except ConnregError as error:
            if "cannot take" not in error.cause:
                raise
            return ""
    seconds, value = np.mean(runs, axis=0)
    text = f"{value:.3f} ({seconds:.0f} s)"
    print(f"{task}; {model}; {embedding}: {text}", file=sys.stderr)
    return text


def main() -> None:
    parser, models = argparse.ArgumentParser(description=__doc__), (*MODELS, "tangent")
    for name, choices in (("tasks", TASKS), ("models", models), ("embeddings", ("none", "log"))):
        parser.add_argument(f"--{name}", nargs="+", choices=choices, default=choices)
    chosen = parser.parse_args()
    if studies.real_data() is None:
        sys.exit("Set CONNREG_TEST_DATA to the folder of real data.")
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for model in chosen.models:
            for embedding in ["none"] if model == "tangent" else chosen.embeddings:
                cells = [cell(task, model, embedding, Path(scratch)) for task in chosen.tasks]
                rows.append((f"`{model}`", embedding, *cells))
    print_table(("Model", "Embedding", *chosen.tasks), rows)


if __name__ == "__main__":
    main()
