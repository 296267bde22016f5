import numpy as np
import pytest
from scipy.stats import pearsonr
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor, Ridge

from connreg.models.table import MODELS
from connreg.solvers.edges.shared_products import finish
from connreg.solvers.marginal import partial_correlations
from tests.helpers import draw, linear_predictor, problem


@pytest.mark.parametrize(
    ("family", "reference"),
    [
        ("gaussian", Ridge(alpha=8)),
        ("binomial", LogisticRegression(C=1 / 8, tol=1e-10, max_iter=1000)),
        ("poisson", PoissonRegressor(alpha=8 / 60, tol=1e-10, max_iter=1000)),
    ],
)
def test_ridge_agrees_with_scikit_learn(family, reference):
    A, y, X = draw(family)
    estimate = MODELS["ridge"].fit(problem(A, y, X[:, :1], family), {"lambda": 8}, 1e-10)
    expected = reference.fit(A.reshape(60, -1), y).coef_.reshape(7, 7)
    assert estimate.converged
    assert estimate.coef == pytest.approx(expected, abs=1e-5)


def test_cpm_equals_the_protocol_written_out():
    A, y, X = draw("gaussian")
    edges = A[:, *np.triu_indices(7, 1)]
    r, p = pearsonr(edges, y[:, None])
    sums = np.column_stack([edges[:, (p < 0.3) & (sign * r > 0)].sum(axis=1) for sign in (1, -1)])
    estimate = MODELS["cpm"].fit(problem(A, y, X[:, :1], "gaussian"), {"p_threshold": 0.3}, 1e-4)
    expected = LinearRegression().fit(sums, y).predict(sums)
    assert sums.any(axis=0).all()
    assert linear_predictor(A, X[:, :1], estimate) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_cpm_predicts_alike_with_its_thresholds_together_and_alone(family):
    A, y, X = draw(family)
    study, model = problem(A, y, X, family), MODELS["cpm"]
    points = [{"p_threshold": p} for p in (1e-300, 0.05, 0.3, 1)]
    fits = finish(model.fit_at_once(study, points, 1e-8))
    together = fits.edge_parts(np.arange(60)) + (study.glm.covariates @ fits.beta).T
    alone = [linear_predictor(A, X, model.fit(study, point, 1e-8)) for point in points]
    assert together == pytest.approx(np.array(alone), abs=1e-5)
    assert together[0] == pytest.approx(study.glm.null_eta, abs=1e-5)


def test_partial_correlations_are_those_of_residuals():
    A, y, X = draw("gaussian")
    study, both = problem(A, y, X, "gaussian"), np.column_stack([y, A[:, *np.triu_indices(7, 1)]])
    residuals = both - LinearRegression().fit(X, both).predict(X)
    expected = np.corrcoef(residuals.T)[0, 1:]
    assert partial_correlations(study.design, study.glm) == pytest.approx(expected, abs=1e-6)
