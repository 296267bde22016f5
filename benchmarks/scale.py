"""Time and peak memory as studies grow: python -m benchmarks.scale sizes sides chain

Name some of those parts, or none for all. --biobank adds 10,000 participants with 400 nodes.
"""

import os
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import studies
from benchmarks.common import cpu_time, floor_of, print_table, watched
from connreg import load
from connreg.inference.cohort import Cohort
from connreg.models.table import MODELS
from connreg.simulate.designs import draw_outcome
from connreg.solvers.estimate import Estimate
from connreg.solvers.loss.families import FAMILIES

SIZES = [(200, 200), (2_000, 200), (200, 1_000)]
if "--biobank" in sys.argv:
    SIZES.append((10_000, 400))


def measure(n: int, p: int, folder: Path) -> tuple:
    """One fit at the middle of the default grid, then 4 bootstrap fits on two workers."""
    settings = studies.lifelike(folder, n, p)
    cohort, model = studies.cohort_of(settings), MODELS["spinner"]
    params = model.grid(cohort.problem(), 10, {}).points[44]
    solver = cpu_time(partial(model.fit, cohort.problem(), params, 1e-4))[0] if n < 5_000 else ""
    del cohort
    options = [f"--param={name}={value}" for name, value in params.items()]
    study = ["--participants", *settings.study.participants, "--outcome", "outcome"]
    fit = ["fit", settings.connectomes, *study, *options, "-o", folder / "fit.h5"]
    seconds, peak = watched(["-m", "connreg", *fit])
    result = load(folder / "fit.h5")
    assert result.converged
    shared = ""
    if n < 5_000:
        draws = ["bootstrap", folder / "fit.h5", "--replicates=4", "--permutations=0", "-j2"]
        shared = f"{watched(['-m', 'connreg', *draws, '-o', folder / 'b.h5'])[1] / 1e6:,.0f}"
    sizes = (2 * n * p * (p - 1), 4 * n * n, peak)
    return (
        f"{n:,}",
        f"{p:,}",
        result.iterations,
        solver,
        seconds,
        *(f"{s / 1e6:,.{int(s < 1e6)}f}" for s in sizes),
        shared,
    )


def sizes(folder: Path) -> None:
    rows = [measure(n, p, folder) for n, p in SIZES]
    times = ("Iterations", "Solver, CPU s", "`fit`, wall s")
    memory = ("Edges, MB", "n x n, MB", "`fit` peak, MB", "`bootstrap -j2` peak, MB")
    print_table(("n", "Nodes", *times, *memory), rows)
    print(f"\nFrom n = 200 to 2,000 the solver's time grows {rows[1][3] / rows[0][3]:.1f} times.")


def cold_fit_seconds(cohort: Cohort, name: str, point: int) -> tuple[float, float]:
    """The seconds of a fit, and those of its products.

    Each fit has a table of its own, so that it pays for every product that it needs.
    """
    model, table = MODELS[name], cohort.table
    params = model.grid(cohort.problem(), 10, {}).points[point]

    def fit() -> Estimate:
        return model.fit(replace(cohort, table=replace(table)).problem(), params, 1e-4)

    seconds, estimate = cpu_time(fit, repeats=3)
    assert estimate.converged and estimate.iterations
    return seconds, floor_of(fit)


def sides(folder: Path) -> None:
    """Cold fits on 55 nodes, with fewer participants than the 1,485 edges and with more."""
    cohorts = [studies.cohort_of(studies.lifelike(folder, n, 55)) for n in (1_000, 10_000)]
    rows = []
    for name, point in (("spinner", 44), ("spinner", 88), ("spinner-ridge", 64)):
        for family in ("binomial", "gaussian", "poisson"):
            times = []
            for cohort in cohorts:
                signal = cohort.table.values[:, 300:310].sum(axis=1, dtype=float)
                eta = (signal - signal.mean()) / signal.std()
                rng = np.random.default_rng(0)
                counts = rng.poisson(np.exp(eta / 2)).astype(float)
                y = counts if family == "poisson" else draw_outcome(eta, family, rng)
                times.append(
                    cold_fit_seconds(replace(cohort, family=FAMILIES[family], y=y), name, point)
                )
            (small, _), (large, floor) = times
            rows.append((name, point, family, small, large, large / small, large / floor))
    times = "n = 1,000", "n = 10,000", "Ratio", "Over the floor"
    print_table(("Model", "Grid point", "Family", *times), rows)


def chain(folder: Path, n: int = 40_000) -> None:
    """Every command with its defaults on one core, with sites and a covariate."""
    cohort, rng = studies.cohort_of(studies.lifelike(folder, n, 55)), np.random.default_rng(0)
    ids, layout = [f"sub-{number}" for number in range(n)], cohort.table.layout
    np.savez(folder / "stack.npz", A=layout.unpack(cohort.table.values), participant_id=ids)
    columns = ids, cohort.y, rng.uniform(45, 80, n), rng.choice(list("ABCD"), n)
    lines = [("participant_id", "outcome", "age", "site"), *zip(*columns, strict=True)]
    (folder / "table.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    study = ["--participants", folder / "table.csv", "--outcome=outcome", "--covariates=age"]
    built, tuned, fitted, resampled = (folder / f"{name}.h5" for name in ("c", "cv", "fit", "b"))
    commands = [
        ["build-connectomes", folder / "stack.npz", "-j1", "-o", built],
        ["cv", built, *study, "--site=site", "-j1", "-o", tuned],
        ["fit", tuned, "-o", fitted],
        ["bootstrap", fitted, "-j1", "-o", resampled],
        ["report", resampled, "-o", folder / "report"],
    ]
    rows = []
    for command in commands:
        before = sum(os.times()[2:4])
        peak = watched(["-m", "connreg", *command])[1]
        rows.append((f"`{command[0]}`", sum(os.times()[2:4]) - before, f"{peak / 1e6:,.0f}"))
    print_table((f"n = {n:,}, 55 nodes", "CPU s", "Peak, MB"), rows)


PARTS = {"sizes": sizes, "sides": sides, "chain": chain}

if __name__ == "__main__":
    for part in [word for word in sys.argv[1:] if word != "--biobank"] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(scratch))
