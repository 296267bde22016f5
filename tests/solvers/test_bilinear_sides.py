"""bilinear with separate penalties on the rows and on the columns."""

import numpy as np
import pytest
from scipy.optimize import minimize

from connreg import load
from connreg.errors import UsageError
from connreg.models.table import MODELS
from tests.helpers import draw, loss, problem, write_study

MODEL = MODELS["bilinear"]
NAMES = ("lambda_l1_u", "lambda_l1_v", "lambda_l2_u", "lambda_l2_v")


@pytest.mark.parametrize("weights", [(0.04, 0.002, 0.01, 0.1), (0.03, 0, 0, 0.05)])
def test_four_penalties_reach_the_minimum_that_lbfgs_finds(weights):
    A, y, X = draw("binomial", (4, 6), is_symmetric=False)
    params = {"rank": 1, **dict(zip(NAMES, weights, strict=True))}
    estimate = MODEL.fit(problem(A, y, X, "binomial"), params, 1e-9)
    l1, l2 = np.repeat(weights[:2], (4, 6)), np.repeat(weights[2:], (4, 6))

    def objective(x):  # x holds the factors' positive parts, their negative parts, and beta
        factors = x[:10] - x[10:20]
        eta = A @ factors[4:] @ factors[:4] + X @ x[20:]
        return loss("binomial", eta, y) / len(y) + l1 @ (x[:10] + x[10:20]) + l2 @ factors**2 / 2

    bounds = [(0, None)] * 20 + [(None, None)] * 2
    starts = np.random.default_rng(0).random((3, 22))
    best = min(minimize(objective, start, bounds=bounds, tol=1e-12).fun for start in starts)
    assert estimate.coef.any()
    assert estimate.objective == pytest.approx(best, rel=1e-5)


def test_a_grid_names_the_sides_only_when_asked():
    study = problem(*draw("binomial", (4, 6), is_symmetric=False), "binomial")
    assert list(MODEL.grid(study, 3, {}).axes) == ["rank", "lambda_l2", "lambda_l1"]
    axes = MODEL.grid(study, 3, MODEL.parse({"lambda_l1": [0.1], "lambda_l1_v": [0.2]})).axes
    assert list(axes) == ["rank", "lambda_l2", "lambda_l1_u", "lambda_l1_v"]
    assert (axes["lambda_l1_u"], axes["lambda_l1_v"]) == ([0.1], [0.2])


def test_weights_that_cannot_act_are_refused():
    with pytest.raises(UsageError, match="no effect"):
        MODEL.parse({"lambda_l1": [1], "lambda_l1_u": [1], "lambda_l1_v": [1]})
    study = problem(*draw("binomial"), "binomial")
    with pytest.raises(UsageError, match="penalty on V"):
        MODEL.fit(study, {"rank": 1, "lambda_l2": 0, "lambda_l1_u": 1, "lambda_l1_v": 0}, 1e-3)


def test_the_sides_pass_through_cv_fit_and_bootstrap(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    A, y, _ = draw("binomial", (4, 6), n=150, is_symmetric=False, signal=0.6)
    given = ["--param=rank=1", "--param=lambda_l2=0.01", "--param=lambda_l1_u=0.02"]
    study = write_study(cli, tmp_path, A, y=y)
    cli("cv", *study, "--model=bilinear", "--grid-size=3", "--folds=3", *given)
    cli("fit", "cv.h5")
    cli("bootstrap", "fit.h5", "--replicates=5", "--permutations=20")
    cv, resampled = load("cv.h5"), load("bootstrap.h5")
    assert len(cv.axes["lambda_l1_v"]) == 3
    assert resampled.params == load("fit.h5").params
    assert resampled.params["lambda_l1_u"] == 0.02 and resampled.kept[:3, :3].any()
    assert "lambda_l2_v" in cli("models").output
