"""What each further outcome costs in `run`, beside himalaya; and what the log embedding costs."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import HERE, command_seconds, cpu_time, print_table, real_data
from benchmarks.studies import lifelike, real_study
from connreg.preparation.embedding import embed
from connreg.store.cache import FOLDER
from connreg.store.files import load

N_OUTCOMES = 30
_MISSING = 0.1


def write_outcomes(connectomes: Path, table: Path) -> pd.DataFrame:
    """Each outcome is half edges and half noise, and a tenth of the participants lack it."""
    stored, rng = load(connectomes), np.random.default_rng(0)
    signal = stored.edges @ rng.standard_normal((stored.edges.shape[1], N_OUTCOMES), np.float32)
    y = (signal - signal.mean(axis=0)) / signal.std(axis=0) + rng.standard_normal(signal.shape)
    y[rng.random(y.shape) < _MISSING] = np.nan
    outcomes = pd.DataFrame(y, stored.participant_ids, [f"y{k}" for k in range(N_OUTCOMES)])
    outcomes.to_csv(table, sep="\t", index_label="participant_id", na_rep="n/a")
    return outcomes


def write_study(folder: Path, source: Path, names: list[str], output: str) -> str:
    (folder / f"{output}.toml").write_text(
        f'output = "{output}"\nsteps = ["cv"]\n[build-connectomes]\ninput = "{source}"\n'
        f'[study]\nparticipants = "outcomes.tsv"\noutcome = {names}\n[cv]\nmodel = "ridge"\n'
    )
    return f"{output}.toml"


def himalaya_seconds(connectomes: Path, outcomes: pd.DataFrame) -> float:
    """Nested cross-validation of one outcome after another, each on its part of one kernel."""
    from himalaya.kernel_ridge import KernelRidgeCV
    from sklearn.model_selection import KFold

    def work() -> None:
        stored = load(connectomes)
        edges = stored.edges.copy()
        embed(stored.recipe.layout, edges, None, "correlation", stored.participant_ids)
        edges -= edges.mean(axis=0)
        kernel = edges @ edges.T
        alphas = kernel.diagonal().mean() * np.logspace(-3, 3, 10)
        for y in outcomes.to_numpy(np.float32).T:
            rows = np.flatnonzero(~np.isnan(y))
            folds = KFold(5, shuffle=True, random_state=0)
            for train, test in ((rows[a], rows[b]) for a, b in folds.split(rows)):
                model = KernelRidgeCV(alphas, kernel="precomputed", cv=5, warn=False)
                model.fit(kernel[np.ix_(train, train)], y[train, None] - y[train].mean())
                model.predict(kernel[np.ix_(test, train)])

    with threadpool_limits(1):
        return cpu_time(work)[0]


def many_outcomes(folder: Path, n: int) -> None:
    if (data := real_data()) is None:
        sys.exit("Set CONNREG_TEST_DATA.")
    connectomes = real_study("ABIDE, 15 scanners", folder).connectomes
    outcomes = write_outcomes(connectomes, folder / "outcomes.tsv").iloc[:, :n]
    names, source = list(outcomes), data / "abide/multisite.npz"
    one, every = (
        command_seconds(HERE, folder, "run", write_study(folder, source, each, output), "-j1")
        for each, output in ((names[-1:], "one"), (names, "all"))
    )
    alone, among = (folder / output / names[-1] / "cv.h5" for output in ("one", "all"))
    print("The last outcome has the same bytes alone:", alone.read_bytes() == among.read_bytes())
    peer = [himalaya_seconds(connectomes, outcomes.iloc[:, :k]) for k in (1, min(n, 4))]
    rows = [
        ("`connreg run`", one, (every - one) / (n - 1)),
        ("himalaya, predictions alone", peer[0], (peer[1] - peer[0]) / (min(n, 4) - 1)),
    ]
    print_table(
        ("CPU s", "First outcome", "Each further one", "Ratio"),
        [(name, first, further, first / further) for name, first, further in rows],
    )


def embedding(folder: Path, n: int) -> None:
    """Three separate commands at 1,000 nodes, without and with the embedding."""
    lifelike(folder, n, 1000)
    study = ("connectomes.h5", "--participants=participants.tsv", "--outcome=outcome")
    rows, few = [], ("--replicates=10", "--permutations=0")
    for name in ("none", "log"):
        commands = (
            ("cv", *study, "--model=ridge", f"--embedding={name}", "-j1", f"-ocv-{name}.h5"),
            ("fit", f"cv-{name}.h5", f"-ofit-{name}.h5"),
            ("bootstrap", f"fit-{name}.h5", *few, "-j1", f"-oboot-{name}.h5"),
        )
        rows.append((name, *(command_seconds(HERE, folder, *words) for words in commands)))
    print_table(("Embedding; CPU s", "`cv`", "`fit`", "`bootstrap`"), rows)
    walls = []
    for jobs in (1, 2):
        shutil.rmtree(folder / FOLDER)
        start, options = time.perf_counter(), ("--model=ridge", "--embedding=log", f"-j{jobs}")
        command_seconds(HERE, folder, "cv", *study, *options)
        walls.append((jobs, time.perf_counter() - start))
    print_table(("Cores", "Wall s of `cv`, with nothing cached"), walls)


if __name__ == "__main__":
    for measure, size in ((many_outcomes, N_OUTCOMES), (embedding, 60)):
        with tempfile.TemporaryDirectory() as scratch:
            measure(Path(scratch), size)
