"""With more participants than edges, fits need no Gram matrix, and equal those that use one."""

import numpy as np
import pytest

from connreg.layout import Layout
from connreg.models.base import Problem
from connreg.models.table import MODELS
from connreg.solvers.edges.design import Design
from connreg.solvers.edges.edge_table import EdgeTable
from connreg.solvers.edges.shared_products import finish_all
from connreg.solvers.loss import gram
from connreg.solvers.loss.families import FAMILIES
from connreg.solvers.loss.glm import Glm


def tall_problem(family, strength=1.0, unit=1.0):
    """A bootstrap draw with covariates, missing edges, and edges that are constant or repeated."""
    rng, layout, n = np.random.default_rng(0), Layout(9, 9, True), 240
    edges = rng.normal(size=(n, layout.n_edges)) + rng.normal(1, size=(n, 1))
    edges[:, -1], edges[:, -2] = 0, edges[:, -3]
    covariates = np.column_stack([np.ones(n), rng.normal(size=(n, 2))])
    eta = strength * (edges[:, :3].sum(axis=1) - edges[:, 8:11].sum(axis=1) + covariates[:, 1]) / 3
    y = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": eta + rng.logistic(size=n) > 0,
        "poisson": rng.poisson(np.exp(np.minimum(eta, 20))),
    }[family]
    edges[rng.random(edges.shape) < 0.02] = np.nan
    table = EdgeTable.adopt(layout, (unit * edges).astype(np.float32))
    rows, weights = np.arange(20, n), rng.integers(1, 4, n - 20)
    glm = Glm(FAMILIES[family], y[rows], covariates[rows], weights)
    return Problem(Design(table, rows, weights), glm)


def fit_path(name, problem, tol):
    model, estimates = MODELS[name], [None]
    grid = model.grid(problem, 4, {})
    for number in max(model.paths(grid)[::-1], key=len):
        estimates.append(model.fit(problem, grid.points[number], tol, estimates[-1]))
    return estimates[1:]


@pytest.mark.parametrize("name", ["spinner", "spinner-ridge"])
@pytest.mark.parametrize(
    ("family", "strength", "unit", "tol"),
    [
        ("gaussian", 1, 1, 1e-7),
        ("binomial", 1, 1, 1e-7),
        ("poisson", 1, 1, 1e-7),
        ("binomial", 30, 1e4, 1e-4),
        ("poisson", 3, 1e-9, 1e-4),
        ("poisson", 3, 1, 1e-4),
    ],
)
def test_both_sides_prove_the_same_optimum(monkeypatch, name, family, strength, unit, tol):
    with monkeypatch.context() as patch:
        patch.delattr(Design, "gram")
        found = fit_path(name, tall_problem(family, strength, unit), tol)
    monkeypatch.setattr(gram, "on_edges_side", lambda *_: False)
    problem = tall_problem(family, strength, unit)
    expected = fit_path(name, problem, tol)
    assert any(estimate.iterations for estimate in found)
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.converged
        low, high = sorted([ours.objective, theirs.objective])
        assert problem.glm.relative_gap(high, low) <= tol
    assert sum(e.iterations for e in found) < 2 * sum(e.iterations for e in expected)


def test_a_fit_does_not_depend_on_those_before_it():
    model, used, fresh = MODELS["spinner"], tall_problem("poisson", 2), tall_problem("poisson", 2)
    points = model.grid(used, 4, {}).points
    model.fit(used, points[-1], 1e-7)
    after, alone = (model.fit(problem, points[10], 1e-4) for problem in (used, fresh))
    assert after.coef.any()
    np.testing.assert_array_equal(after.coef, alone.coef)


def test_fits_that_advance_together_reach_their_own_optima():
    model, problem = MODELS["spinner"], tall_problem("binomial")
    points = model.grid(problem, 4, {}).points[10:]
    together = finish_all([model.routine(problem, params, 1e-5) for params in points])
    alone = [model.fit(problem, params, 1e-5) for params in points]
    assert [e.objective for e in together] == pytest.approx([e.objective for e in alone], rel=1e-5)


def test_a_few_rows_of_a_tall_table_have_a_gram_matrix_of_their_own():
    table = tall_problem("gaussian").design.table
    design = Design(table, np.arange(30))
    edges = design.dense(float)
    np.testing.assert_allclose(design.gram(np.float64), edges @ edges.T, atol=1e-4)
    assert "gram" not in vars(table)
