"""Three or more classes, from one fit of each against the rest."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from connreg import ConnectomeClassifier
from connreg.inference.prediction.tuning import Search, TrainingSet
from connreg.models.table import MODELS
from connreg.solvers.edges.shared_products import finish, finish_all
from tests.helpers import cohort, draw, linear_predictor, loss, problem

PARAMS = {
    "ridge": {"lambda": 20},
    "lasso": {"lambda_l1": 3},
    "nuclear": {"lambda_nuclear": 6},
    "spinner": {"lambda_l1": 1.5, "lambda_nuclear": 3},
    "spinner-ridge": {"lambda": 40, "lambda_l1": 1.5, "lambda_nuclear": 3},
}


def optimum(A, y, X, params):
    S, D, beta = cp.Variable(A.shape[1:]), cp.Variable(A.shape[1:]), cp.Variable(X.shape[1])
    B = S + D if "lambda" in params else S
    eta = A.reshape(len(A), -1) @ cp.vec(B, order="C") + X @ beta
    objective = loss("binomial", eta, y, cp) + params.get("lambda", 0) / 2 * cp.sum_squares(D)
    objective += params.get("lambda_l1", 0) * cp.sum(cp.abs(S))
    objective += params.get("lambda_nuclear", 0) * cp.normNuc(S)
    return cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL), B.value


@pytest.mark.parametrize("name", list(PARAMS)[1:])
def test_each_class_agrees_with_cvxpy(name):
    A, y, X = draw("multinomial", (4, 5), is_symmetric=False)
    estimate = MODELS[name].fit(problem(A, y, X, "multinomial"), PARAMS[name], 1e-8)
    values, coefs = zip(*(optimum(A, own, X, PARAMS[name]) for own in y.T), strict=True)
    assert estimate.converged and estimate.coef.any()
    assert estimate.objective == pytest.approx(sum(values), rel=1e-6)
    assert estimate.coef == pytest.approx((1 - y.mean(axis=0))[:, None, None] * coefs, abs=1e-3)


def test_ridge_agrees_with_scikit_learn_in_a_bootstrap_sample():
    A, y, X = draw("multinomial")
    counts = np.random.default_rng(0).integers(1, 4, len(y))
    study = problem(A, y, X[:, :1], "multinomial", weights=counts)
    estimate = MODELS["ridge"].fit(study, {"lambda": 8}, 1e-10)
    for own, coef in zip(y.T, estimate.coef, strict=True):
        theirs = LogisticRegression(C=1 / 8, tol=1e-10).fit(A.reshape(len(A), -1), own, counts)
        outside = np.average(1 - own, weights=counts)
        assert coef.ravel() == pytest.approx(outside * theirs.coef_[0], abs=1e-4)


def test_two_classes_as_levels_give_the_ordinary_fit():
    A, y, X = draw("binomial")
    model, levels = MODELS["ridge"], np.column_stack([1 - y, y])
    plain = model.fit(problem(A, y, X, "binomial"), PARAMS["ridge"], 1e-10)
    joined = model.fit(problem(A, levels, X, "multinomial"), PARAMS["ridge"], 1e-10)
    log_odds = linear_predictor(A, X, joined) @ [-1, 1]
    assert log_odds == pytest.approx(linear_predictor(A, X, plain), abs=1e-4)


@pytest.mark.parametrize("name", ["lasso", "nuclear"])
def test_the_grid_starts_at_the_multinomial_fit_of_the_covariates(name):
    A, y, X = draw("multinomial")
    model, study = MODELS[name], problem(A, y, X, "multinomial")
    ((key, largest),) = model.grid(study, 5, {}).points[0].items()
    empty = model.fit(study, {key: largest}, 1e-6)
    theirs = LogisticRegression(C=1e12, tol=1e-10).fit(X[:, 1:], y.argmax(axis=1))
    assert not empty.coef.any() and model.fit(study, {key: 0.95 * largest}, 1e-6).coef.any()
    assert softmax(X @ empty.beta, axis=1) == pytest.approx(
        theirs.predict_proba(X[:, 1:]), abs=1e-5
    )


@pytest.mark.parametrize("name", PARAMS)
def test_a_batch_of_paths_predicts_as_lone_cold_fits_do(name):
    A, y, X = draw("multinomial")
    search, held_out = Search(MODELS[name], {}, 2, 3, 1e-8), np.arange(len(y)) % 3 == 0
    points = [{key: factor * value for key, value in PARAMS[name].items()} for factor in (1.5, 1)]
    sets = [TrainingSet(cohort(A, y, X, "multinomial"), rows) for rows in (held_out, ~held_out)]
    path, _ = finish_all([own.fit_path(search, points) for own in sets])
    alone = problem(A[~held_out], y[~held_out], X[~held_out], "multinomial")
    for params, eta in zip(points, path.eta, strict=True):
        estimate = finish(search.model.routine(alone, params, 1e-8))
        centred = A[held_out] - A[~held_out].mean(axis=0)
        expected = np.einsum("ipq,kpq->ik", centred, estimate.coef) + X[held_out] @ estimate.beta
        assert softmax(eta, axis=1) == pytest.approx(softmax(expected, axis=1), abs=2e-3)


@pytest.mark.parametrize("name", PARAMS)
def test_the_classifier_gives_probabilities_that_match_the_classes_shares(name):
    A, y, _ = draw("multinomial")
    classifier = ConnectomeClassifier(name, params=PARAMS[name]).fit(A, y.argmax(axis=1))
    probabilities = classifier.predict_proba(A)
    assert probabilities.sum(axis=1) == pytest.approx(1)
    assert probabilities.mean(axis=0) == pytest.approx(y.mean(axis=0), abs=1e-5)
    assert classifier.score(A, y.argmax(axis=1)) > y.mean(axis=0).max() + 0.1
