import tracemalloc
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from sklearn.linear_model import Ridge

from connreg.inference.prediction.tuning import Search, Tuning
from connreg.models.base import Model
from connreg.models.table import MODELS
from connreg.solvers import ridge
from connreg.solvers.edges.shared_products import finish
from connreg.solvers.ridge import ridge_routine
from tests.helpers import cohort, draw, linear_predictor, loss, problem

FAMILIES = ["gaussian", "binomial", "poisson"]
SHAPES = pytest.mark.parametrize("shape", [(5, 5), (13, 13)], ids=["few edges", "many edges"])


@SHAPES
@pytest.mark.parametrize("family", FAMILIES)
def test_a_path_reaches_the_minima_of_cvxpy_and_its_gaps_bound_its_errors(
    family, shape, monkeypatch
):
    monkeypatch.delattr(ridge, "Remainder")  # the descent must get there by itself
    A, y, X = draw(family, shape)
    counts, penalties = np.arange(60) % 3 + 1, [3000, 100, 3]
    study, rows = problem(A, y, X, family, weights=counts), np.repeat(np.arange(60), counts)
    fits = finish(ridge_routine(study.design, study.glm, penalties, 1e-3))
    centred = (A - A[rows].mean(axis=0)).reshape(60, -1)[rows]
    for k, penalty in enumerate(penalties):
        coef, beta = cp.Variable(centred.shape[1]), cp.Variable(2)
        objective = loss(family, centred @ coef + X[rows] @ beta, y[rows], cp)
        objective += penalty / 2 * cp.sum_squares(coef)
        least = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
        expected, ours = coef.value, fits.estimate(k, 1e-3)
        assert np.linalg.norm(ours.coef.ravel() - expected) < 3e-3 * np.linalg.norm(expected)
        coef.value, beta.value = ours.coef.ravel(), ours.beta
        assert ours.objective == pytest.approx(objective.value, rel=1e-6)
        height = ours.objective - study.glm.dual(np.zeros(60))
        assert ours.converged
        assert ours.objective - least <= (ours.gap + 1e-7) * height


@SHAPES
@pytest.mark.parametrize("family", FAMILIES)
def test_newton_steps_finish_what_the_descent_leaves(family, shape, monkeypatch):
    study = problem(*draw(family, shape), family)
    expected = finish(ridge_routine(study.design, study.glm, [50, 5], 1e-10))
    monkeypatch.setattr(ridge, "_MOST_STEPS", 1)
    fits = finish(ridge_routine(study.design, study.glm, [50, 5], 1e-10))
    assert max(*fits.gaps, *expected.gaps) <= 1e-10
    assert fits.edge_parts(np.arange(9)) == pytest.approx(
        expected.edge_parts(np.arange(9)), abs=1e-4
    )
    assert fits.beta == pytest.approx(expected.beta, abs=1e-4)


@SHAPES
@pytest.mark.parametrize("unit", [1e-15, 1e15])
def test_the_units_of_the_edges_do_not_matter(shape, unit):
    A, y, X = draw("binomial", shape)
    plain = MODELS["ridge"].fit(problem(A, y, X, "binomial"), {"lambda": 9}, 1e-8)
    scaled = MODELS["ridge"].fit(problem(A * unit, y, X, "binomial"), {"lambda": 9 * unit**2}, 1e-8)
    assert scaled.converged
    assert scaled.coef * unit == pytest.approx(plain.coef, abs=1e-4)


@SHAPES
@pytest.mark.parametrize("family", FAMILIES)
def test_edges_that_never_vary_leave_the_covariates_alone(family, shape):
    A, y, X = draw(family, shape)
    study = problem(np.ones_like(A), y, X, family)
    estimate = MODELS["ridge"].fit(study, {"lambda": 1}, 1e-6)
    assert estimate.converged
    assert not estimate.coef.any()
    assert linear_predictor(A, X, estimate) == pytest.approx(study.glm.null_eta, abs=1e-6)


@SHAPES
def test_held_out_predictions_are_those_of_scikit_learn(shape):
    A, y, X = draw("gaussian", shape)
    tuning = Tuning(cohort(A, y, X[:, :1], "gaussian"), Search(MODELS["ridge"], {}, 4, 3, 1e-3))
    (split,), flat = tuning.run().splits, A.reshape(60, -1)
    for eta, point in zip(split.eta, tuning.grid.points, strict=True):
        for held in split.folds == np.arange(3)[:, None]:
            expected = Ridge(point["lambda"]).fit(flat[~held], y[~held]).predict(flat[held])
            assert eta[held] == pytest.approx(expected, abs=0.01 * expected.std())


@SHAPES
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_path_predicts_as_its_single_fits_do(family, standardize, shape):
    class InTurn(type(MODELS["ridge"])):
        fit, fit_at_once = MODELS["ridge"].fit, Model.fit_at_once

    A, y, X = draw(family, shape)
    A[::7, 0, 1:] = A[::7, 1:, 0] = np.nan
    study = replace(cohort(A, y, X, family), standardize=standardize)
    together, in_turn = (
        Tuning(study, Search(model, {}, 3, 3, 1e-9)).run().splits[0]
        for model in (MODELS["ridge"], InTurn())
    )
    assert together.gaps.max() <= 1e-9
    assert together.eta == pytest.approx(in_turn.eta, abs=1e-3)
    assert together.edge_parts == pytest.approx(in_turn.edge_parts, abs=1e-3)


def test_many_participants_need_no_square_matrix():
    n = 6000
    study = cohort(*draw("binomial", (4, 4), n), "binomial")
    search = Search(MODELS["ridge"], {}, 3, 2, 1e-3)
    Tuning(study, search)  # what it imports is not counted
    tracemalloc.start()
    try:
        gaps = Tuning(study, search).run().gaps
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert gaps.max() <= 1e-3
    assert peak < 4 * (n // 2) ** 2 / 2
