"""The five commands, against the contract of their outputs."""

import dataclasses
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from connreg import load
from connreg.inference.cohort import DRAWS, make_rng
from connreg.models.table import MODELS
from connreg.solvers.spinner import solver
from tests.helpers import ROOT, draw, problem, symmetric, write_study

QUICK = ("--model=ridge", "--grid-size=3")


def test_the_sample_data_are_what_simulate_writes(study):
    for name in (
        "participants.tsv",
        "nodes.tsv",
        "study.toml",
        "timeseries/sub-042_timeseries.tsv",
    ):
        assert (study / name).read_text() == (ROOT / "sample_data" / name).read_text()


def test_the_planted_cliques_are_recovered(study):
    truth, result = np.loadtxt(study / "truth.tsv"), load(study / "bootstrap.h5")
    assert np.sum(result.kept & (np.sign(result.median) == truth) & (truth != 0)) // 2 >= 13
    assert np.sum(result.kept & (truth == 0)) // 2 <= 2
    assert load(study / "cv.h5").score > 0.85 > 0.65 > load(study / "cv.h5").covariates_score


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("connectomes", "n_participants n_nodes"),
        ("cv", "best_params score metric score_interval tuning_score"),
        ("fit", "objective gap converged n_edges"),
        ("bootstrap", "n_replicates n_stable n_stable_shuffled n_kept"),
    ],
)
def test_show(cli, study, kind, keys):
    summary = json.loads(cli("show", study / f"{kind}.h5", "--json").stdout)
    assert summary["kind"] == kind
    assert all(summary[key] is not None for key in keys.split())
    assert keys.split()[0] in cli("show", study / f"{kind}.h5").stdout


def test_results_are_read_only(study):
    fit = load(study / "fit.h5")
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.gap = 0
    for array in (fit.coef, load(study / "connectomes.h5").matrices):
        with pytest.raises(ValueError, match="read-only"):
            array[0, 0] = 1


@pytest.mark.parametrize("standardize", [False, True])
def test_coefficients_are_on_the_inputs_scale(cli, tmp_path, standardize):
    A, y, X = draw("binomial")
    A = (A + 5) * np.add.outer(np.arange(1, 8), np.arange(1, 8)) * (1 - np.eye(7))
    np.savetxt(tmp_path / "w.csv", W := np.full((7, 7), 2.0), delimiter=",")
    options = ["--covariates=x", "--weights", tmp_path / "w.csv", *["--standardize"] * standardize]
    study = write_study(cli, tmp_path, A, y=y, x=X[:, 1])
    cli(
        "fit",
        *study,
        *options,
        "--param=lambda_l1=1",
        "--param=lambda_nuclear=2",
        "-o",
        tmp_path / "f.h5",
    )
    fit = load(tmp_path / "f.h5")
    eta = np.tensordot(A, fit.coef) + fit.intercept + fit.covariate_coef["x"] * X[:, 1]
    penalised = fit.coef * (A.std(axis=0) + np.eye(7) if standardize else 1)
    penalty = np.abs(W * penalised).sum() + 2 * np.linalg.norm(penalised, "nuc")
    assert fit.objective == pytest.approx(
        np.sum(np.logaddexp(0, eta) - y * eta) + penalty, rel=1e-5
    )
    assert X.T @ (y - expit(eta)) == pytest.approx(0, abs=1e-3)


def test_cv_predictions_are_those_of_fits_without_the_fold(cli, tmp_path):
    A, y, X = draw("gaussian")
    cli(
        "cv",
        *write_study(cli, tmp_path, A, y=y),
        "--param=lambda_l1=9,3",
        "--param=lambda_nuclear=2,8",
        "--tol=1e-8",
        "-o",
        tmp_path / "cv.h5",
    )
    cv = load(tmp_path / "cv.h5")
    assert cv.axes == {"lambda_l1": [9, 3], "lambda_nuclear": [8, 2]}
    assert np.mean((y - cv.predictions) ** 2) == pytest.approx(cv.losses.min())
    train = cv.folds != 2
    estimate = MODELS["spinner"].fit(
        problem(A[train], y[train], X[train, :1], "gaussian"), cv.best_params, 1e-8
    )
    expected = np.tensordot(A[~train] - A[train].mean(axis=0), estimate.coef) + estimate.beta[0]
    assert cv.predictions[~train] == pytest.approx(expected, abs=1e-3)


