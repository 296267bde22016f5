"""cv --curve: its training sets, its projection, and what it leaves as it was."""

import json
from dataclasses import replace

import numpy as np
import pytest

from connreg import load
from connreg.inference.prediction.curve import extend
from connreg.inference.prediction.subsamples import (
    collect_subsamples,
    draw_subsamples,
    fit_subsample,
)
from connreg.inference.prediction.tuning import Search, Tuning
from connreg.models.table import find_model
from tests.helpers import cohort, symmetric, write_study

N = 100


@pytest.fixture(scope="module")
def inputs(cli, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("curve"), np.random.default_rng(0)
    A, age = symmetric(rng, N, 8), rng.normal(size=N)
    signal = A[:, :4, 4:].sum(axis=(1, 2))
    trait = signal / signal.std() + 0.4 * rng.normal(size=N)
    columns = {
        "trait": trait,
        "age": age,
        "aged": age + 0.5 * rng.normal(size=N),
        "group": np.where(trait > 0, "a", "b"),
        "level": np.array(["low", "mid", "top"])[np.digitize(trait, [-0.5, 0.5])],
        "count": rng.poisson(np.exp(1 + 0.6 * trait)),
        "site": np.repeat(["x", "y", "z"], [60, 35, 5]),
    }
    return write_study(cli, folder, A, **columns)[:3]


@pytest.fixture
def cv(cli, inputs, tmp_path):
    def run(options, name="cv.h5"):
        defaults = "--model", "ridge", "--grid-size", 3
        cli("cv", *inputs, *defaults, *options.split(), "-o", tmp_path / name)
        return tmp_path / name

    return run


def tuning_of(study):
    return Tuning(study, Search(find_model("ridge"), {}, 3, 5, 1e-6))


def test_smaller_training_sets_keep_families_sites_and_classes():
    families = np.arange(320) // 2
    y, sites = (families % 4 == 0).astype(float), families // 80
    study = cohort(symmetric(np.random.default_rng(0), 320, 4), y, np.ones((320, 1)), "binomial")
    sizes = draw_subsamples(tuning_of(replace(study, clusters=families, strata=sites)))
    for share, draws in zip((0.25, 0.5, 0.75), sizes, strict=True):
        for draw in draws:
            for fold, rows in enumerate(draw.training):
                assert not rows[draw.folds == fold].any()
                assert np.array_equal(rows[::2], rows[1::2])
                cells = (2 * sites + y).astype(int)
                expected = share * np.bincount(cells[draw.folds != fold])
                assert np.bincount(cells[rows]) == pytest.approx(expected, abs=2)


def test_a_smaller_fit_learns_nothing_from_the_rows_that_it_leaves_out():
    rng = np.random.default_rng(1)
    study = cohort(symmetric(rng, 60, 4), rng.normal(size=60), np.ones((60, 1)), "gaussian")
    tuning = tuning_of(study)
    draw = draw_subsamples(tuning)[0][0]

    def centred():
        fits = (fit_subsample(tuning, draw, fold) for fold in range(5))
        return collect_subsamples(tuning, [draw], fits).points[-1].splits[0].centred

    before = centred()
    tuning.cohort = replace(study, y=np.where(draw.training[0], study.y, 9.0))
    assert centred()[draw.folds == 0] == pytest.approx(before[draw.folds == 0])


@pytest.mark.parametrize("r0", [0, 0.6])
def test_a_curve_of_the_formula_is_extended_along_it(r0):
    n = np.array([25, 50, 75, 100, 250, 500])
    r = np.sqrt(r0**2 + (1 - r0**2) * 0.7**2 / (1 + 150 / n))
    assert extend(n[:4], r[None, :4], np.full((1, 4), r0), n[4:])[0] == pytest.approx(r[4:], 0.02)


@pytest.mark.parametrize(
    "options",
    [
        "--outcome trait --site site --harmonize combat",
        "--outcome group --covariates age --nested",
        "--outcome level --repeats 2",
        "--outcome count --family poisson",
        "--outcome trait --model lasso --groups site",
    ],
)
def test_the_curve_rises_to_the_score_of_cv_and_is_projected(cv, options):
    result = load(cv(f"{options} --curve"))
    curve = result.learning_curve
    *measured, double, quadruple = curve
    assert [point["projected"] for point in curve] == [False] * len(measured) + [True] * 2
    assert (double["n"], quadruple["n"]) == (2 * N, 4 * N)
    assert measured[-1]["score"] == result.leading_score[1]
    assert measured[0]["score"] < measured[-1]["score"] <= double["score"] <= quadruple["score"]
    assert all(point["low"] <= point["score"] <= point["high"] <= 1 for point in curve)


def test_what_the_covariates_predict_is_not_projected(cv):
    result = load(cv("--outcome aged --covariates age --curve"))
    assert result.score > 0.8
    assert not any(point["projected"] for point in result.learning_curve)
    assert "not projected" in result.curve_verdict


def test_a_finding_does_not_get_a_weak_model_projected(cv):
    result = load(cv("--outcome count --family poisson --model lasso --groups site --curve"))
    assert result.finding
    assert not any(point["projected"] for point in result.learning_curve)
    assert "within a standard error of chance" in result.curve_verdict


def test_shards_agree_and_the_rest_of_cv_is_unchanged(cli, cv, tmp_path, text_reports):
    def shown(path):
        return json.loads(cli("show", path, "--json").stdout)

    options = "--outcome group --permutations 2"
    plain, whole = shown(cv(options, "plain.h5")), shown(cv(f"{options} --curve"))
    shards = [cv(f"{options} --curve --shard {i}/2", f"{i}.h5") for i in (1, 2)]
    cli("merge", *shards, "-o", tmp_path / "merged.h5")
    assert shown(tmp_path / "merged.h5") == whole
    assert [point["n"] for point in whole.pop("learning_curve")] == [20, 40, 60, 80, 200, 400]
    verdict = whole.pop("curve_verdict")
    assert whole == plain
    cli("report", tmp_path / "cv.h5", "-o", tmp_path / "report")
    page = (tmp_path / "report" / "report.html").read_text()
    assert verdict in page
    assert "For a learning curve" in page
