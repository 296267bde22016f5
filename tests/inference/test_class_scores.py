"""Three or more classes, each against the rest."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from connreg import load
from connreg.inference.prediction.assessment import assess, assess_classes
from connreg.inference.prediction.held_out import GridPredictions
from connreg.inference.prediction.repeats import Repeats
from tests.commands.test_report import text_of
from tests.helpers import cohort, draw, symmetric, write_study
from tests.inference.test_scores import predictions


def test_the_aucs_agree_with_scikit_learn():
    many = predictions("multinomial")
    many = replace(many, eta=many.eta + np.random.default_rng(1).normal(0, 0.1, many.eta.shape))
    ones = np.ones((1, 200))
    each = roc_auc_score(many.y, many.mean, average=None)
    assert many.class_aucs(ones)[0] == pytest.approx(each)
    mean = roc_auc_score(many.y.argmax(axis=1), many.mean, multi_class="ovr")
    assert many.metrics()["auc"] == pytest.approx(mean)
    strata = np.arange(200) % 2
    sites = [(many.y[strata == s], many.mean[strata == s]) for s in (0, 1)]
    aucs = [roc_auc_score(y, mean, average=None) for y, mean in sites]
    within = np.average(aucs, axis=0, weights=[y.var(axis=0) for y, _ in sites])
    assert replace(many, strata=strata).class_aucs(ones)[0] == pytest.approx(within)


def test_the_best_of_many_guesses_is_corrected_to_chance():
    rng, plain, corrected = np.random.default_rng(0), [], []
    for seed in range(8):
        study = cohort(*draw("multinomial", seed=seed), "multinomial")
        eta = rng.normal(0, 0.1, size=(30, *study.y.shape))
        held_out = Repeats([GridPredictions(study, np.arange(60) % 5, eta, np.zeros((30, 5)), eta)])
        # The guesses are added to the training sets' log odds, as a model's would be.
        eta += np.log(held_out.baseline.splits[0].training_mean)
        plain.append(held_out.points[held_out.choose()].metrics()["auc"])
        corrected.append(assess_classes(held_out).mean[0])
    assert np.mean(plain) > 0.58 and abs(np.mean(corrected) - 0.5) < 0.04
    assert assess(held_out).metrics["auc"] < plain[-1]


@pytest.mark.usefixtures("text_reports")
def test_the_class_that_differs_is_named(cli, tmp_path):
    A, group = symmetric(np.random.default_rng(0), 103, 6), np.repeat([*"abcd"], [60, 20, 20, 3])
    A[group == "b", :3, :3] += 1.5
    options = write_study(cli, tmp_path, A, group=group)
    cli("cv", *options, "--model=ridge", "--folds=3", "-j1", "-o", tmp_path / "cv.h5")
    cv = load(tmp_path / "cv.h5")
    scores = cv.summary()["class_scores"]
    assert scores["b"]["finding"] and scores["b"]["low"] > 0.5
    assert scores["d"]["finding"] is None and "to test d." in cv.verdict
    assert cv.metrics["auc"] == pytest.approx(np.mean([s["auc"] for s in scores.values()]))
    assert f"mean AUC {cv.metrics['auc']:.2f}" in cv.verdict and cv.score == cv.metrics["accuracy"]
    cli("report", tmp_path / "cv.h5", "-o", tmp_path / "report")
    assert "Told from the rest" in text_of(tmp_path / "report")
    cli("fit", tmp_path / "cv.h5", "-o", tmp_path / "fit.h5")
    printed = cli("predict", tmp_path / "fit.h5", *options[:3], "-o", tmp_path / "new.tsv").stdout
    probabilities = pd.read_csv(tmp_path / "new.tsv", sep="\t").filter(like="probability_")
    shown = dict(line.split(maxsplit=1) for line in printed.splitlines())
    expected = roc_auc_score(group, probabilities, multi_class="ovr")
    assert float(shown["auc"]) == pytest.approx(expected, abs=1e-3)
