"""Time and peak memory as studies grow. Add --biobank for 10,000 participants with 400 nodes."""

import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import studies
from benchmarks.common import cpu_time, print_table, watched
from connreg import load
from connreg.models.table import MODELS

SIZES = [(200, 200), (2_000, 200), (200, 1_000)] + [(10_000, 400)] * ("--biobank" in sys.argv)


def measure(n: int, p: int, folder: Path) -> tuple:
    """One fit at the middle of the default grid, then 4 bootstrap fits on two workers."""
    settings = studies.lifelike(folder, n, p)
    cohort, model = studies.cohort_of(settings), MODELS["spinner"]
    params = model.grid(cohort.problem(), 10, {}).points[44]
    solver = cpu_time(partial(model.fit, cohort.problem(), params, 1e-4))[0] if n < 5_000 else ""
    del cohort
    options = [f"--param={name}={value}" for name, value in params.items()]
    study = ["--participants", settings.study.participants, "--outcome", "outcome"]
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


if __name__ == "__main__":
    rows = []
    for size in SIZES:
        with tempfile.TemporaryDirectory() as scratch:
            rows.append(measure(*size, Path(scratch)))
    times = ("Iterations", "Solver, CPU s", "`fit`, wall s")
    memory = ("Edges, MB", "n x n, MB", "`fit` peak, MB", "`bootstrap -j2` peak, MB")
    print_table(("n", "Nodes", *times, *memory), rows)
    print(f"\nFrom n = 200 to 2,000 the solver's time grows {rows[1][3] / rows[0][3]:.1f} times.")
