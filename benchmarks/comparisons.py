"""How often `compare` finds a difference or an addition, where there is one and where there is not.

python -m benchmarks.comparisons [STUDIES]

Each study goes through cv and compare, two inputs at a time, so that no correction for other pairs
hides an error. For the sake of time the grid has four points and the sign flips are a ninth.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.calibration import run_cv
from benchmarks.common import in_parallel, print_table
from benchmarks.finding import fewer_flips
from benchmarks.studies import written_study
from connreg.inference.prediction.verdict import ALPHA
from connreg.layout import Layout
from connreg.steps import compare

N, LAYOUT = 120, Layout(10, 10, True)
DESIGNS = ("A number", "Two classes, three sites", "A number, siblings", "Three classes")
QUESTIONS = (
    "Equally good inputs differ",
    "Noise adds",
    "A noisy copy adds",
    "The lasso adds to ridge",
    "A second signal adds",
    "A signal beats noise",
)


def draw(design: str, seed: int) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], dict]:
    """Each input's edges, the table's columns, and the study's options.

    The outcome is the sum of two traits and noise. `first` and `second` each show one of the
    traits, in all their edges. Sites shift the outcome and all edges; siblings share half of the
    variance of everything.
    """
    rng = np.random.default_rng([26, DESIGNS.index(design), seed])
    family, site = np.arange(N) // 2, np.arange(N) % 3

    def normal(width: int) -> np.ndarray:
        own = rng.normal(size=(N, width))
        if "siblings" in design:
            return (own + rng.normal(size=(N, width))[family]) / np.sqrt(2)
        return own + rng.normal(size=(3, width))[site] / 2 if "sites" in design else own

    traits, pattern = normal(3), 0.3 * rng.choice([-1, 1], LAYOUT.n_edges)
    first, second = (traits[:, [i]] * pattern + normal(LAYOUT.n_edges) for i in (0, 1))
    edges = {"first": first, "second": second, "noise": normal(LAYOUT.n_edges)}
    edges["copy"] = first + 0.3 * rng.normal(size=first.shape)
    y = traits @ [1, 1, 0.7]
    if "sites" in design:
        columns = {"y": (y > np.median(y)).astype(int), "site": np.array(list("abc"))[site]}
        return edges, columns, {"site": "site"}
    if "siblings" in design:
        return edges, {"y": y, "family": np.char.add("f", family.astype(str))}, {"groups": "family"}
    if design == "Three classes":
        y = np.array(list("abc"))[np.digitize(y, np.quantile(y, [0.4, 0.7]))]
    return edges, {"y": y}, {}


def answers(design: str, seed: int) -> dict[str, bool]:
    """Whether compare says yes to each of the questions."""
    edges, columns, options = draw(design, seed)
    with tempfile.TemporaryDirectory() as name, fewer_flips():
        root, results = Path(name), {}
        for kind, own in (edges | {"lasso": edges["first"]}).items():
            (root / kind).mkdir()
            settings = written_study(root / kind, LAYOUT, own, **columns)
            settings = replace(
                settings,
                study=replace(settings.study, **options),
                model="lasso" if kind == "lasso" else "ridge",
                grid_size=4,
                seed=seed,
            )
            run_cv(settings, root / kind)
            if kind != "first":
                files = root / "first" / "cv.h5", root / kind / "cv.h5"
                results[kind] = compare.run(compare.Settings(files, seed), root / "comparison.h5")
    p_values = (
        results["second"].p_values[0, 1],
        *(results[kind].adds_p_values[0, 1] for kind in ("noise", "copy", "lasso", "second")),
        results["noise"].p_values[0, 1] if results["noise"].difference[0, 1] < 0 else 1,
    )
    return {question: bool(p <= ALPHA) for question, p in zip(QUESTIONS, p_values, strict=True)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", type=int, nargs="?", default=40, help="of each design")
    count = parser.parse_args().studies

    def rows():
        for design in DESIGNS:
            studies = in_parallel(answers, [(design, seed) for seed in range(count)])
            yield design, *(sum(study[question] for study in studies) for question in QUESTIONS)

    print_table((f"Studies of {count}", *QUESTIONS), rows())


if __name__ == "__main__":
    main()
