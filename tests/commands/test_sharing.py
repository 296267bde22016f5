"""export, external validation and --adapt."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.stats import pearsonr
from sklearn.metrics import roc_auc_score

from benchmarks.validation import simulate
from connreg import ConnregError, load
from connreg.layout import Layout
from connreg.steps.models import load_model
from connreg.store.files import save
from connreg.study.digests import digest
from connreg.study.new_cohort import align_coefficients
from tests.helpers import write_study, write_table

P, RIDGE = 10, ("--model=ridge", "--param=lambda=1", "-j1")
NEW = ("new/c.h5", "--participants=new/participants.tsv")


def write_cohort(cli, name, seed, family="gaussian", sites="AB", n=72, shift=0.0, order=range(P)):
    """Correlations, in which the first three nodes share more signal as the outcome rises."""
    rng = np.random.default_rng(seed)
    trait, age, series = rng.normal(size=n), rng.uniform(20, 70, n), rng.normal(size=(n, P, 80))
    series[:, :3] += np.exp(trait / 2)[:, None, None] * rng.normal(size=(n, 1, 80))
    series += shift * rng.normal(size=(n, 1, 80))
    A, eta = np.array([np.corrcoef(each[list(order)]) for each in series]), trait + np.sin(age / 9)
    y = {
        "gaussian": eta,
        "binomial": np.where(eta > 0, "ill", "well"),
        "poisson": rng.poisson(np.exp(eta / 2 + 1)),
        "multinomial": np.array(["low", "mid", "top"])[np.digitize(eta, [-0.6, 0.6])],
    }[family]
    Path(name).mkdir()
    nodes = write_table(
        Path(name, "nodes.tsv"),
        name=[f"node{i}" for i in order],
        network=["front" if i < 8 else "back" for i in order],
    )
    ids, site = [f"secret{name}{i:02}" for i in range(n)], np.resize(list(sites), n)
    return write_study(cli, Path(name), A, "--nodes", nodes, ids=ids, y=y, age=age, site=site)


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def predictions(cli, model, *options):
    cli("predict", model, *NEW, *options)
    return pd.read_csv("predictions.tsv", sep="\t").select_dtypes("number").to_numpy()


@pytest.mark.parametrize(
    "family, options",
    [
        ("gaussian", "--smooth=age --covariates=age*site --harmonize=combat"),
        ("binomial", "--covariates=age --embedding=log --networks=front"),
        ("poisson", "--smooth=age --family=poisson"),
        ("multinomial", "--smooth=age --harmonize=combat"),
    ],
)
def test_an_export_predicts_and_validates_as_its_fit_and_holds_nobody(
    cli, text_reports, family, options
):
    rule = "--where=participant_id != secretlab03"
    cli("fit", *write_cohort(cli, "lab", 0, family), *RIDGE, "--site=site", rule, *options.split())
    assert "could single somebody out" in cli("export", "fit.h5").stderr
    content, study = Path("model.h5").read_bytes(), load("fit.h5").study
    assert b"secretlab" in Path("fit.h5").read_bytes()
    for text in (b"secret", b"lab/", b".tsv", b".h5", b".npz", bytes(Path.cwd())):
        assert text not in content
    for value in (*study.covariates[:, 1], *(study.y if family == "gaussian" else ())):
        assert value.tobytes() not in content and str(value)[:9].encode() not in content
    digests = list(map(bytes, load("model.h5").digests))
    assert digests == sorted(digests) and len(digests) == 71

    write_cohort(cli, "new", 1, family, sites="AC", order=range(P)[::-1])
    for adapt in ([], ["--adapt"]):
        expected = predictions(cli, "fit.h5", "--where=age > 0", *adapt)
        found = predictions(cli, "model.h5", "--validation=v.h5", *adapt)
        assert found == pytest.approx(expected, abs=1e-5)
    shown = json.loads(cli("show", "v.h5", "--json").stdout)
    assert shown["finding"] and set(shown["site_scores"]) == {"A", "C"}
    assert shown["score_interval"][0] < shown["score"] < shown["score_interval"][1]
    assert shown["adapted"] == ["C"]
    cli("report", "v.h5", "-o", "report")
    assert "trained on 71 participants" in Path("report/methods.md").read_text()


def test_the_score_is_plain_and_training_connectomes_are_recognised(cli):
    cli("cv", *write_cohort(cli, "lab", 0, "binomial"), *RIDGE)
    cli("fit", "cv.h5")
    cli("export", "fit.h5")
    assert load("model.h5").training.score == load("cv.h5").score
    write_cohort(cli, "new", 1, "binomial")
    printed = cli("predict", "model.h5", *NEW, "--validation=v.h5")
    result = load("v.h5")
    assert result.score == pytest.approx(roc_auc_score(result.y, result.predictions))
    assert "Give --site site" in printed.stderr and result.verdict in printed.stdout

    shutil.rmtree("new")
    write_cohort(cli, "new", 0, "binomial", order=range(P)[::-1])  # the same, under other ids
    refusal = cli("predict", "model.h5", *NEW, "--validation=w.h5", status=1).stderr
    assert "72 connectomes here trained" in refusal and not Path("w.h5").exists()
    printed = cli("predict", "model.h5", *NEW)
    assert "Rescans" in printed.stderr and "finding" not in printed.stdout

    digests = load("fit.h5").digests
    save(replace(load("fit.h5"), digests=None), Path("earlier.h5"))
    assert np.array_equal(load_model(Path("earlier.h5")).digests, digests)


def test_the_test_ignores_confounds_and_finds_an_effect():
    (level, coverage), (power, _) = simulate("gaussian", 0, 40), simulate("gaussian", 0.5, 10)
    assert level <= 0.1 and coverage >= 0.85 and power >= 0.8


def test_digests_ignore_order_and_transform_and_tell_people_apart():
    rng, layout = np.random.default_rng(0), Layout(60, 60, True)
    common, found = rng.normal(size=(60, 100)), set()
    for _ in range(100):
        A, order = np.corrcoef(common + 0.2 * rng.normal(size=(60, 100))), rng.permutation(60)
        found.add(own := digest(layout, layout.pack(A).astype(np.float32)))
        assert own == digest(layout, np.arctanh(layout.pack(A[np.ix_(order, order)])))
    assert len(found) == 100


def test_coefficients_are_aligned_by_name_or_refused(cli):
    cli("fit", *write_cohort(cli, "lab", 0), *RIDGE)
    other = write_cohort(cli, "new", 1, order=range(P)[::-1])
    cli("fit", *other, *RIDGE, "-o", "other.h5")
    model, study = load_model(path := Path("fit.h5")), load("other.h5").study
    assert np.allclose(align_coefficients(model, study, study.recipe, path), model.coef[::-1, ::-1])
    with pytest.raises(ConnregError, match="embedding"):
        align_coefficients(model, replace(study, embedding="log"), study.recipe, path)
    with pytest.raises(ConnregError, match="transform"):
        align_coefficients(model, study, replace(study.recipe, transform="fisher-z"), path)


def test_adapting_removes_a_sites_shift_and_warns_of_a_small_one(cli):
    cli("fit", *write_cohort(cli, "lab", 0), *RIDGE)
    write_cohort(cli, "new", 1, shift=1.0, sites="C")
    y, trained = pd.read_csv("new/participants.tsv", sep="\t").y, load("fit.h5").study.y.mean()
    plain, adapted = predictions(cli, "fit.h5")[:, 0], predictions(cli, "fit.h5", "--adapt")[:, 0]
    assert abs(adapted.mean() - trained) < abs(plain.mean() - trained) / 3
    assert pearsonr(adapted, y)[0] > 0.4
    assert "With under 20" in cli("predict", "fit.h5", *NEW, "--adapt", "--where=age<30").stderr


def test_a_change_is_validated(cli):
    for name, seed in (("lab", 0), ("new", 1)):
        rng = np.random.default_rng(seed)
        Path(name).mkdir()
        y = rng.normal(size=30)
        for i, session in np.ndindex(30, 2):
            A = rng.normal(size=(P, P))
            A[:3, :3] += 2 * session * y[i]
            np.savetxt(f"{name}/sub-{name}{i}_ses-{session + 1}_matrix.txt", A + A.T)
        cli("build-connectomes", name, "--input-type=matrix", "-j1", "-o", f"{name}/c.h5")
        ids = [f"sub-{name}{i}" for i in range(30)]
        write_table(Path(name, "participants.tsv"), participant_id=ids, y=y)
    own = ("lab/c.h5", "--participants=lab/participants.tsv")
    cli("fit", *own, "--outcome=y", "--change=1,2", *RIDGE)
    cli("export", "fit.h5")
    assert predictions(cli, "model.h5", "--validation=v.h5") == pytest.approx(
        predictions(cli, "fit.h5")
    )
    assert load("v.h5").finding and len(load("model.h5").digests) == 60
    cli("predict", "model.h5", *own, "--validation=v.h5", status=1)


def test_a_strangers_model_is_checked(cli):
    cli("fit", *write_cohort(cli, "lab", 0), *RIDGE)
    cli("export", "fit.h5")
    virtual = h5py.VirtualLayout((P, P), float)
    virtual[:] = h5py.VirtualSource("fit.h5", "coef", (P, P))
    for cause, put in (
        ("link", lambda f: f.update(coef=h5py.ExternalLink("fit.h5", "coef"))),
        ("another file", lambda f: f.create_virtual_dataset("coef", virtual)),
        (
            "another file",
            lambda f: f.create_dataset("coef", (P, P), float, external=[("x", 0, 800)]),
        ),
        ("larger than", lambda f: f.create_dataset("coef", (10**6, 10**6), float)),
        ("shape", lambda f: f.update(coef=np.ones((P, 3)))),
        ("finite", lambda f: f.update(coef=np.full((P, P), np.nan))),
        (
            "control",
            lambda f: (
                f.update(coef=np.ones((P, P))),
                f["blueprint"].attrs.update(outcome="\x1b[2J"),
            ),
        ),
    ):
        with h5py.File("model.h5") as source, h5py.File("odd.h5", "w") as file:
            file.attrs.update({k: v for k, v in source.attrs.items() if k != "checksum"})
            for name in set(source) - {"coef"}:
                source.copy(name, file)
            put(file)
        assert cause in cli("show", "odd.h5", status=1).stderr
