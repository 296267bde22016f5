"""sbl and bilinear are not convex, so they are checked by stationarity and known truths."""

import cvxpy as cp
import numpy as np
import pytest

from connreg.models.table import MODELS
from connreg.solvers.bilinear import solve_bilinear
from connreg.solvers.sbl import CliqueSolver
from tests.helpers import draw, linear_predictor, loss, problem, symmetric


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_sbl_descends_to_a_coordinatewise_minimum_of_the_papers_objective(family):
    A, y, X = draw(family)
    study, history, gamma = problem(A, y, X, family), [], 0.05
    solver = CliqueSolver(study.design, study.glm)
    estimate = solver.solve(solver.random_start(3, np.random.default_rng(0)), gamma, 1e-8, history)
    cliques = estimate.warm[1]

    def objective(vectors):
        parts = np.einsum("h,hu,hv->huv", cliques.scales, vectors, vectors)
        eta = np.tensordot(A - A.mean(axis=0), parts.sum(axis=0)) + X @ estimate.beta
        return loss(family, eta, y) / len(y) + gamma * np.abs(np.tril(parts, -1)).sum()

    assert estimate.converged and estimate.coef.any()
    assert np.all(np.diff(history) <= 1e-11)
    assert estimate.objective == pytest.approx(objective(cliques.vectors), rel=1e-6)
    assert estimate.components.sum(axis=0) == pytest.approx(estimate.coef)
    for nudge in 1e-3 * np.vstack([np.eye(21), -np.eye(21)]):
        assert objective(cliques.vectors + nudge.reshape(3, 7)) >= objective(cliques.vectors) - 1e-8


def test_sbl_recovers_planted_cliques():
    rng, truth = np.random.default_rng(0), np.zeros((12, 12))
    truth[:4, :4], truth[6:9, 6:9] = 1, -1
    A = symmetric(rng, 120, 12)
    study = problem(A, np.tensordot(A, truth) + rng.normal(size=120), np.ones((120, 1)), "gaussian")
    estimate = MODELS["sbl"].fit(study, {"rank": 2, "restarts": 3, "gamma": 0.5}, 1e-6)
    nodes = [np.flatnonzero(part.any(axis=0)).tolist() for part in estimate.components]
    assert nodes == [[0, 1, 2, 3], [6, 7, 8]]


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
@pytest.mark.parametrize("is_symmetric", [True, False])
def test_bilinear_descends_on_the_papers_objective(family, is_symmetric):
    A, y, X = draw(family, (6, 6) if is_symmetric else (4, 6), is_symmetric=is_symmetric)
    study, history = problem(A, y, X, family), []
    estimate = solve_bilinear(study.design, study.glm, 2, 0.01, 0.05, 1e-7, history=history)
    penalty = sum(0.01 * np.abs(f).sum() + 0.025 * np.sum(f**2) for f in estimate.warm)
    value = loss(family, linear_predictor(A, X, estimate), y) / len(y) + penalty
    assert estimate.converged and estimate.coef.any()
    assert np.all(np.diff(history) <= 1e-7)
    assert estimate.objective == pytest.approx(value, rel=1e-5)
    assert not is_symmetric or np.array_equal(estimate.coef, estimate.coef.swapaxes(-1, -2))


def test_each_block_of_bilinear_is_optimal_by_cvxpy():
    A, y, X = draw("binomial", (4, 6), is_symmetric=False)
    study = problem(A, y, X, "binomial")
    estimate = solve_bilinear(study.design, study.glm, 2, 0.01, 0.05, 1e-9)
    (u,), (v,) = estimate.warm
    for held, matrices in ((v, A), (u, A.transpose(0, 2, 1))):
        free, beta = cp.Variable(2 * matrices.shape[1]), cp.Variable(2)
        eta = (matrices @ held.T).reshape(len(y), -1) @ free + X @ beta
        objective = (
            loss("binomial", eta, y, cp) / len(y)
            + 0.01 * cp.norm1(free)
            + 0.025 * cp.sum_squares(free)
        )
        best = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
        constant = 0.01 * np.abs(held).sum() + 0.025 * np.sum(held**2)
        assert estimate.objective == pytest.approx(best + constant, rel=1e-5)


def test_bilinear_without_l1_equals_the_nuclear_norm_fit():
    study = problem(*draw("binomial", (4, 6), is_symmetric=False), "binomial")
    factored = solve_bilinear(study.design, study.glm, 4, 0, 0.1, 1e-9)
    convex = MODELS["nuclear"].fit(study, {"lambda_nuclear": 0.1 * 60}, 1e-8)
    assert 60 * factored.objective == pytest.approx(convex.objective, rel=1e-4)