def test_bootstrap_applies_the_papers_rule(cli, tmp_path):
    A, y, X = draw("gaussian")
    cli(
        "fit",
        *write_study(cli, tmp_path, A, y=y),
        "--model=lasso",
        "--param=lambda_l1=12",
        "--tol=1e-9",
        "-o",
        tmp_path / "f.h5",
    )
    cli(
        "bootstrap",
        tmp_path / "f.h5",
        "--replicates=10",
        "--permutations=0",
        "-o",
        tmp_path / "b.h5",
    )
    samples = [
        np.repeat(range(60), np.bincount(make_rng(0, DRAWS, i).integers(60, size=60), minlength=60))
        for i in range(10)
    ]
    coefs = np.array(
        [
            MODELS["lasso"]
            .fit(problem(A[s], y[s], X[s, :1], "gaussian"), {"lambda_l1": 12}, 1e-9)
            .coef
            for s in samples
        ]
    )
    result = load(tmp_path / "b.h5")
    assert result.median == pytest.approx(np.median(coefs, axis=0), abs=1e-4)
    assert np.array_equal(result.stable, np.count_nonzero(coefs, axis=0) >= 9)
    assert 0 < result.n_stable < 21 and result.n_kept is result.n_stable_shuffled is None


def test_nested_scores_and_permutations(cli, tmp_path):
    A, y, _ = draw("gaussian", n=80)
    results = []
    for outcome in (y, y[::-1]):
        study = write_study(cli, tmp_path, A, y=outcome)
        cli("cv", *study, *QUICK, "--nested", "--permutations=9", "-o", tmp_path / "cv.h5")
        results.append(load(tmp_path / "cv.h5"))
    real, null = results
    assert real.p_value == 0.1 < null.p_value
    assert real.score == pytest.approx(np.corrcoef(y, real.lift)[0, 1])
    assert real.score_interval[0] > 0 > null.score_interval[0]


