"""The log embedding, ComBat, repeats and the pattern, against scipy, neuroCombat and numpy."""

import numpy as np
import pandas as pd
import pytest
from neuroCombat import neuroCombat
from scipy.linalg import logm

from benchmarks import null_designs
from benchmarks.null_designs import DESIGNS, LAYOUT
from connreg import ConnectomeRegressor, load
from connreg.layout import Layout
from connreg.preparation.combat import apply_combat, learn_combat
from tests.helpers import write_study, write_table

RNG = np.random.default_rng(0)
TRAIT = RNG.normal(size=60)
C = LAYOUT.unpack(null_designs.correlations(RNG, 60, null_designs.along(RNG, TRAIT, 0.3))) + np.eye(
    20
)
Y = TRAIT + 0.3 * RNG.normal(size=60)
SPREAD = RNG.uniform(1, 30, (60, 20, 1))
RIDGE = ("--model=ridge", "--param=lambda=1")


def embedded(matrix):
    return logm(0.7 * matrix + 0.3 * np.eye(len(matrix)))


@pytest.fixture
def fit(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(matrices, *options, build=(), status=0, **columns):
        study = write_study(cli, tmp_path, matrices, *build, **{"y": Y} | columns)
        printed = cli("fit", *study, *RIDGE, *options, "--tol=1e-9", status=status)
        return printed.stderr if status else load("fit.h5")

    return run


def predicted(cli, *options):
    cli("predict", "fit.h5", "c.h5", *options)
    return pd.read_csv("predictions.tsv", sep="\t").prediction.to_numpy()


FORMS = {
    "correlation": (C, ()),
    "fisher-z": (np.arctanh(C - np.eye(20)), ()),
    "covariance": (C * SPREAD * SPREAD.transpose(0, 2, 1), ()),
}


@pytest.mark.parametrize("source", FORMS)
def test_every_form_gives_the_fit_to_scipys_logarithms(fit, cli, source):
    logs = np.array([embedded(matrix) for matrix in C])
    expected = fit(logs)
    result = fit(FORMS[source][0], "--embedding=log")
    assert result.study.embedded_from == source
    assert result.coef == pytest.approx(expected.coef, abs=1e-5)
    assert predicted(cli) == pytest.approx(
        np.tensordot(logs, result.coef) + result.intercept, abs=1e-4
    )
    estimator = ConnectomeRegressor("ridge", params={"lambda": 1}, tol=1e-9, embedding="log")
    matrices = FORMS[source][0]
    assert estimator.fit(matrices, Y).predict(matrices) == pytest.approx(predicted(cli), abs=1e-4)


def test_networks_and_missing_regions_are_taken_out_before_the_logarithm(fit, cli, tmp_path):
    holed = C.round(2)
    holed[0, 3] = holed[0, :, 3] = holed[1, 4, 5] = holed[1, 5, 4] = np.nan
    names, networks = [f"n{i}" for i in range(20)], ["A"] * 12 + ["B"] * 8
    nodes = write_table(tmp_path / "nodes.tsv", name=names, network=networks)
    result = fit(holed, "--embedding=log", "--networks=A", build=("--nodes", nodes))
    first = Layout(12, 12, True).unpack(result.edge_means.astype(float))
    present = np.ix_(*[np.delete(np.arange(12), 3)] * 2)
    first[present] = embedded(holed[0][present])
    expected = np.tensordot([first, embedded(holed[2, :12, :12])], result.coef) + result.intercept
    assert predicted(cli)[[0, 2]] == pytest.approx(expected, abs=1e-4)
    whole = np.vdot(embedded(C[1, :12, :12]), result.coef) + result.intercept
    assert predicted(cli)[1] == pytest.approx(whole, abs=0.1)


@pytest.mark.parametrize(
    ("matrices", "cause"),
    [
        (np.round(100 * C**2), "counts"),
        (np.where(C > 0.3, C, 0), "thresholded"),
        (C[:, :, :9], "not symmetric"),
        (-C, "eigenvalue"),
    ],
)
def test_the_embedding_is_refused_where_it_means_nothing(fit, matrices, cause):
    assert cause in fit(matrices, "--embedding=log", status=1)


def test_scan_lengths_are_named_when_they_go_with_the_outcome_or_are_unknown(cli, tmp_path):
    y = np.arange(80) % 2
    volumes = np.where(y, 16, 200)
    matrices = LAYOUT.unpack(
        null_designs.correlations(np.random.default_rng(0), 80, volumes=volumes)
    )
    options = ("--model=ridge", "--grid-size=3", "--embedding=log", "-o", tmp_path / "cv.h5")
    printed = cli("cv", *write_study(cli, tmp_path, matrices, y=y, volumes=volumes), *options)
    assert "--covariates volumes" in printed.stderr
    assert "unknown" not in " ".join(load(tmp_path / "cv.h5").notes)
    cli("cv", *write_study(cli, tmp_path, matrices, y=y), *options)
    assert "lengths are unknown" in " ".join(load(tmp_path / "cv.h5").notes)


def test_combat_is_neurocombats():
    rng, site = np.random.default_rng(0), np.repeat([0, 1, 2], [25, 20, 8])
    age = rng.uniform(10, 60, 53)
    edges = rng.normal(size=(53, 40)) * rng.uniform(0.5, 2, (3, 40))[site]
    edges += rng.normal(size=(3, 40))[site] + 0.02 * np.outer(age, rng.normal(size=40))
    covariates = np.column_stack([np.ones(53), age, site == 1, site == 2])
    ours = apply_combat(
        learn_combat(edges, covariates, slice(2, 4), np.ones(53)), edges, covariates
    )
    table = pd.DataFrame({"site": site, "age": age})
    theirs = neuroCombat(edges.T, table, "site", continuous_cols=["age"])["data"].T
    assert ours == pytest.approx(theirs, abs=1e-3)


def test_combat_is_stored_and_leaves_alone_what_it_cannot_learn(fit, cli):
    site = np.array(["a"] * 30 + ["b"] * 29 + ["c"])
    matrices = C + 0.2 * (site == "b")[:, None, None]
    matrices[:, 0, 1] = matrices[:, 1, 0] = 0.5
    matrices[3, 2, 5] = matrices[3, 5, 2] = np.nan
    result = fit(matrices, "--site=site", "--harmonize=combat", site=site)
    combat = result.harmonization
    assert np.mean(combat.shift[1, 1:] - combat.shift[0, 1:]) == pytest.approx(0.2, abs=0.03)
    assert not combat.shift[2].any() and not combat.shift[:, 0].any()
    residuals = Y - predicted(cli, "--participants=participants.tsv")
    assert residuals[:30].mean() == pytest.approx(0, abs=1e-4) and residuals.std() < 0.4
    cli("bootstrap", "fit.h5", "--replicates=3", "--permutations=2")
    assert "new site" in cli("predict", "fit.h5", "c.h5").stderr
    assert "--site" in fit(matrices, "--harmonize=combat", status=2)


def test_combat_uses_nothing_of_a_held_out_outcome(cli, tmp_path):
    drawn = DESIGNS["Scanner and prevalence, `--site`"](np.random.default_rng(1))
    options = (*RIDGE, "--site=site", "--harmonize=combat", "--groups=fold", "--folds=120")

    def run(y):
        columns = {"y": y, "site": drawn.columns["site"], "fold": np.arange(120) // 4 % 30}
        study = write_study(cli, tmp_path, LAYOUT.unpack(drawn.edges), **columns)
        cli("cv", *study, *options, "-o", tmp_path / "cv.h5")
        return load(tmp_path / "cv.h5")

    y = drawn.columns["y"]
    real, changed = run(y), run(np.r_[1 - y[:4], y[4:]])
    assert np.array_equal(real.predictions[:4], changed.predictions[:4])
    assert not real.finding and real.score < 0.62


@pytest.mark.parametrize("nested", [[], ["--nested"]])
def test_repeats_average_the_splits_and_do_not_shrink_the_interval(cli, tmp_path, nested):
    study = write_study(cli, tmp_path, C, y=Y + np.random.default_rng(1).normal(size=60))
    results = []
    for repeats in (1, 6):
        options = ("--model=ridge", "--grid-size=4", f"--repeats={repeats}", *nested)
        cli("cv", *study, *options, "-o", tmp_path / "cv.h5")
        results.append(load(tmp_path / "cv.h5"))
    once, often = results
    assert np.array_equal(once.folds, often.folds) and len(set(often.repeat_scores)) == 6
    assert often.score == pytest.approx(often.repeat_scores.mean(), abs=0.04) and often.finding
    assert np.ptp(often.score_interval) > 0.8 * np.ptp(once.score_interval)
    assert "6 splits" in " ".join(often.notes)


def test_the_pattern_is_the_stored_edges_covariance_with_the_prediction(fit, cli, text_reports):
    age = TRAIT + np.random.default_rng(2).normal(size=60)
    result = fit(C, "--embedding=log", "--covariates=age", age=age)
    both = np.column_stack([predicted(cli, "--participants=participants.tsv"), LAYOUT.pack(C)])
    basis = np.column_stack([np.ones(60), age])
    both -= basis @ np.linalg.lstsq(basis, both)[0]
    assert LAYOUT.pack(result.pattern) == pytest.approx(np.cov(both.T)[0, 1:], abs=1e-6)
    cli("report", "fit.h5")
    first = pd.read_csv("report/edges.tsv", sep="\t").iloc[0]
    assert first.pattern == pytest.approx(
        result.pattern[int(first.node_a) - 1, int(first.node_b) - 1]
    )
