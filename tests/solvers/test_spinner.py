import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connreg.errors import ConnregError
from connreg.models.table import MODELS
from connreg.solvers.loss.separation import is_separable
from connreg.solvers.spinner import admm, solver
from tests.helpers import draw, linear_predictor, loss, problem

SPINNER = MODELS["spinner"]
FAMILIES = ("binomial", "gaussian", "poisson")


def penalties(nuclear, l1):
    return {"lambda_nuclear": nuclear, "lambda_l1": l1}


def optimum(A, y, X, family, W, nuclear, l1):
    """Over all matrices, not only symmetric ones."""
    B, beta = cp.Variable(A.shape[1:]), cp.Variable(X.shape[1])
    eta = A.reshape(len(A), -1) @ cp.vec(B, order="C") + X @ beta
    objective = loss(family, eta, y, cp) + l1 * cp.sum(cp.abs(cp.multiply(W, B)))
    objective += nuclear * cp.normNuc(B) if nuclear else 0
    return cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL), B.value


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("nuclear", "l1"), [(3, 1.5), (6, 0), (0, 3)])
@pytest.mark.parametrize(
    ("shape", "is_symmetric"), [((7, 7), True), ((4, 6), False), ((6, 4), False)]
)
def test_optimum_agrees_with_cvxpy(family, nuclear, l1, shape, is_symmetric):
    """On symmetric data this is also Proposition 2.2: a symmetric matrix attains the optimum."""
    A, y, X = draw(family, shape, is_symmetric=is_symmetric)
    W = np.random.default_rng(1).uniform(0.2, 2, shape)
    W[0, 1] = W[1, 0] = 0
    W = (W + W.T) / 2 if is_symmetric else W
    estimate = SPINNER.fit(problem(A, y, X, family, W), penalties(nuclear, l1), 1e-8)
    best, B = optimum(A, y, X, family, W, nuclear, l1)

    value = loss(family, linear_predictor(A, X, estimate), y)
    value += nuclear * np.linalg.norm(estimate.coef, "nuc") + l1 * np.abs(W * estimate.coef).sum()
    assert estimate.converged
    assert estimate.objective == pytest.approx(value, rel=1e-6)
    assert value == pytest.approx(best, rel=1e-6)
    if is_symmetric:
        assert np.array_equal(estimate.coef, estimate.coef.T)
        B = (B + B.T) / 2
    assert np.tensordot(A, estimate.coef) == pytest.approx(np.tensordot(A, B), abs=2e-3)


@pytest.mark.parametrize("family", ["binomial", "gaussian"])
@pytest.mark.parametrize("tol", [1e-2, 1e-3, 1e-4])
def test_gap_bounds_the_true_error_while_eigenvectors_are_followed(family, tol):
    A, y, X = draw(family, (60, 60), n=50)
    study = problem(A, y, X, family)
    cell = SPINNER.grid(study, 10, {}).points[62]
    rough, exact = (SPINNER.fit(study, cell, t) for t in (tol, 1e-8))
    assert rough.warm.vectors is not None
    assert -1e-8 <= 1 - exact.objective / rough.objective <= rough.gap <= tol


@given(st.permutations(range(7)), st.sampled_from(FAMILIES))
def test_permuting_the_nodes_permutes_the_solution(order, family):
    """Proposition 2.3."""
    A, y, X = draw(family)
    W = 1 + np.add.outer(np.arange(7), np.arange(7)) / 10
    both = np.ix_(order, order)
    plain = SPINNER.fit(problem(A, y, X, family, W), penalties(2, 1), 1e-9)
    moved = SPINNER.fit(problem(A[:, *both], y, X, family, W[both]), penalties(2, 1), 1e-9)
    assert moved.coef == pytest.approx(plain.coef[both], abs=1e-4)
    assert moved.beta == pytest.approx(plain.beta, abs=1e-4)


@given(st.integers(0, 1000), st.sampled_from(FAMILIES), st.booleans())
def test_every_cell_converges_along_warm_paths(seed, family, is_symmetric):
    study = problem(*draw(family, (9, 9), n=25, seed=seed, is_symmetric=is_symmetric), family)
    grid = SPINNER.grid(study, 3, {})
    assert sorted(cell for path in SPINNER.paths(grid) for cell in path) == list(range(9))
    for path in SPINNER.paths(grid):
        estimate = None
        for cell in path:
            estimate = SPINNER.fit(study, grid.points[cell], 1e-3, estimate)
            assert estimate.converged


@pytest.mark.parametrize("name", ["lasso", "nuclear"])
def test_the_largest_penalty_is_where_the_model_empties(name):
    model, study = MODELS[name], problem(*draw("binomial"), "binomial")
    ((key, largest),) = model.grid(study, 5, {}).points[0].items()
    assert not model.fit(study, {key: largest}, 1e-6).coef.any()
    assert model.fit(study, {key: 0.95 * largest}, 1e-6).coef.any()


def test_two_penalties_together_give_exact_zero():
    A, y, X = draw("binomial")
    study = problem(A, y, X, "binomial")
    cell = {name: 0.7 * value for name, value in SPINNER.grid(study, 5, {}).points[0].items()}
    estimate = SPINNER.fit(study, cell, 1e-4)
    best, _ = optimum(A, y, X, "binomial", 1 - np.eye(7), cell["lambda_nuclear"], cell["lambda_l1"])
    assert not estimate.coef.any()
    assert estimate.objective == pytest.approx(best, rel=1e-6)


