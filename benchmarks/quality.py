"""How many connectomes of public cohorts are marked as outliers, as they are and after damage.

CONNREG_TEST_DATA=FOLDER python -m benchmarks.quality
"""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from benchmarks.common import print_table, real_data
from connreg.cli.main import main as connreg
from connreg.layout import Layout
from connreg.preparation.quality import measure_quality
from connreg.results.connectomes import Connectomes
from connreg.store.files import load_as

COHORTS = (
    *("pixar/timeseries", "abide/nyu", "ms/FA.npz", "retest/graphs", "abide/multisite.npz"),
    *("pain/timeseries", "ms/GM.npz", "ms/RS.npz", "mice/edgelists", "voles/voles.csv"),
    *("hcp/bbnet68_spatial_orientation.mat", "eeg/averages.npz"),
)
SHARE, ROUNDS = 0.08, 3
Damage = Callable[[Layout, np.ndarray, np.random.Generator], np.ndarray]


def reorder(layout: Layout, edges: np.ndarray, order: np.ndarray) -> np.ndarray:
    return layout.pack(layout.unpack(edges)[np.ix_(order, order)])


def other_side(p: int) -> np.ndarray:
    """The halves exchanged. The MS cohort has 7 + 7 deep regions between its 31 + 31 cortical."""
    if p == 76:
        return np.r_[45:76, 38:45, 31:38, 0:31]
    return np.roll(np.arange(p), p // 2)


DAMAGE: dict[str, Damage] = {
    "Half lost": lambda _, edges, rng: edges * (rng.random(len(edges)) < 0.5),
    "Out of order": lambda at, edges, rng: reorder(at, edges, rng.permutation(at.n_rows)),
    "Sides swapped": lambda at, edges, _: reorder(at, edges, other_side(at.n_rows)),
    "Times 10": lambda _, edges, __: 10 * edges,
    "Times 2": lambda _, edges, __: 2 * edges,
}


def found(cohort: Connectomes, damage: Damage, n_damaged: int) -> str:
    """The share of the damaged connectomes that are marked."""
    layout, rng, marks = cohort.recipe.layout, np.random.default_rng(0), []
    for _ in range(ROUNDS):
        edges = cohort.edges.copy()
        rows = rng.choice(len(edges), n_damaged, replace=False)
        for row in rows:
            edges[row] = damage(layout, edges[row], rng)
        marks.append(measure_quality(replace(cohort, edges=edges)).measures["outlier"][rows])
    return f"{np.mean(marks):.0%}"


def measure(source: Path, folder: Path) -> list[object]:
    output = folder / "connectomes.h5"
    nodes = ["--nodes", source.with_name("nodes.tsv")] if source.parent.name == "ms" else []
    arguments = ["build-connectomes", source, *nodes, "-j1", "-o", output]
    built = CliRunner().invoke(connreg, list(map(str, arguments)))
    if built.exit_code:
        raise RuntimeError(built.output)
    cohort = load_as(output, Connectomes)
    n = len(cohort.edges)
    shares = [
        f"{found(cohort, damage, 2)} / {found(cohort, damage, round(SHARE * n))}"
        for damage in DAMAGE.values()
    ]
    return [f"{cohort.summary()['n_outliers']} of {n}", *shares]


def main() -> None:
    if (data := real_data()) is None:
        raise SystemExit("Set CONNREG_TEST_DATA to the folder of public data.")
    with tempfile.TemporaryDirectory() as folder:
        rows = ([name.split(".")[0], *measure(data / name, Path(folder))] for name in COHORTS)
        print_table(["Cohort", "Marked as it is", *DAMAGE], rows)


if __name__ == "__main__":
    main()
