import cvxpy as cp
import numpy as np
import pytest

from connreg.errors import UsageError
from connreg.models.table import MODELS
from tests.helpers import draw, linear_predictor, loss, problem

MODEL = MODELS["spinner-ridge"]
FAMILIES = ("binomial", "gaussian", "poisson")


def penalties(ridge, nuclear, l1):
    return {"lambda": ridge, "lambda_nuclear": nuclear, "lambda_l1": l1}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("shape", "is_symmetric"), [((7, 7), True), ((4, 6), False)])
@pytest.mark.parametrize(("ridge", "nuclear", "l1"), [(40, 2, 1), (30, 4, 0)])
def test_optimum_agrees_with_cvxpy(family, shape, is_symmetric, ridge, nuclear, l1):
    A, y, X = draw(family, shape, is_symmetric=is_symmetric)
    W = np.random.default_rng(1).uniform(0.2, 2, shape)
    W[0, 1] = W[1, 0] = 0
    W = (W + W.T) / 2 if is_symmetric else W
    S, D, beta = cp.Variable(shape), cp.Variable(shape), cp.Variable(X.shape[1])
    eta = A.reshape(len(A), -1) @ cp.vec(S + D, order="C") + X @ beta
    penalty = nuclear * cp.normNuc(S) + l1 * cp.sum(cp.abs(cp.multiply(W, S)))
    penalty += ridge / 2 * cp.sum_squares(D)
    best = cp.Problem(cp.Minimize(loss(family, eta, y, cp) + penalty)).solve(cp.CLARABEL)
    best_eta, best_dense = eta.value, D.value

    study, params = problem(A, y, X, family, W), penalties(ridge, nuclear, l1)
    estimate, rough = MODEL.fit(study, params, 1e-8), MODEL.fit(study, params, 1e-2)
    S.value, D.value = estimate.sparse_part, estimate.coef - estimate.sparse_part
    fitted = linear_predictor(A, X, estimate)
    assert estimate.converged and estimate.sparse_part.any()
    assert loss(family, fitted, y) + penalty.value == pytest.approx(best, rel=1e-6)
    assert estimate.objective == pytest.approx(best, rel=1e-6)
    assert fitted == pytest.approx(best_eta, abs=2e-3)
    assert D.value == pytest.approx(best_dense, abs=1e-3)
    if family != "poisson":  # whose gap is relative to another height
        assert 1 - best / rough.objective <= rough.gap + 1e-7


@pytest.mark.parametrize("family", FAMILIES)
def test_its_corners_are_ridge_and_spinner(family):
    study = problem(*draw(family), family)
    dense = MODEL.fit(study, penalties(20, 1e3, 1e3), 1e-8)
    assert dense.iterations == 0 and dense.converged
    # Two solvers, and a gap of 1e-14 settles the coefficients to about its root.
    ridge = MODELS["ridge"].fit(study, {"lambda": 20}, 1e-14)
    assert dense.coef == pytest.approx(ridge.coef, abs=1e-7)
    details = MODEL.describe(study, {}, dense)
    assert details == pytest.approx({"sparse_edges": 0, "sparse_share": 0, "dense_share": 1})
    assert "sparse part is empty" in MODEL.explain(details)
    params = penalties(1e9, 2, 1)
    sparse = MODELS["spinner"].fit(study, params, 1e-9)
    assert MODEL.fit(study, params, 1e-9).coef == pytest.approx(sparse.coef, abs=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_point_converges_along_warm_paths(family):
    study = problem(*draw(family, (9, 9), n=25), family)
    grid = MODEL.grid(study, 6, {})
    points, paths = grid.points, MODEL.paths(grid)
    assert sorted(point for path in paths for point in path) == list(range(64))
    first = MODEL.fit(study, points[0], 1e-3)
    assert study.glm.relative_gap(study.glm.null_loss, first.objective) < 0.03
    for path in paths:
        estimate = None
        for point in path:
            estimate = MODEL.fit(study, points[point], 1e-3, estimate)
            assert estimate.converged


def test_shares_are_net_of_the_covariates():
    A, y, X = draw("gaussian")
    study = problem(A, y, X, "gaussian")
    estimate = MODEL.fit(study, penalties(40, 2, 1), 1e-6)
    details = MODEL.describe(study, {}, estimate)
    whole, part = np.tensordot(A, estimate.coef), np.tensordot(A, estimate.sparse_part)
    slope = np.linalg.lstsq(np.column_stack([whole, X]), part)[0][0]
    assert details["sparse_share"] == pytest.approx(slope, abs=1e-5)
    assert details["dense_share"] == pytest.approx(1 - slope, abs=1e-5)
    assert details["sparse_edges"] == np.count_nonzero(np.triu(estimate.sparse_part, 1))
    assert f"carries {slope:.0%}" in MODEL.explain(details)


def test_the_nuclear_penalty_cannot_be_left_out():
    with pytest.raises(UsageError, match="lambda_nuclear cannot be '0'"):
        MODEL.parse({"lambda_nuclear": ["0"]})