def test_default_weights_spare_entries_that_are_always_zero():
    A, y, X = draw("gaussian")
    A[:, 0, 1] = A[:, 1, 0] = 0
    estimate = SPINNER.fit(problem(A, y, X, "gaussian"), penalties(4, 3), 1e-8)
    best, _ = optimum(A, y, X, "gaussian", A.any(axis=0), 4, 3)
    assert estimate.objective == pytest.approx(best, rel=1e-6)
    assert estimate.coef[0, 1] != 0


@pytest.mark.parametrize("nuclear", [0, 2])
def test_row_weights_equal_repeated_rows(nuclear):
    A, y, X = draw("binomial")
    counts = np.arange(len(y)) % 3 + 1
    repeated = problem(*(part.repeat(counts, axis=0) for part in (A, y, X)), "binomial")
    one, other = (
        SPINNER.fit(study, penalties(nuclear, 2), 1e-8)
        for study in (repeated, problem(A, y, X, "binomial", weights=counts))
    )
    assert one.coef == pytest.approx(other.coef, abs=1e-3)
    assert one.objective == pytest.approx(other.objective, rel=1e-6)


@pytest.mark.parametrize("nuclear", [0, 3])
@pytest.mark.parametrize(
    ("edge_unit", "outcome_unit"), [(2.0**-80, 1), (2.0**40, 1), (1, 1e-13), (1, 1e9)]
)
def test_units_do_not_matter(nuclear, edge_unit, outcome_unit):
    A, y, X = draw("gaussian")
    plain = SPINNER.fit(problem(A, y, X, "gaussian"), penalties(nuclear, 2), 1e-7)
    unit = edge_unit * outcome_unit
    study = problem(A * edge_unit, y * outcome_unit, X, "gaussian")
    scaled = SPINNER.fit(study, penalties(nuclear * unit, 2 * unit), 1e-7)
    assert scaled.coef * edge_unit / outcome_unit == pytest.approx(plain.coef, abs=1e-3)


def test_lasso_copes_with_repeated_edges_and_more_edges_than_people():
    A, y, X = draw("binomial", (12, 12), n=20)
    A[:, 0, 5] = A[:, 5, 0] = A[:, 0, 1]
    estimate = MODELS["lasso"].fit(problem(A, y, X, "binomial"), {"lambda_l1": 0.02}, 1e-7)
    best, _ = optimum(A, y, X, "binomial", 1 - np.eye(12), 0, 0.02)
    assert estimate.objective == pytest.approx(best, rel=1e-5)


def test_separation_by_unpenalised_edges_is_refused():
    """Proposition 2.1: with a nuclear penalty, the same data have a solution."""
    A, _, X = draw("binomial")
    W = np.ones((7, 7))
    W[0, 1] = W[1, 0] = 0
    study = problem(A, (A[:, 0, 1] > 0).astype(float), X, "binomial", W)
    with pytest.raises(ConnregError, match="separate the outcome"):
        SPINNER.fit(study, penalties(0, 1), 1e-4)
    assert np.abs(SPINNER.fit(study, penalties(1, 1), 1e-4).coef).max() < 10


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_quasi_separation_is_detected(family):
    A, y, X = draw(family)
    site = (y == 0) & (np.arange(len(y)) < 10)
    assert not is_separable(problem(A, y, X, family).glm)
    assert is_separable(problem(A, y, np.column_stack([X, site]), family).glm)


def test_a_fit_that_is_cut_short_reports_a_true_gap(monkeypatch):
    study = problem(*draw("binomial"), "binomial")
    best = SPINNER.fit(study, penalties(1, 0.5), 1e-8).objective
    monkeypatch.setattr(solver, "MAX_ITERATIONS", 4)
    estimate = SPINNER.fit(study, penalties(1, 0.5), 1e-4)
    assert not estimate.converged
    assert 1e-4 < 1 - best / estimate.objective <= estimate.gap


def test_adaptive_is_a_weighted_refit():
    A, y, X = draw("binomial")
    first = SPINNER.fit(problem(A, y, X, "binomial"), penalties(4, 2), 1e-9).coef * (1 - np.eye(7))
    W = 0.3 / (np.abs(first) / np.abs(first).max() + 0.05) * (1 - np.eye(7))
    estimate = MODELS["adaptive-spinner"].fit(problem(A, y, X, "binomial"), penalties(4, 2), 1e-9)
    assert estimate.objective == pytest.approx(optimum(A, y, X, "binomial", W, 0.8, 1)[0], rel=1e-4)


def test_fits_converge_where_the_empty_model_is_almost_good_enough(monkeypatch):
    monkeypatch.setattr(solver, "MAX_ITERATIONS", 500)
    study = problem(*draw("gaussian"), "gaussian")
    nuclear, l1 = 0.03 * np.linalg.norm(study.gradient, 2), np.abs(study.gradient).max()
    for share in np.linspace(0.85, 0.95, 101):
        assert SPINNER.fit(study, penalties(nuclear, share * l1), 1e-3).converged, share


def test_sweeps_between_the_penalties_save_iterations(monkeypatch):
    study = problem(*draw("binomial", (40, 40)), "binomial")
    points = SPINNER.grid(study, 10, {}).points[55::11]
    swept = [SPINNER.fit(study, params, 1e-4) for params in points]
    monkeypatch.setattr(admm, "_SWEEPS", 0)
    plain = [SPINNER.fit(study, params, 1e-4) for params in points]
    assert [e.objective for e in swept] == pytest.approx([e.objective for e in plain], rel=1e-4)
    assert sum(e.iterations for e in swept) < 0.7 * sum(e.iterations for e in plain)
