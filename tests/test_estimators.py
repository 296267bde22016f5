"""The estimators against scikit-learn's own checks and conventions."""

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.utils import check_array, get_tags
from sklearn.utils.estimator_checks import check_estimator

from connreg import ConnectomeClassifier, ConnectomeRegressor, ConnregError
from tests.helpers import draw

QUICK = {"model": "ridge", "grid_size": 2, "folds": 2}


class AsColumns:
    """scikit-learn's checks make tables, so each row is handed on as a matrix of one column."""

    def _matrices(self, X):
        table = check_array(X, ensure_all_finite=False, dtype=None)
        return super()._matrices(table[:, :, None])

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = True
        return tags


class Classifier(AsColumns, ConnectomeClassifier):
    pass


class Regressor(AsColumns, ConnectomeRegressor):
    pass


@pytest.mark.parametrize(
    "estimator",
    [
        Classifier(params={"lambda_l1": 0.1, "lambda_nuclear": 0.1}),
        Classifier("bilinear", params={"rank": 1, "lambda_l1": 0.001, "lambda_l2": 0.001}),
        Regressor(**QUICK),
    ],
    ids=["spinner", "bilinear", "ridge"],
)
def test_scikit_learns_checks_pass(estimator):
    results = check_estimator(estimator, on_fail=None, on_skip=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert not failed and sum(r["status"] == "passed" for r in results) > 40


def test_tags_and_features_describe_matrices():
    A, y, _ = draw("binomial")
    for estimator in (ConnectomeClassifier(**QUICK), ConnectomeRegressor(**QUICK)):
        tags = get_tags(estimator).input_tags
        assert tags.three_d_array and tags.allow_nan and not tags.two_d_array
        assert estimator.fit(A, y).n_features_in_ == 7


def test_any_random_state_works_and_equal_ones_agree():
    A, y, _ = draw("gaussian")
    states = [np.random.RandomState(1), np.random.RandomState(1), None]
    fits = [ConnectomeRegressor("sbl", params={"gamma": 0.05}, random_state=s) for s in states]
    first, second, third = (estimator.fit(A, y) for estimator in fits)
    assert np.array_equal(first.coef_, second.coef_) and third.score(A, y) > 0.5


def test_a_failed_fit_leaves_the_estimator_as_it_was():
    A, y, _ = draw("binomial")
    classifier = ConnectomeClassifier(**QUICK)
    with pytest.raises(ConnregError):
        classifier.fit(A[:5], y)
    with pytest.raises(NotFittedError):
        classifier.predict(A)
    before = classifier.fit(A, np.where(y, "yes", "no")).predict(A)
    with pytest.raises(ConnregError):
        classifier.fit(A[:5], np.where(y, "a", "b"))
    assert np.array_equal(classifier.predict(A), before)


@pytest.mark.parametrize("bad", [{"grid_size": 0}, {"folds": 1}, {"tol": -1}, {"params": "x"}])
def test_a_bad_parameter_is_named(bad):
    A, y, _ = draw("gaussian")
    with pytest.raises(ValueError, match=f"{next(iter(bad))} cannot be"):
        ConnectomeRegressor(**bad).fit(A, y)


def test_matrices_that_are_symmetric_up_to_rounding_count_as_symmetric():
    A, y, _ = draw("gaussian")
    A[:, 0, 1] = A[:, 1, 0] = 1e-4 * A[:, 0, 1]  # beside these, the rounding is large
    rounded = (A + np.triu(np.full(A.shape[1:], 4e-9), 1)).astype(np.float32)
    exact, nearly = (ConnectomeRegressor(**QUICK).fit(each, y) for each in (A, rounded))
    assert nearly.coef_ == pytest.approx(exact.coef_, abs=1e-6)
    sbl = ConnectomeRegressor("sbl", params={"restarts": 1}, grid_size=2, folds=2)
    assert sbl.fit(rounded, y).coef_.shape == A.shape[1:]
    rounded[3, 2, 4] += 0.01
    with pytest.raises(ConnregError, match="not symmetric"):
        sbl.fit(rounded, y)