def test_groups_stop_relatives_from_vouching_for_each_other(cli, tmp_path):
    A, y, _ = draw("gaussian", (12, 12), n=30)
    relatives = A.repeat(3, axis=0) + 0.35 * symmetric(np.random.default_rng(1), 90, 12)
    study = write_study(cli, tmp_path, relatives, y=y[::-1].repeat(3), family=np.arange(90) // 3)
    scores = []
    for options in ([], ["--groups=family"]):
        cli("cv", *study, *QUICK, *options, "-o", tmp_path / "cv.h5")
        scores.append(load(tmp_path / "cv.h5").score)
    assert scores[0] > 0.8 and scores[1] < 0.3


def test_sessions_stay_together_and_mean_fd_is_a_covariate(cli, tmp_path):
    A, y, _ = draw("gaussian", n=24)
    for row, matrix in enumerate(A):
        name = f"sub-{row // 2}_ses-{row % 2 + 1}"
        np.savetxt(tmp_path / f"{name}_relmat.tsv", matrix)
        (tmp_path / f"{name}_timeseries.json").write_text(
            json.dumps({"MeanFramewiseDisplacement": row**2})
        )
    table = pd.DataFrame({"id": np.arange(24) // 2, "session": ["ses-1", "ses-2"] * 12, "y": y})
    table[::-1].to_csv(tmp_path / "participants.csv", index=False)
    cli("build-connectomes", tmp_path, "-o", tmp_path / "c.h5")
    cli(
        "cv",
        tmp_path / "c.h5",
        "--participants",
        tmp_path / "participants.csv",
        "--outcome=y",
        "--covariates=mean_fd",
        *QUICK,
        "-o",
        tmp_path / "cv.h5",
    )
    cv = load(tmp_path / "cv.h5")
    assert np.array_equal(cv.folds[::2], cv.folds[1::2])
    assert cv.study.y == pytest.approx(y[np.sqrt(cv.study.covariates[:, 1]).astype(int)])


def test_a_missed_tolerance_is_a_warning_and_is_recorded(cli, study, tmp_path, monkeypatch):
    monkeypatch.setattr(solver, "MAX_ITERATIONS", 3)
    assert (
        "missed the tolerance" in cli("fit", study / "cv.h5", "-q", "-o", tmp_path / "f.h5").stderr
    )
    fit = load(tmp_path / "f.h5")
    assert not fit.converged and "missed the tolerance" in fit.provenance.warnings[-1]


def test_a_study_can_move_and_a_change_upstream_is_named(cli, study, tmp_path):
    moved = shutil.copytree(study, tmp_path / "moved")
    cli("fit", moved / "cv.h5", "-o", moved / "again.h5")
    assert (moved / "again.h5").read_bytes() == (study / "fit.h5").read_bytes()

    with (moved / "participants.tsv").open("a") as table:
        table.write("\n")
    assert (
        "participants.tsv has changed"
        in cli("fit", moved / "cv.h5", "-o", moved / "again.h5").stderr
    )
    cli(
        "build-connectomes",
        moved / "timeseries",
        "--transform=fisher-z",
        "-o",
        moved / "connectomes.h5",
    )
    assert (
        "connectomes.h5: it has changed"
        in cli("fit", moved / "cv.h5", "-o", moved / "fit.h5", status=1).stderr
    )
    assert (moved / "fit.h5").read_bytes() == (study / "fit.h5").read_bytes()


STUDY = "connectomes.h5 --participants participants.tsv --outcome group"


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("cv connectomes.h5", 2, "--participants and --outcome"),
        (f"cv {STUDY} --model spiner", 2, "Choose from spinner"),
        (f"cv {STUDY} --param lambda=1", 2, "lambda_l1, lambda_nuclear"),
        (f"cv {STUDY} --param lambda_l1=-1", 2, "at least 0"),
        (f"cv {STUDY} --shard 0/3", 2, "from 1 to N"),
        (f"cv {STUDY} --tol nan", 2, "not a number"),
        (f"cv {STUDY} --covariates group", 2, "is the outcome"),
        (f"cv {STUDY} --family poisson", 1, "needs counts"),
        (f"cv {STUDY} --weights nodes.tsv", 1, "nodes.tsv"),
        (f"cv {STUDY} -o participants.tsv", 1, "would overwrite"),
        (f"fit {STUDY} --param lambda_l1=1", 2, "one value of lambda_nuclear"),
        (f"fit {STUDY} --param lambda_l1=0 --param lambda_nuclear=0", 1, "separate the outcome"),
        ("fit cv.h5 --outcome age", 2, "fixes the study"),
        ("fit cv.h5 -o connectomes.h5", 1, "would overwrite"),
        ("bootstrap fit.h5 -o cv.h5", 1, "would overwrite"),
        ("bootstrap fit.h5 -o participants.tsv", 1, "would overwrite"),
        ("bootstrap cv.h5", 1, "output of `connreg fit`"),
        ("build-connectomes timeseries -o timeseries/sub-001_timeseries.tsv", 1, "overwrite"),
        ("build-connectomes nowhere", 1, "no such file"),
        ("show participants.tsv", 1, "not a file that connreg wrote"),
        ("simulate -o timeseries", 1, "already holds other data"),
        ("crossvalidate", 2, "build-connectomes, cv, fit"),
    ],
)
def test_a_mistake_gets_one_message(cli, study, monkeypatch, command, status, message):
    monkeypatch.chdir(study)
    assert message in cli(*command.split(), status=status).stderr
