"""The estimate by which a run is refused, against what numpy allocates."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from connreg.inference.cohort import Cohort
from connreg.layout import Layout
from connreg.models.table import MODELS
from connreg.solvers.edges.edge_table import EdgeTable
from connreg.solvers.loss.families import FAMILIES
from connreg.steps.bootstrap.tasks import Draw, Refits, work

OVERHEAD = 2.5e8  # the interpreter and its libraries, which are not traced


def cohort_of(edges, p):
    rows, table = np.arange(len(edges)), EdgeTable.adopt(Layout(p, p, True), edges)
    y = edges[:, :5].sum(axis=1, dtype=float)
    return Cohort(table, rows, FAMILIES["gaussian"], y, np.ones((len(y), 1)), rows, rows)


@pytest.mark.parametrize("name", ["spinner", "spinner-ridge", "ridge"])
@pytest.mark.parametrize("n", [700, 6000])
def test_a_fit_stays_within_the_estimate_on_either_side(monkeypatch, name, n):
    monkeypatch.setattr(Cohort, "batch_size", lambda *_: 1)
    cohort = cohort_of(np.random.default_rng(0).standard_normal((n, 780), np.float32), 40)
    model = MODELS[name]
    tracemalloc.start()
    try:
        problem = cohort.problem()
        model.fit(problem, model.grid(problem, 3, {}).points[-1], 1e-2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.3 < peak / (cohort.worker_memory(model) - OVERHEAD) < 1.25


@pytest.mark.parametrize(("name", "n", "p"), [("spinner", 250, 100), ("ridge", 6000, 20)])
def test_a_batch_of_draws_stays_within_the_estimate(name, n, p):
    edges = np.random.default_rng(0).standard_normal((n, p * (p - 1) // 2), np.float32)
    cohort, model = cohort_of(edges, p), MODELS[name]
    job = Refits(cohort, model, model.grid(cohort.problem(), 3, {}).points[-1], 1e-2)
    size = cohort.batch_size(model)
    assert size > 8
    tracemalloc.start()
    try:
        work(job, [Draw(number) for number in range(size)])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.3 < peak / (cohort.worker_memory(model) - OVERHEAD) < 1.25


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce ulimit -v")
@pytest.mark.parametrize(("dtype", "amount"), [("float32", "1.3 GB"), ("float64", "2.6 GB")])
def test_a_stack_beyond_ulimit_is_refused_with_the_amount(tmp_path, dtype, amount):
    stack = tmp_path / "stack.npy"
    np.lib.format.open_memmap(stack, "w+", dtype, (2000, 400, 400))  # a hole, which takes no disk
    command = [sys.executable, "-m", "connreg", "build-connectomes", stack, "-o", tmp_path / "c.h5"]
    limited = ["sh", "-c", 'ulimit -v 2000000 && exec "$@"', "sh", *command, "-j1"]
    done = subprocess.run(limited, capture_output=True, text=True)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert f"needs about {amount} of memory, and 2.0 GB is allowed by ulimit -v" in done.stderr
