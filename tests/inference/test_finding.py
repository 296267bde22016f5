"""The two tests behind `finding`, and its words. The full simulations are in benchmarks/."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from benchmarks import finding, null_designs
from benchmarks.null_designs import LAYOUT
from connreg import load
from connreg.inference.adjustment import Adjustment
from connreg.inference.prediction import ridge_refits
from connreg.inference.prediction.assessment import assess, assess_gain
from connreg.inference.prediction.held_out import GridPredictions
from connreg.inference.prediction.repeats import Repeats
from connreg.inference.prediction.ridge_refits import PENALTIES, held_out_smoothers, refit_p_value
from connreg.inference.prediction.tuning import Search, Tuning
from connreg.models.table import MODELS
from connreg.steps.overview import OutcomeFiles, write_overview
from tests.helpers import cohort, draw, write_study


@pytest.fixture
def analyse(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(matrices, *options, **columns):
        cli("cv", *write_study(cli, tmp_path, matrices, **columns), "--grid-size=4", *options)
        return load("cv.h5")

    return run


def two_groups(seed, n, t, n_edges=15):
    """Correlations of which the first edges differ between equal groups, each by about this t."""
    edges, y = null_designs.correlations(np.random.default_rng(seed), n), np.arange(n) % 2
    edges[:, :n_edges] += t * edges[:, :n_edges].std(axis=0) * (2 * y[:, None] - 1) / np.sqrt(n)
    return LAYOUT.unpack(edges), y


def test_the_smoother_is_ridge_fitted_without_each_cluster():
    A, y, X = draw("gaussian", n=30)
    clusters = np.arange(30) % 13
    study = replace(cohort(A, y, X, "gaussian"), clusters=clusters)
    adjustment, edges = Adjustment(study), study.edges().astype(float)
    net = edges - LinearRegression().fit(X, edges).predict(X)
    design, unit = np.hstack([X, edges]), np.sum(net**2) / 30
    smoothers = held_out_smoothers(adjustment, adjustment.projection(0))
    for penalty, smoother in zip(PENALTIES, smoothers, strict=True):
        ridge = np.diag([0, 0] + [penalty * unit] * edges.shape[1])
        for held in (clusters == 0, clusters == 12):
            rest = design[~held]
            coef = np.linalg.solve(rest.T @ rest + ridge, rest.T @ y[~held])
            assert (smoother @ y)[held] == pytest.approx(design[held] @ coef, abs=1e-5)


def test_null_designs_keep_their_level():
    names = ("Five sites as `--groups`", "Twelve litters, treated whole", "Twins")
    names += ("6 noisy cases against 24", "Age and motion, 30 participants")
    found = [finding.null_study(name, seed) for name in names for seed in range(1000, 1016)]
    assert sum(found) <= 8  # of 80: a level of 5% gives more in one run of fifty


def test_the_power_is_near_that_of_permuting_and_refitting():
    found = []
    for seed in range(30):
        A, y = two_groups(seed, 30, 2.5)
        study = replace(cohort(A, y + 0.0, np.ones((30, 1)), "binomial"), seed=seed)
        with finding.fewer_flips():
            found.append([finding.is_finding(study), finding.permutation_p_value(study) <= 0.05])
    ours, usual = np.sum(found, axis=0)
    assert ours >= 0.8 * usual > 8  # the aim is 0.9, and 30 studies measure it to about 0.1


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "multinomial"])
def test_the_seed_moves_the_refitted_p_value_by_the_flips_luck_alone(family):
    study = cohort(*draw(family, n=40, signal=0.2), family)
    p_values = [refit_p_value(Adjustment(replace(study, seed=seed))) for seed in range(3)]
    assert np.ptp(p_values) < 0.02
    assert refit_p_value(Adjustment(cohort(*draw(family, n=100, signal=0.6), family))) < 0.01


def test_edges_that_never_vary_tell_nothing():
    A, y, X = draw("gaussian")
    assert refit_p_value(Adjustment(cohort(0 * A + A[0], y, X, "gaussian"))) == 1


def test_a_focal_model_finds_an_edge_that_ridge_misses(analyse):
    A, y, _ = draw("gaussian", shape=(80, 80), n=60, signal=0)
    y = A[:, 0, 1] + 0.5 * y
    assert not analyse(A, "--model=ridge", y=y).finding
    cv = analyse(A, "--model=lasso", y=y)
    assert cv.finding and "from lasso's predictions" in cv.verdict


def test_information_is_not_called_a_gain(analyse):
    A, y = two_groups(0, 60, 6)
    cv = analyse(A, "--model=lasso", "--param=lambda_l1=1e6", y=y)
    assert cv.finding and cv.gain == 0
    assert "from a refitted ridge" in cv.verdict and "did not raise its score" in cv.verdict


def test_a_study_too_large_to_refit_rests_on_the_model(analyse, monkeypatch):
    monkeypatch.setattr(ridge_refits, "MOST_ROWS", 59)
    A, y = two_groups(0, 60, 6)
    cv = analyse(A, "--model=ridge", y=y)
    assert cv.finding and "from ridge's predictions" in cv.verdict
    assert "second test" not in cv.method


def test_perfect_predictions_leave_the_gain_as_uncertain_as_the_score():
    (A, _, X), y = draw("multinomial", n=30), np.eye(3)[np.arange(30) % 3]
    A[:, 0, 1:4] = A[:, 1:4, 0] = 30 * y
    study = cohort(A, y, X, "multinomial")  # its covariate is noise, and does worse than chance
    result = assess(Tuning(study, Search(MODELS["ridge"], {"lambda": [1]}, 1, 3, 1e-3)).run())
    assert result.metrics["accuracy"] == 1 and result.interval[0] < 0.8
    assert result.gain == pytest.approx(2 / 3)
    assert result.gain_interval == pytest.approx(tuple(np.array(result.interval) - 1 / 3))


def test_covariates_below_chance_do_not_add_to_the_gain():
    A, y, X = draw("gaussian", seed=3)
    X[:, 1] = LinearRegression().fit(y[:, None], X[:, 1]).predict(y[:, None]) - X[:, 1]
    eta = y[None] + np.random.default_rng(0).normal(size=(1, 60))
    study = cohort(A, y, X, "gaussian")
    held_out = Repeats([GridPredictions(study, np.arange(60) % 5, eta, np.zeros(1), eta)])
    result = assess(held_out)
    assert result.baseline_metrics["r"] < -0.1
    assert result.gain == result.metrics["r"] == assess_gain(held_out)
    assert result.gain_interval[1] <= result.interval[1]


def test_a_small_study_says_what_it_could_not_have_found(analyse, tmp_path):
    A, y, _ = draw("gaussian", n=60, signal=0)
    cv = analyse(
        A, "--model=ridge", "--groups=litter", y=y[np.arange(60) // 10], litter=np.arange(60) // 10
    )
    assert cv.least_finding_p_value == pytest.approx(1 / 32 / 0.7)
    assert not cv.finding and "about r = 0.94 or more" in " ".join(cv.notes)
    outcomes = [OutcomeFiles(name, True, False, [tmp_path / "cv.h5"], {}) for name in "ab"]
    assert "allows no p-value for a and b" in write_overview(tmp_path, outcomes)[-1]
