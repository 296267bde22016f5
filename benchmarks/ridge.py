"""The speed of ridge: its permutations against an earlier checkout, and its cv against rivals.

    OPENBLAS_NUM_THREADS=1 python -m benchmarks.ridge [EARLIER_CHECKOUT]

Permutations need that checkout, and ABIDE in CONNREG_TEST_DATA. himalaya comes with the bench
extra. Times are CPU seconds. The floor is the time spent in products with the edges or with their
Gram matrix.
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression, Ridge

from benchmarks.common import (
    HERE,
    command_floor,
    command_seconds,
    cpu_time,
    floor_of,
    print_table,
    real_data,
)
from connreg import load
from connreg.inference.cohort import Cohort
from connreg.inference.prediction.tuning import Search, Tuning
from connreg.layout import Layout
from connreg.models.table import MODELS
from connreg.solvers.edges.edge_table import EdgeTable
from connreg.solvers.loss.families import FAMILIES

SIZES = 1000, 10_000
NODES = 55
SEARCH = Search(MODELS["ridge"], {}, grid_size=10, n_folds=5, tol=1e-3)

# From the training edges and outcomes, the held-out edges and the penalties, to (penalties, rows).
Rival = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def permutations(earlier: Path, abide: Path) -> None:
    """A permutation's cost is the difference between a cv with some and a cv with none."""
    table = abide / "Phenotypic_V1_0b_preprocessed1.csv"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        connectomes = folder / "connectomes.h5"
        command_seconds(earlier, folder, "build-connectomes", abide / "multisite.npz")
        cv = "cv", connectomes, f"--participants={table}", "--id-column=FILE_ID", "--jobs=1"
        cv += "--outcome=DX_GROUP", "--model=ridge"

        def each(measure: Callable[..., float], count: int) -> float:
            none = measure(folder, *cv, "-o", f"none-{count}.h5")
            some = measure(folder, *cv, "-o", f"some-{count}.h5", f"--permutations={count}")
            return (some - none) / count

        before = each(partial(command_seconds, earlier), 8)
        now, floor = each(partial(command_seconds, HERE), 200), each(command_floor, 100)
        old, new = load(folder / "some-8.h5"), load(folder / "some-200.h5")
    gains = np.abs(old.permutation_gains - new.permutation_gains[:8]).max()
    times = "A permutation, earlier", "Now", "Ratio", "Over the floor"
    print_table(
        [*times, "Change in tuning score", "In a gain, at most"],
        [(before, now, before / now, now / floor, abs(old.tuning_score - new.tuning_score), gains)],
    )


def simulated(n: int, family: str) -> tuple[np.ndarray, np.ndarray]:
    """Edges with 100 shared components of falling size beside noise, and a diffuse effect."""
    rng, n_edges = np.random.default_rng(0), NODES * (NODES - 1) // 2
    loadings = rng.normal(size=(100, n_edges)) / np.arange(2, 102)[:, None] ** 0.75
    effect = rng.normal(size=n_edges)
    edges = rng.normal(size=(n, 100)) @ loadings + rng.normal(size=(n, n_edges))
    y = edges @ effect / np.std(edges @ effect) + 1.5 * rng.normal(size=n)
    return edges.astype(np.float32), y if family == "gaussian" else (y > 0).astype(float)


def tuned(edges: np.ndarray, y: np.ndarray, family: str) -> tuple[Tuning, np.ndarray]:
    table, rows = EdgeTable.adopt(Layout(NODES, NODES, True), edges), np.arange(len(y))
    cohort = Cohort(table, rows, FAMILIES[family], y, np.ones((len(y), 1)), rows, rows)
    tuning = Tuning(cohort, SEARCH)
    return tuning, tuning.run().splits[0].eta


def scikit_ridge(
    x: np.ndarray, y: np.ndarray, new: np.ndarray, penalties: np.ndarray
) -> np.ndarray:
    """With one copy of the outcome for each penalty, it forms its cross-product only once."""
    return Ridge(penalties).fit(x, np.tile(y[:, None], len(penalties))).predict(new).T


def scikit_logistic(
    x: np.ndarray, y: np.ndarray, new: np.ndarray, penalties: np.ndarray
) -> np.ndarray:
    model = LogisticRegression(warm_start=True, max_iter=1000)
    return np.array([model.set_params(C=1 / p).fit(x, y).decision_function(new) for p in penalties])


def himalaya_ridge(
    x: np.ndarray, y: np.ndarray, new: np.ndarray, penalties: np.ndarray
) -> np.ndarray:
    """Its kernel solver where edges outnumber participants, as its manual advises."""
    from himalaya import kernel_ridge, ridge

    solver = kernel_ridge.KernelRidge if len(x) < x.shape[1] else ridge.Ridge
    model = solver(alpha=penalties, fit_intercept=True)
    return model.fit(x, np.tile(y[:, None], len(penalties))).predict(new).T


def rival_cv(rival: Rival, edges: np.ndarray, tuning: Tuning) -> np.ndarray:
    """On the same folds and grid. An edge occurs twice in a matrix, which halves its penalty."""
    y, penalties = tuning.cohort.y.astype(np.float32), np.array(tuning.grid.axes["lambda"]) / 2
    eta = np.empty((len(penalties), len(y)))
    for held in map(tuning.rows_in, tuning.folds):
        eta[:, held] = rival(edges[~held], y[~held], edges[held], penalties)
    return eta


def sizes() -> None:
    rivals: dict[str, dict[str, Rival]] = {
        "gaussian": {"scikit-learn": scikit_ridge},
        "binomial": {"scikit-learn": scikit_logistic},
    }
    if find_spec("himalaya"):
        rivals["gaussian"]["himalaya"] = himalaya_ridge
    ours, theirs = [], []
    for family, own_rivals in rivals.items():
        for n in SIZES:
            edges, y = simulated(n, family)
            work = partial(tuned, edges, y, family)
            seconds, (tuning, eta) = cpu_time(work, repeats=3 if n == SIZES[0] else 1)
            if n == SIZES[0]:
                smallest = seconds
            ours.append((family, n, seconds, seconds / smallest, seconds / floor_of(work)))
            for name, rival in own_rivals.items():
                cost, other = cpu_time(partial(rival_cv, rival, edges, tuning))
                change = np.max(np.std(eta - other, axis=1) / np.std(other, axis=1))
                theirs.append((family, n, name, cost, cost / seconds, change))
    print_table(["Family", "n", "cv", f"Over n = {SIZES[0]}", "Over the floor"], ours)
    print_table(["Family", "n", "Rival", "cv", "Over ours", "Relative difference in eta"], theirs)


if __name__ == "__main__":
    if len(sys.argv) > 1 and (data := real_data()):
        permutations(Path(sys.argv[1]).resolve(), data / "abide")
    sizes()
