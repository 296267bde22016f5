"""--borrow, from another study's fit to this one's report."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import connreg
from connreg.inference.adjustment import Adjustment
from connreg.inference.prediction.predictor import Predictor
from connreg.inference.prediction.tuning import Search, Tuning
from connreg.inference.prediction.verdict import judge_predictions
from connreg.models.table import MODELS
from connreg.solvers.borrowing import learn_addition
from tests.helpers import cohort, symmetric, write_study

P = 20
TRUTH = symmetric(np.random.default_rng(0), 1, P)[0] * (1 - np.eye(P))
RIDGE = ["--model", "ridge"]


def draw(seed, n):
    rng = np.random.default_rng(seed)
    A = symmetric(rng, n, P)
    signal = np.tensordot(A, TRUTH, 2)
    return A, signal / signal.std() + 0.7 * rng.normal(size=n), rng.normal(size=n)


@pytest.fixture
def labs(cli, tmp_path):
    """Our study's arguments, and another lab's fits of the same outcome and of noise."""
    A, y, noise = draw(1, 500)
    theirs = write_study(cli, tmp_path / "theirs", A, y=y, noise=noise)
    for outcome in ("y", "noise"):
        fit = tmp_path / "theirs" / f"{outcome}.h5"
        cli("fit", *theirs[:-1], outcome, *RIDGE, "--param", "lambda=100", "-o", fit)
    A, y, age = draw(2, 50)
    ours = write_study(cli, tmp_path / "ours", A, y=y, age=age, kind=["a", "b", "c", "a", "b"] * 10)
    return ours, tmp_path / "theirs/y.h5", tmp_path / "theirs/noise.h5"


def test_the_addition_completes_a_ridge_regression_with_an_offset():
    """At some penalty, the addition is the weighted score less its textbook ridge regression."""
    A, y, age = draw(3, 300)
    X = np.column_stack([np.ones(300), age])
    study = cohort(A, y, X, "gaussian")
    layout, problem = study.table.layout, study.problem()
    rough = layout.pack(TRUTH) * (np.arange(layout.n_edges) % 2)
    addition = learn_addition(problem.design, problem.glm, rough[None])
    E = study.edges().astype(float)
    net = E - X @ np.linalg.lstsq(X, E)[0]
    lent = addition.weights[0] * rough / np.std(net @ rough)
    added = layout.copies * layout.pack(addition.coef)
    # Ridge's normal equations: the gradient of the loss is a positive multiple of its solution.
    assert addition.weights[0] > 0.3
    assert np.corrcoef(net.T @ net @ added, lent - added)[0, 1] > 0.99999
    eta = Predictor.of(study, problem, addition).linear_predictor(E, X)
    assert np.allclose(eta, net @ added, atol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        [*RIDGE, "--covariates", "age", "--standardize"],
        ["--model", "spinner-ridge", "--grid-size", 2],
    ],
)
def test_borrowing_helps_and_the_score_without_it_is_that_of_a_plain_run(
    cli, labs, tmp_path, options
):
    ours, useful, noise = labs
    cli("cv", *ours, *options, "-j1", "-o", tmp_path / "plain.h5")
    borrow = ["--borrow", useful, "--borrow", noise]
    cli("cv", *ours, *options, *borrow, "-j1", "-o", tmp_path / "cv.h5")
    shown = json.loads(cli("show", tmp_path / "cv.h5", "--json").stdout)
    plain = connreg.load(tmp_path / "plain.h5")
    assert shown["score_without_borrowing"] == pytest.approx(plain.score, abs=1e-4)
    assert shown["score"] > plain.score + 0.2 and shown["finding"]
    assert shown["borrowed_weights"]["y.h5"] > 0.5 > abs(shown["borrowed_weights"]["noise.h5"])


def test_later_steps_need_no_borrowed_file_and_test_only_this_study(
    cli, labs, tmp_path, text_reports, monkeypatch
):
    ours, useful, _ = labs
    monkeypatch.chdir(tmp_path)
    fixed = [*ours, *RIDGE, "--param", "lambda=300"]
    cli("cv", *fixed, "--borrow", useful, "-j1")
    shutil.rmtree(useful.parent)
    cli("fit", "cv.h5")
    cli("fit", *fixed, "-o", "plain.h5")
    for name in ("fit", "plain"):
        few = ["--replicates", 5, "--permutations", 19, "-j1"]
        cli("bootstrap", f"{name}.h5", *few, "-o", f"{name}-edges.h5")
    edges, plain_edges = connreg.load("fit-edges.h5"), connreg.load("plain-edges.h5")
    assert edges.edge_p_value == plain_edges.edge_p_value
    assert np.array_equal(edges.kept, plain_edges.kept)
    assert np.allclose(edges.median, plain_edges.median)

    A, y, _ = draw(4, 300)
    fit, plain = connreg.load("fit.h5"), connreg.load("plain.h5")
    errors = [np.mean((np.tensordot(A, f.coef, 2) + f.intercept - y) ** 2) for f in (fit, plain)]
    assert errors[0] < 0.8 * errors[1]
    cli("predict", "fit.h5", ours[0], "-o", "predictions.tsv")
    cli("report", "cv.h5", "fit.h5", "fit-edges.h5", "-o", "report")
    page = next((tmp_path / "report").glob("*.html")).read_text()
    for words in ("Borrowed models", "5 of 5", "without borrowing", "leaves the borrowed models"):
        assert words in page


def test_what_cannot_borrow_is_refused(cli, labs, tmp_path):
    ours, useful, _ = labs

    def refusal(*study):
        return cli("cv", *study, *RIDGE, "--borrow", useful, "-o", tmp_path / "cv.h5", status=1)

    assert "three or more classes" in refusal(*ours[:-1], "kind").output
    A, y, _ = draw(1, 500)
    assert "trained" in refusal(*write_study(cli, tmp_path / "same", A[:40], y=y[:40])).output
    smaller = write_study(cli, tmp_path / "smaller", A[:40, :9, :9], y=y[:40])
    assert "y.h5" in refusal(*smaller).output


def test_a_borrowed_model_of_an_adjusted_confound_makes_no_finding():
    def count_findings(effect, n_studies):
        found = 0
        for seed in range(n_studies):
            A, signal, age = draw(seed, 50)
            pattern = symmetric(np.random.default_rng(seed + 99), 1, P)[0]
            y = age + effect * signal + np.random.default_rng(seed + 999).normal(size=50)
            X = np.column_stack([np.ones(50), age])
            study = cohort(A + 0.3 * age[:, None, None] * pattern, y, X, "gaussian")
            study = replace(study, borrowed=study.table.layout.pack(np.array([pattern, TRUTH])))
            tuned = Tuning(study, Search(MODELS["ridge"], {}, 3, 5, 1e-3)).run()
            found += judge_predictions(Adjustment(study), tuned, tuned.choose()).is_finding
        return found

    assert count_findings(0, 30) <= 4
    assert count_findings(2, 6) >= 5


def test_an_exported_fit_still_recognises_those_who_trained_its_lender(cli, labs, tmp_path):
    ours, useful, _ = labs
    fixed, model = [*RIDGE, "--param", "lambda=300"], tmp_path / "model.h5"
    cli("fit", *ours, *fixed, "--borrow", useful, "-o", tmp_path / "fit.h5")
    shutil.rmtree(useful.parent)
    cli("export", tmp_path / "fit.h5", "-o", model)
    A, y, _ = draw(1, 500)
    again = write_study(cli, tmp_path / "again", A[:40], y=y[:40])
    refused = cli("fit", *again, *fixed, "--borrow", model, "-o", tmp_path / "f.h5", status=1)
    assert "trained on 40 connectomes" in refused.output


def test_run_borrows_and_notices_a_changed_model(cli, labs, tmp_path):
    _, useful, noise = labs
    study, model = tmp_path / "ours/study.toml", tmp_path / "ours/model.h5"
    study.write_text(
        'steps = ["cv"]\n[build-connectomes]\ninput = "stack.npz"\ninput-type = "matrix"\n'
        '[study]\nparticipants = "participants.tsv"\noutcome = "y"\n'
        '[cv]\nmodel = "ridge"\nembedding = "none"\nborrow = ["model.h5"]\n'
    )
    for fit in (useful, noise):
        cli("export", fit, "-o", model)
        cli("run", study, "-j1")
        (cv,) = study.parent.rglob("cv.h5")
        assert connreg.load(cv).study.borrowed["model.h5"].outcome == fit.stem
