"""--change, against differences that are taken by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import logm
from sklearn.linear_model import LinearRegression

from connreg import load
from connreg.prose.participants import describe_participants


@pytest.fixture
def trial(cli, tmp_path, monkeypatch):
    """The table, with a covariate that differs between the sessions, and the first arguments."""
    monkeypatch.chdir(tmp_path)
    cli("simulate", "--design=longitudinal", "--param=n=40", "-o", ".")
    cli("build-connectomes", "timeseries", "--nodes=nodes.tsv")
    table = pd.read_csv("participants.tsv", sep="\t")
    table["dose"] = np.random.default_rng(0).normal(size=len(table))
    table.loc[table.index[table.session == 3][0], "symptoms"] = np.nan
    table.to_csv("table.csv", index=False)
    return table, ["connectomes.h5", "--participants=table.csv"]


def paired(table):
    first, last = (table[table.session == session].reset_index() for session in (1, 3))
    return first.merge(last, on="participant_id", suffixes=("", "_last"))


def test_fit_and_predict_take_the_change_after_the_embedding(cli, trial):
    table, study = trial
    options = ["--outcome=symptoms", "--covariates=dose", "--change=1,3", "--embedding=log"]
    cli("cv", *study, *options, "--model=ridge", "--grid-size=2")
    cli("fit", "cv.h5")
    scores = cli("predict", "fit.h5", *study).stdout

    pairs, fit = paired(table), load("fit.h5")
    C = load("connectomes.h5").matrices.astype(float)
    L = np.array([logm(0.7 * each + np.eye(30)) for each in C])
    eta = np.tensordot(L[pairs.index_last] - L[pairs["index"]], fit.coef)
    eta += fit.intercept + fit.beta[1] * pairs.dose.to_numpy()
    predicted = pd.read_csv("predictions.tsv", sep="\t")
    assert list(predicted.participant_id) == list(pairs.participant_id)
    assert list(predicted.prediction) == pytest.approx(list(eta), abs=1e-3)
    y = (pairs.symptoms_last - pairs.symptoms).to_numpy()
    known = ~np.isnan(y)
    assert fit.study.y == pytest.approx(y[known])
    assert np.mean(y[known] - eta[known]) == pytest.approx(0, abs=1e-3)
    assert f"{np.mean(np.abs(y - eta)[known]):.3g}"[:-1] in scores
    assert set(fit.study.exclusions["code"]) == {"other-session", "one-session", "no-value"}
    assert f"There were {len(table)} connectomes" in describe_participants(fit.study)
    verdict = load("cv.h5").verdict
    assert "change in connectivity from session 1 to session 3" in verdict
    assert "the change in symptoms" in verdict


def test_associate_finds_the_planted_change_with_a_class_noted_only_at_the_end(cli, trial):
    table, study = trial
    table.assign(arm=table.arm.where(table.session == 3)).to_csv("table.csv", index=False)
    cli("associate", *study, "--outcome=arm", "--change=1,3", "--permutations=200", "-o", "a.h5")
    pairs, A, result = paired(table), load("connectomes.h5").matrices, load("a.h5")
    changes = (A[pairs.index_last] - A[pairs["index"]]).reshape(len(pairs), -1)
    expected = LinearRegression().fit(pairs[["arm"]] == "treatment", changes).coef_
    assert result.difference.ravel() == pytest.approx(expected.ravel(), abs=1e-5)
    assert set(np.loadtxt("truth.tsv")[result.p_fwer <= 0.05]) == {1}


def test_what_cannot_be_a_change_is_refused(cli, trial):
    for options, status, message in (
        (["--outcome=arm", "--change=1"], 2, "needs two sessions"),
        (["--outcome=arm", "--change=1,4"], 1, "Their sessions are 1, 2"),
        (["--outcome=arm", "--change=1,01"], 2, "twice"),
        (["--outcome=arm", "--change=1,3", "--where=session=1"], 1, "nobody is left with both"),
        (["--outcome=arm", "--change=1,3", "--within"], 2, "Give one of the two"),
        (["--outcome=symptoms", "--categorical=symptoms", "--change=1,3"], 1, "is a class"),
    ):
        assert message in cli("associate", *trial[1], *options, status=status).stderr
