import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

from connreg import load
from tests.helpers import draw, write_study, write_table


@pytest.fixture
def new_cohort(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("simulate", "--param=n=20", "--seed=5", "-o", "new")
    return pd.read_csv("new/participants.tsv", sep="\t"), pd.read_csv("new/nodes.tsv", sep="\t")


def test_nodes_are_aligned_and_training_means_and_coding_are_used(cli, study, new_cohort):
    people, nodes = new_cohort
    first = pd.read_csv(path := "new/timeseries/sub-001_timeseries.tsv", sep="\t")
    first.assign(L_Default_1=0).to_csv(path, sep="\t", index=False)
    cli("build-connectomes", "new/timeseries", "-o", "plain.h5")
    nodes[::-1].to_csv("reversed.csv", index=False)
    cli("build-connectomes", "new/timeseries", "--nodes=reversed.csv")
    people.assign(sex="m")[:-1].to_csv("men.csv", index=False)
    printed = cli("predict", study / "fit.h5", "connectomes.h5", "--participants=men.csv")

    fit, A = load(study / "fit.h5"), load("plain.h5").matrices
    A = np.where(np.isnan(A), load(study / "connectomes.h5").matrices.mean(axis=0), A)
    eta = np.tensordot(A, fit.coef) + fit.intercept + fit.beta[1] * people.age + fit.beta[2]
    table = pd.read_csv("predictions.tsv", sep="\t")
    assert list(table) == ["participant_id", "prediction", "probability"]
    assert list(table.probability) == pytest.approx(list(expit(eta[:-1])), abs=1e-5)
    assert list(table.prediction) == list(np.where(eta[:-1] > 0, "patient", "control"))
    assert f"{roc_auc_score(people.group[:-1] == 'patient', eta[:-1]):.4g}" in printed.stdout
    assert "sub-020" in printed.stderr


def test_the_balanced_accuracy_of_a_rare_class_names_its_cut(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    A, score, _ = draw("gaussian", n=200)
    is_case = score > np.quantile(score, 0.9)
    study = write_study(cli, tmp_path, A, y=np.where(is_case, "patient", "control"))
    cli("fit", *study, "--model=ridge", "--param=lambda=50")
    printed = cli("predict", "fit.h5", "c.h5", "--participants=participants.tsv").stdout
    cut = float(re.search(r"patient where the probability is above ([\d.]+)", printed)[1])
    shown = float(re.search(r"balanced_accuracy +([\d.]+)", printed)[1])
    table = pd.read_csv("predictions.tsv", sep="\t")
    assert cut == 0.1
    assert shown == pytest.approx(balanced_accuracy_score(is_case, table.probability > cut), 1e-3)
    assert shown > balanced_accuracy_score(is_case, table.prediction == "patient") + 0.1


def test_what_the_model_cannot_take_is_refused(cli, study, new_cohort, tmp_path):
    people, _ = new_cohort

    def refusal(*options, table="new/participants.tsv", status=1):
        cli("build-connectomes", *options)
        given = ["--participants", table] if table else []
        return cli("predict", study / "fit.h5", "connectomes.h5", *given, status=status).stderr

    assert "transform is fisher-z" in refusal("new/timeseries", "--transform=fisher-z")
    assert "is covariance" in refusal("new/timeseries", "--kind=covariance")
    assert "needs age, sex" in refusal("new/timeseries", table=None, status=2)
    people.assign(sex="X").to_csv("odd.csv", index=False)
    assert "level X" in refusal("new/timeseries", table="odd.csv")
    np.save("stack.npy", load("connectomes.h5").matrices)
    other = write_table(tmp_path / "other.tsv", name=[f"parcel {i}" for i in range(30)])
    assert "lacks the model's nodes" in refusal("stack.npy", "--nodes", other)
    assert not (tmp_path / "predictions.tsv").exists()


def test_predict_replaces_only_its_own_table(cli, study, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(study, tmp_path / "study"))
    command = ("predict", "fit.h5", "connectomes.h5", "--participants=people.tsv")
    shutil.copy("participants.tsv", "people.tsv")
    assert "would overwrite" in cli(*command, "-o", "participants.tsv", status=1).stderr
    Path("predictions.tsv").write_text("my notes")
    assert "predictions.tsv.bak" in cli(*command).stderr
    with Path("participants.tsv").open("a") as table:
        table.write("\n")
    printed = cli(*command, "--where=age > 30").stderr
    assert ".bak" not in printed and "participants.tsv has changed" in printed
    assert Path("predictions.tsv.bak").read_text() == "my notes"
