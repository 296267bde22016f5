from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics

from connreg.inference.prediction.assessment import assess, assess_gain
from connreg.inference.prediction.held_out import GridPredictions
from connreg.inference.prediction.metrics import Predictions
from connreg.inference.prediction.repeats import Repeats
from connreg.inference.prediction.tuning import Fold, Search, Tuning
from connreg.models.table import MODELS
from connreg.solvers.loss.families import FAMILIES
from tests.helpers import cohort, draw


def predictions(family):
    _, y, _ = draw(family, n=200)
    eta = (y / (1 + y.max()) + np.random.default_rng(0).normal(size=y.shape)).round(1)
    return Predictions(FAMILIES[family], y, eta, np.broadcast_to(y.mean(axis=0), y.shape))


def test_class_scores_agree_with_scikit_learn():
    ours = predictions("binomial")
    assert ours.metrics() == pytest.approx(
        {
            "auc": metrics.roc_auc_score(ours.y, ours.eta),
            "balanced_accuracy": metrics.balanced_accuracy_score(ours.y, ours.mean > ours.y.mean()),
            "log_loss": metrics.log_loss(ours.y, ours.mean),
            "brier": metrics.brier_score_loss(ours.y, ours.mean),
        }
    )
    many = predictions("multinomial")
    labels = many.y.argmax(axis=1)
    assert many.metrics()["accuracy"] == metrics.accuracy_score(labels, many.eta.argmax(axis=1))
    assert many.metrics()["log_loss"] == pytest.approx(metrics.log_loss(labels, many.mean))


def test_count_scores_agree_with_scikit_learn():
    ours = predictions("poisson")
    assert ours.metrics() == pytest.approx(
        {
            "r": np.corrcoef(ours.y, ours.mean)[0, 1],
            "r_squared": metrics.r2_score(ours.y, ours.mean),
            "mae": metrics.mean_absolute_error(ours.y, ours.mean),
            "deviance": metrics.mean_poisson_deviance(ours.y, ours.mean),
        }
    )


def test_overconfident_predictions_have_a_low_calibration_slope():
    rng = np.random.default_rng(0)
    eta = rng.normal(size=20_000)
    y = (eta + rng.logistic(size=len(eta)) > 0).astype(float)
    doubled = Predictions(FAMILIES["binomial"], y, 2 * eta, np.full(len(y), 0.5))
    assert doubled.calibration()["calibration_slope"] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(("family", "chance"), [("gaussian", 0), ("binomial", 0.5), ("poisson", 0)])
def test_an_empty_model_scores_chance_even_leaving_one_out(family, chance):
    A, y, X = draw(family, n=20)
    search = Search(MODELS["lasso"], {"lambda_l1": [1e6]}, 2, 20, 1e-3)
    (empty,) = Tuning(cohort(A, y, X[:, :1], family), search).run().splits[0].points
    assert np.corrcoef(y, empty.eta)[0, 1] < -0.9  # the trap
    assert empty.score() == chance


def test_an_empty_model_of_four_equal_classes_scores_a_quarter():
    A, _, X = draw("multinomial", n=32)
    search = Search(MODELS["bilinear"], {"lambda_l1": [1e6], "rank": [1]}, 2, 5, 1e-3)
    surface = (
        Tuning(cohort(A, np.tile(np.eye(4), (8, 1)), X[:, :1], "multinomial"), search)
        .run()
        .splits[0]
    )
    assert not surface.baseline.centred.any()
    assert surface.points[0].score() == surface.baseline.score() == 0.25


def test_correction_removes_the_optimism_of_choosing_among_useless_cells():
    A, y, X = draw("binomial", n=80)
    tuned, honest = [], []
    for seed in range(10):
        eta = np.random.default_rng(seed).normal(size=(200, 80))
        surface = GridPredictions(
            cohort(A, y, X[:, :1], "binomial"), np.arange(80) % 5, eta, np.zeros(1), eta
        )
        surface = Repeats([surface])
        tuned.append(surface.points[surface.choose()].score())
        honest.append(assess(surface).metrics["auc"])
    assert np.mean(tuned) > 0.63
    assert np.mean(honest) == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("name", ["adaptive-spinner", "cpm", "ridge"])
def test_nothing_is_learned_from_the_held_out_fold(name):
    A, y, X = draw("gaussian", n=40)
    A[:20, 0, 1] = A[:20, 1, 0] = np.nan

    def outer_prediction(matrices, outcome):
        study = replace(cohort(matrices, outcome, X, "gaussian"), standardize=True)
        tuning = Tuning(study, Search(MODELS[name], {}, 3, 3, 1e-3))
        tuning.splits = [np.arange(40) % 4]
        return tuning.predict_nested(Fold(0, 0))[0].eta[0]

    changed, outcome = A.copy(), y.copy()
    changed[4::4] += 50 * (1 - np.eye(7))  # the rest of participant 0's fold
    outcome[::4] += 100
    before, after = outer_prediction(A, y), outer_prediction(changed, outcome)
    assert before[0] == after[0] and before[1] != after[1]


@pytest.mark.parametrize("grid_size", [1, 4])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_gain_alone_is_that_of_the_whole_assessment(family, grid_size):
    study = cohort(*draw(family), family)
    held_out = Tuning(study, Search(MODELS["ridge"], {}, grid_size, 3, 1e-3, 2)).run()
    assert assess_gain(held_out) == pytest.approx(assess(held_out).gain, abs=1e-12)


def test_resamples_do_not_depend_on_what_was_assessed_before():
    A, _, X = draw("binomial", n=20)
    rare = cohort(A, (np.arange(20) < 4).astype(float), X[:, :1], "binomial")
    studies = rare, replace(rare, seed=1), replace(rare, strata=np.arange(20) % 2)
    tuned = [Tuning(study, Search(MODELS["ridge"], {}, 3, 2, 1e-3)).run() for study in studies]
    gains = [assess_gain(tuned[number]) for number in (0, 0, 1, 2, 0, 2, 1)]
    assert gains == [gains[place] for place in (0, 0, 2, 3, 0, 3, 2)]
