"""The estimate by which a run is refused, against what numpy allocates."""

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
