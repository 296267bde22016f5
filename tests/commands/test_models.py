"""Every model through every command, and as a scikit-learn estimator."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score

from connreg import ConnectomeClassifier, ConnectomeRegressor, load
from connreg.models.table import MODELS
from connreg.outcomes import KINDS
from connreg.solvers.edges.shared_products import finish
from connreg.solvers.loss.families import FAMILIES
from connreg.steps.bootstrap.tasks import Refits, ShuffledDraw
from tests.helpers import cohort, draw, write_study

# Each model goes through the chain once, and so does each family and each layout.
CHAINS = {name: (model.families[0], True) for name, model in MODELS.items()} | {
    "lasso": ("poisson", True),
    "nuclear": ("gaussian", True),
    "spectral": ("binomial", False),
    "bilinear": ("multinomial", True),
    "spinner-ridge": ("multinomial", True),
}
CASES = [(name, family, True) for name, model in MODELS.items() for family in model.families]
CASES += [(name, "binomial", False) for name, model in MODELS.items() if not model.needs_symmetric]


def cross_validate_and_fit(cli, folder, model, family, is_symmetric):
    shape, signal = (6, 6) if is_symmetric else (4, 6), 0.6 if family == "binomial" else 0.3
    A, y, X = draw(family, shape, n=150, is_symmetric=is_symmetric, signal=signal)
    outcome = y if y.ndim == 1 else np.array(["a", "b", "c"])[y.argmax(axis=1)]
    study = write_study(cli, folder, A, y=outcome, x=X[:, 1])
    options = ["--param=restarts=1"] * (model == "sbl")
    cli(
        "cv",
        *study,
        "--covariates=x",
        "--model",
        model,
        "--family",
        family,
        "--grid-size=4",
        "--folds=3",
        *options,
    )
    cli("fit", "cv.h5")
    cv, fit = load("cv.h5"), load("fit.h5")
    assert cv.score > cv.covariates_score + 0.05
    assert fit.converged and not cv.n_unconverged
    return fit


@pytest.mark.parametrize(
    ("model", "family", "is_symmetric"), [case for case in CASES if case[1:] != CHAINS[case[0]]]
)
def test_other_families_are_fitted(cli, tmp_path, monkeypatch, model, family, is_symmetric):
    monkeypatch.chdir(tmp_path)
    coef = np.abs(cross_validate_and_fit(cli, tmp_path, model, family, is_symmetric).coef)
    assert coef[..., :3, :3].max() == coef.max() > 0


@pytest.mark.parametrize("model", CHAINS)
def test_whole_chain(cli, tmp_path, monkeypatch, text_reports, model):
    monkeypatch.chdir(tmp_path)
    family, is_symmetric = CHAINS[model]
    cross_validate_and_fit(cli, tmp_path, model, family, is_symmetric)
    # With 20 shuffles the real fit must beat every one, which these weak counts need not.
    shuffles = 39 if family == "poisson" else 20
    cli("bootstrap", "fit.h5", "--replicates=5", f"--permutations={shuffles}")
    resampled = load("bootstrap.h5")
    assert resampled.is_dense == replace(resampled, dense_model=None).is_dense  # as in older files
    assert resampled.kept[..., :3, :3].any()
    cli("predict", "fit.h5", "c.h5", "--participants=participants.tsv")
    assert len(pd.read_csv("predictions.tsv", sep="\t")) == 150
    cli("report", "cv.h5", "fit.h5", "bootstrap.h5")
    assert pd.read_csv("report/edges.tsv", sep="\t")["kept"].sum() == resampled.n_kept
    assert (tmp_path / "report/figures/cliques.svg").exists() == (model == "sbl")
    page = next((tmp_path / "report").glob("*.html")).read_text()
    assert ("The sparse part" in page) == (model == "spinner-ridge")
    assert ("Each class was fitted against the rest" in page) == (model == "spinner-ridge")


@pytest.mark.parametrize(
    ("model", "family", "is_symmetric", "message"),
    [
        ("cpm", "multinomial", True, "three or more levels. Use --model spinner or"),
        ("bilinear", "gaussian", True, "a gaussian outcome. Use --model spinner or"),
        ("sbl", "gaussian", False, "not symmetric. Use --model spinner or"),
    ],
)
def test_an_unsuitable_model_names_those_that_suit(
    cli, tmp_path, model, family, is_symmetric, message
):
    A, y, _ = draw(family, is_symmetric=is_symmetric)
    study = write_study(
        cli, tmp_path, A, y=y if y.ndim == 1 else [f"c{i}" for i in y.argmax(axis=1)]
    )
    assert message in cli("cv", *study, "--model", model, "-o", tmp_path / "cv.h5", status=1).stderr


def test_a_criterion_replaces_cv(cli, tmp_path):
    A, y, _ = draw("gaussian")
    study = [*write_study(cli, tmp_path, A, y=y), "--model=spectral", "-o", tmp_path / "f.h5"]
    cli("fit", *study, "--param=criterion=bic")
    chosen = load(tmp_path / "f.h5")
    cli("fit", *study, f"--param=lambda={chosen.details['lambda']}")
    assert load(tmp_path / "f.h5").details["df"] == pytest.approx(chosen.details["df"], rel=0.02)
    assert "above 2" in cli("fit", *study, "--param=penalty=scad", "--param=eta=1", status=2).stderr


def test_an_empty_sparse_part_does_not_lie_on_the_edge_of_the_grid(cli, tmp_path):
    A, y, _ = draw("gaussian")
    study = [*write_study(cli, tmp_path, A, y=y), "--model=spinner-ridge", "-o", tmp_path / "cv.h5"]
    penalties = ("lambda=1e3,2e3,3e3", "lambda_l1=1e4,2e4,3e4", "lambda_nuclear=1,2,3")
    warnings = cli("cv", *study, *(f"--param={penalty}" for penalty in penalties)).stderr
    assert "The chosen lambda, 1000" in warnings
    assert "The chosen lambda_" not in warnings


def test_every_kind_of_outcome_has_a_loss_and_is_offered(cli):
    assert set(KINDS) == set(FAMILIES)
    assert f"[{'|'.join(KINDS)}]" in cli("cv", "--help").stdout


def test_models_lists_every_parameter(cli):
    printed = cli("models").stdout
    assert all(p.name in printed for model in MODELS.values() for p in model.parameters)


@pytest.mark.parametrize("design", ["spinner", "sbl", "spectral", "bilinear"])
def test_the_papers_designs_can_be_fitted(cli, tmp_path, monkeypatch, design):
    monkeypatch.chdir(tmp_path)
    cli("simulate", "--design", design, "--param=n=200")
    cli("build-connectomes", "simulated")
    cli(
        "fit",
        "connectomes.h5",
        "--participants=simulated/participants.tsv",
        "--outcome=outcome",
        "--model=ridge",
        "--param=lambda=10",
    )
    fit, truth = load("fit.h5"), np.loadtxt("simulated/truth.tsv")
    assert np.vdot(fit.coef, truth) > 0.08 * np.linalg.norm(fit.coef) * np.linalg.norm(truth)


def test_estimators_work_in_scikit_learn():
    A, y, _ = draw("binomial", n=120)
    labels = np.where(y, "yes", "no")
    classifier = clone(ConnectomeClassifier(model="spinner", grid_size=3, folds=3))
    assert cross_val_score(classifier, A, labels, scoring="roc_auc", cv=3).mean() > 0.7
    A, y, _ = draw("gaussian", n=120)
    cells = [{"lambda_l1": 1e5}, {"lambda_l1": 10}]
    search = GridSearchCV(ConnectomeRegressor(model="lasso"), {"params": cells}, cv=3).fit(A, y)
    best = search.best_estimator_
    assert best.params_ == cells[1]
    assert search.predict(A) == pytest.approx(np.tensordot(A, best.coef_) + best.intercept_)
    with pytest.raises(ValueError, match="shape"):
        best.predict(A[:, :5, :5])


def test_classifier_takes_three_classes():
    A, y, _ = draw("multinomial", n=120)
    params = {"rank": 1, "lambda_l1": 0.01, "lambda_l2": 0.01}
    classifier = ConnectomeClassifier("bilinear", params=params).fit(A, 10 * y.argmax(axis=1))
    assert classifier.predict_proba(A).sum(axis=1) == pytest.approx(1)
    assert classifier.score(A, 10 * y.argmax(axis=1)) > 0.55


@pytest.mark.parametrize("name", ["ridge", "spinner-ridge"])
@pytest.mark.parametrize("family", ["binomial", "multinomial"])
@pytest.mark.parametrize("has_absent_edge", [False, True])
def test_a_ridge_parts_edges_are_those_of_its_fit(monkeypatch, name, family, has_absent_edge):
    A, y, X = draw(family)
    if has_absent_edge:
        A[:, 0, 1] = A[:, 1, 0] = 0
    model, params = MODELS[name], {"lambda": 50, "lambda_l1": 50, "lambda_nuclear": 50}
    refits = Refits(cohort(A, y, X, family), model, params, 1e-3)
    known = finish(ShuffledDraw(0).run(refits))
    assert ("gap" in known) == has_absent_edge  # only then was it fitted
    monkeypatch.setattr(model, "has_ridge_part", False)
    assert np.array_equal(known["support"], finish(ShuffledDraw(0).run(refits))["support"])
