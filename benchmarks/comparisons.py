"""How often `compare` finds a difference or an addition, where there is one and where there is not.

python -m benchmarks.comparisons [STUDIES]

Each study goes through cv's tuning and compare's tests, two inputs at a time, which is where the
correction for pairs is least. For the sake of time the grid has five points and the sign flips are
a ninth.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import in_parallel, print_table
from benchmarks.finding import fewer_flips
from benchmarks.studies import cohort_of, written_study
from connreg.inference.prediction.comparison import Input, compare_scores, judge_additions
from connreg.inference.prediction.tuning import Search, Tuning
from connreg.inference.prediction.verdict import ALPHA
from connreg.layout import Layout
from connreg.models.table import MODELS
from connreg.solvers.edges.edge_table import EdgeTable

N, LAYOUT = 120, Layout(10, 10, True)
DESIGNS = ("A number", "Two classes, three sites", "A number, siblings", "Three classes")
QUESTIONS = (
    "Equally good inputs differ",
    "Noise adds",
    "A noisy copy adds",
    "The lasso adds to ridge",
    "A second signal adds",
    "A signal beats noise",
    "Ridge adds to the lasso",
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
    with tempfile.TemporaryDirectory() as name:
        settings = written_study(Path(name), LAYOUT, edges["first"], **columns)
        cohort = cohort_of(replace(settings, study=replace(settings.study, **options), seed=seed))

    def tuned(kind: str, model: str = "ridge") -> Input:
        own = replace(cohort, table=EdgeTable.adopt(LAYOUT, edges[kind].astype(np.float32)))
        search = Search(MODELS[model], {}, 5, 5, 10 * MODELS[model].tolerance)
        return Input(Tuning(own, search).run(), None)

    first, second, noise, copy = map(tuned, edges)
    against_noise = compare_scores([noise, first])
    with fewer_flips():
        others = noise, copy, tuned("first", "lasso"), second
        adds = [judge_additions([first, other]) for other in others]
    p_values = (
        compare_scores([first, second]).p_values[0, 1],
        *(own[0, 1] for own in adds),
        against_noise.p_values[0, 1] if against_noise.low[0, 1] > 0 else 1,
        adds[2][1, 0],
    )
    return {question: bool(p <= ALPHA) for question, p in zip(QUESTIONS, p_values, strict=True)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", type=int, nargs="?", default=70, help="of each design")
    count = parser.parse_args().studies

    def rows():
        for design in DESIGNS:
            studies = in_parallel(answers, [(design, seed) for seed in range(count)])
            yield design, *(sum(study[question] for study in studies) for question in QUESTIONS)

    print_table((f"Studies of {count}", *QUESTIONS), rows())


if __name__ == "__main__":
    main()
