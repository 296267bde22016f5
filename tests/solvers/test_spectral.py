import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from connreg.models.table import MODELS
from connreg.solvers.spectral.degrees_of_freedom import degrees_of_freedom
from connreg.solvers.spectral.penalties import PENALTIES
from connreg.solvers.spectral.solver import solve_spectral
from tests.helpers import draw, linear_predictor, loss, problem

SPECTRAL = MODELS["spectral"]
SHAPES = [(name, kind.default_shape) for name, kind in PENALTIES.items()]
SHAPES += [("power", 0.1), ("power", 1), ("power", 1.5), ("power", 2), ("mcp", 0.5)]


def params(**given):
    return {"penalty": "nuclear", "eta": 0.0, "criterion": "cv", **given}


@pytest.mark.parametrize(("name", "shape"), SHAPES)
@given(st.floats(0, 8), st.floats(0.05, 6), st.floats(0.1, 2))
def test_proximal_map_is_the_global_minimum(name, shape, v, step, strength):
    penalty, trials = PENALTIES[name](strength, shape), np.linspace(0, 8, 4001)
    points = np.append(trials, penalty.prox(np.array([v]), step))
    costs = (points - v) ** 2 / 2 + step * penalty.value(points)
    assert costs[-1] <= costs.min() + 1e-9


@pytest.mark.parametrize(("name", "shape"), SHAPES)
def test_penalty_is_the_integral_of_its_derivative(name, shape):
    penalty = PENALTIES[name](0.8, shape)
    area, _ = quad(lambda w: penalty.derivatives(np.array(w))[0], 0.1, 4, limit=200)
    assert np.diff(penalty.value(np.array([0.1, 4])))[0] == pytest.approx(area, abs=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("is_symmetric", [True, False])
def test_elastic_net_agrees_with_cvxpy(family, is_symmetric):
    A, y, X = draw(family, (5, 5) if is_symmetric else (4, 6), is_symmetric=is_symmetric)
    B, beta = cp.Variable(A.shape[1:]), cp.Variable(2)
    eta = A.reshape(len(A), -1) @ cp.vec(B, order="C") + X @ beta
    penalty = 5 * (0.3 * cp.sum_squares(B) / 2 + 0.7 * cp.normNuc(B))
    best = cp.Problem(cp.Minimize(loss(family, eta, y, cp) + penalty)).solve(cp.CLARABEL)
    cell = params(penalty="elastic-net", eta=1.3) | {"lambda": 5}
    assert SPECTRAL.fit(problem(A, y, X, family), cell, 1e-10).objective == pytest.approx(
        best, rel=1e-6
    )


@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_objective_never_rises_and_is_the_one_reported(name, family):
    A, y, X = draw(family, (4, 6), is_symmetric=False)
    study, history = problem(A, y, X, family), []
    penalty = PENALTIES[name](4, PENALTIES[name].default_shape)
    estimate = solve_spectral(study.design, study.glm, penalty, 1e-8, history=history)
    values = np.linalg.svd(estimate.coef, compute_uv=False)
    value = (
        loss(family, linear_predictor(A, X, estimate), y)
        + penalty.value(values[values > 1e-9]).sum()
    )
    assert estimate.converged and estimate.coef.any()
    assert np.all(np.diff(history) <= 0)
    assert estimate.objective == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "family", "shape", "is_symmetric"),
    [
        ("nuclear", "gaussian", (4, 6), False),
        ("nuclear", "gaussian", (6, 6), True),
        ("power", "gaussian", (6, 4), False),
        ("log", "gaussian", (5, 5), False),
        ("elastic-net", "poisson", (6, 8), False),
    ],
)
def test_degrees_of_freedom_equal_the_divergence_by_finite_differences(
    name, family, shape, is_symmetric
):
    A, y, X = draw(family, shape, n=22, is_symmetric=is_symmetric)
    y, penalty = y + 1, PENALTIES[name](4, PENALTIES[name].default_shape)

    def fitted(outcome, start=None):
        study = problem(A, outcome, X, family)
        estimate = solve_spectral(study.design, study.glm, penalty, 1e-13, start)
        return study, estimate.coef, linear_predictor(A, X, estimate)

    study, coef, eta = fitted(y)
    mean = study.glm.family.mean
    slopes = [
        (mean(fitted(y + nudge, coef)[2]) - mean(fitted(y - nudge, coef)[2])) @ nudge / 2e-4
        for nudge in 0.01 * np.eye(len(y))
    ]
    assert 0 < np.linalg.matrix_rank(coef, 1e-8) < min(shape)
    df = degrees_of_freedom(study.design, study.glm, penalty, coef, eta)
    assert df == pytest.approx(sum(slopes), abs=0.03)


def test_bic_finds_the_rank_and_is_sparser_than_aic():
    study = problem(*draw("gaussian", (8, 10), n=200, is_symmetric=False), "gaussian")
    details = {}
    for criterion in ("aic", "bic"):
        cell = params(penalty="power", criterion=criterion)
        details[criterion] = SPECTRAL.describe(study, cell, SPECTRAL.fit(study, cell, 1e-4))
    assert details["bic"]["rank"] == 1
    assert details["bic"]["lambda"] >= details["aic"]["lambda"]
    assert 10 < details["bic"]["df"] < 22  # a matrix of rank one has 17 parameters
