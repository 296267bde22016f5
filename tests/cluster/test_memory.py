"""The estimate by which a run is refused, against what numpy allocates."""

import tracemalloc

import numpy as np
import pytest

from connreg.inference.cohort import Cohort
from connreg.layout import Layout
from connreg.models.table import MODELS
from connreg.solvers.edge_table import EdgeTable
from connreg.solvers.families import FAMILIES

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
