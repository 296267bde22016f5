"""A seeded case of each design that misleads a naive analysis. The rates are in benchmarks/."""

import html
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.interpolate import CubicSpline
from scipy.stats import ttest_rel
from sklearn.metrics import r2_score, roc_auc_score

from benchmarks import null_designs
from benchmarks.null_designs import DESIGNS, LAYOUT, Drawn
from connreg import load
from connreg.inference.adjustment import Adjustment
from connreg.inference.nulls import Shuffler
from connreg.inference.sign_flips import ScoreStatistics, edge_blocks
from connreg.results.covariates import natural_spline
from tests.helpers import ROOT, cohort, draw, write_study

QUICK = ("--model=ridge", "--grid-size=5")
pytestmark = pytest.mark.usefixtures("text_reports")


@pytest.fixture
def analyse(cli, tmp_path, monkeypatch):
    """Run cv on a drawn study, and with ``shuffles`` also fit and bootstrap."""
    monkeypatch.chdir(tmp_path)

    def run(drawn, *options, shuffles=0):
        study = write_study(cli, tmp_path, LAYOUT.unpack(drawn.edges), **drawn.columns)
        for name, value in drawn.options.items():
            study.append(f"--{name}={value if isinstance(value, str) else ','.join(value)}")
        cli("cv", *study, *QUICK, *options)
        if shuffles:
            cli("fit", "cv.h5")
            cli("bootstrap", "fit.h5", "--replicates=5", f"--permutations={shuffles}")
        return load("cv.h5")

    return run


def case(name, seed=0):
    return DESIGNS[name](np.random.default_rng(seed))


def with_signal(seed=0, n_sites=4, **options):
    """Sites that differ in the edges and the outcome, and a real effect within each."""
    rng, site = np.random.default_rng(seed), np.arange(120) % n_sites
    trait = rng.normal(size=120)
    shift = null_designs.along(rng, trait, 0.1) + null_designs.by_level(rng, site)
    columns = {"y": trait + site + 0.5 * rng.normal(size=120), "site": null_designs.named(site)}
    return Drawn(null_designs.correlations(rng, 120, shift), columns, options)


def page(cli, *files):
    cli("report", *files)
    return html.unescape(Path("report/report.html").read_text())


# At each of these seeds, a resampled interval or plain shuffles give a false finding.
MISLEADING = {
    "3 cases among 155": 8,
    "Two sites as `--groups`": 3,
    "Three sites as `--groups`": 3,
    "Held-out sites as a covariate": 14,
    "Scanner and prevalence, `--groups`": 4,
    "Sites coded 1, 2, 3": 0,
    "log(age), as a line": 0,
    "Unequal variances, by a covariate": 1,
    "Unequal variances, between the classes": 4,
    "Twelve litters, treated whole": 22,
}


@pytest.mark.parametrize("name", MISLEADING)
def test_a_null_design_gives_no_finding_and_no_edge(analyse, name):
    cv = analyse(case(name, MISLEADING[name]), shuffles=19)
    edges, is_testable = load("bootstrap.h5"), name != "3 cases among 155"
    assert cv.finding is (False if is_testable else None)
    assert edges.tested == is_testable and edges.n_kept == 0
    assert "carries information" not in cv.verdict


@pytest.mark.parametrize("options", [{"site": "site"}, {"site": "site", "groups": "site"}])
def test_a_real_effect_is_found_within_sites(analyse, cli, options):
    drawn = with_signal(**options)
    cv = analyse(drawn, shuffles=19)
    assert cv.finding and load("bootstrap.h5").n_kept
    assert all("outlier in quality" in warning for warning in cv.provenance.warnings)
    table = pd.DataFrame(drawn.columns | {"lift": cv.lift, "fold": cv.folds})
    within = table[["y", "lift"]] - table.groupby("site")[["y", "lift"]].transform("mean")
    assert cv.tuning_score == pytest.approx(within.corr().iloc[0, 1])
    shown = json.loads(cli("show", "cv.h5", "--json").stdout)["site_scores"]
    for name, own in table.groupby("site"):
        assert shown[name] == {"n": 30, "score": pytest.approx(own.y.corr(own.lift))}
    sizes = pd.crosstab(table.site, table.fold).to_numpy()
    assert set(sizes.ravel()) == ({0, 30} if "groups" in options else {6})
    assert 'id="sites"' in page(cli, "cv.h5")


def test_the_auc_counts_only_pairs_of_one_site(analyse):
    drawn = case("Scanner and prevalence, `--site`")
    cv = analyse(drawn, "--param=lambda=1")
    sites = pd.DataFrame(drawn.columns | {"lift": cv.lift}).groupby("site")
    aucs = [roc_auc_score(own.y, own.lift) for _, own in sites]
    weights = [own.y.var(ddof=0) * len(own) for _, own in sites]
    assert cv.score == pytest.approx(np.average(aucs, weights=weights))
    assert cv.covariates_score == 0.5


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_an_unseen_level_gives_nothing_away(analyse, family):
    drawn = case("Held-out sites as a covariate")
    if family == "binomial":
        rng = np.random.default_rng(0)
        drawn.columns["y"] = null_designs.coin(rng, (drawn.columns["y"] - 2) / 2)
    cv = analyse(drawn, "--param=lambda=1e12")
    chance = 0.5 if family == "binomial" else 0
    assert cv.covariates_score == chance and "--site site" in " ".join(cv.provenance.warnings)
    assert cv.tuning_score == pytest.approx(chance, abs=0.15)
    assert cv.predictions.min() > 0.2 and np.ptp(cv.predictions[cv.folds == 0]) < 1e-6


@pytest.mark.parametrize("model", ["ridge", "spinner"])
def test_sites_of_one_class_or_one_participant_are_handled_and_named(analyse, cli, model):
    cv = analyse(case("Untidy sites with siblings"), f"--model={model}", "--grid-size=3")
    warnings = " ".join(cv.provenance.warnings)
    assert "site = s5 has 6 participants, all 0" in warnings and "s6 has 1 participant" in warnings
    assert cv.site_scores["s5"] == {"n": 6, "score": None} and cv.n_unconverged == 0
    assert 0.01 < cv.predictions.min() < cv.predictions.max() < 0.99
    cli("fit", "cv.h5")
    table = pd.read_csv("participants.tsv", sep="\t")
    table.assign(site="elsewhere").to_csv("new.csv", index=False)
    printed = cli("predict", "fit.h5", "c.h5", "--participants=new.csv")
    assert "never saw site = elsewhere" in printed.stderr
    assert 0.2 < pd.read_csv("predictions.tsv", sep="\t").probability.mean() < 0.8


def test_an_outcome_that_is_the_site_is_refused(cli, tmp_path):
    A, _, _ = draw("binomial")
    study = write_study(cli, tmp_path, A, y=np.arange(60) % 2, site=np.arange(60) % 4)
    assert "never varies within" in cli("cv", *study, "--site=site", status=1).stderr


def test_shuffles_stay_within_sites():
    A, y, X = draw("gaussian")
    site = np.arange(60) % 3
    study = replace(cohort(A, y, X[:, :1], "gaussian"), strata=site)
    shuffled = Shuffler(study).draw(np.random.default_rng(0)).y
    assert all(sorted(shuffled[site == s]) == sorted(y[site == s]) for s in range(3))
    assert np.mean(shuffled == y) < 0.2


def test_the_spline_basis_spans_scipys_natural_splines():
    knots, x = [1.0, 2.0, 4.5, 7.0, 9.0], np.linspace(1, 9, 50)
    curve = CubicSpline(knots, [0, 3, -1, 2, 5], bc_type="natural")(x)
    basis = np.column_stack([np.ones(50), natural_spline(x, knots)])
    assert basis @ np.linalg.lstsq(basis, curve)[0] == pytest.approx(curve, abs=1e-9)


def test_a_curve_is_named_and_predict_reuses_the_spline(analyse, cli):
    assert "--smooth age" in " ".join(analyse(case("log(age), as a line")).provenance.warnings)
    cv = analyse(case("log(age), `--smooth`"))
    assert "--smooth" not in " ".join(cv.provenance.warnings) and cv.covariates_score > 0.88
    cli("fit", "cv.h5")
    tables = []
    for rules in ([], ["--where=age < 20"]):
        cli("predict", "fit.h5", "c.h5", "--participants=participants.tsv", *rules)
        tables.append(pd.read_csv("predictions.tsv", sep="\t", index_col=0).prediction)
    assert list(tables[1]) == pytest.approx(list(tables[0][tables[1].index]))


def test_the_robust_variance_is_statsmodels_hc2():
    A, y, X = draw("gaussian")
    adjustment = Adjustment(cohort(A, y, X, "gaussian"))
    ((_, _, net),) = edge_blocks(adjustment)
    # statsmodels' het_scale holds HC2's estimate of each row's variance.
    edge = sm.OLS(A[:, 0, 1], X).fit().resid
    slope = sm.OLS(y, np.column_stack([X, A[:, 0, 1]])).fit().params[-1]
    null = sm.OLS(y, X).fit(cov_type="HC2")
    scores = ScoreStatistics.of(adjustment, 0, net)
    assert scores.total[0] == pytest.approx(slope * (edge @ edge))
    assert scores.robust_variance[0] == pytest.approx(edge**2 @ null.het_scale)


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("mean_fd", "--covariates mean_fd"),
        ("Scanner", "--site Scanner"),
        ("age", "--covariates age"),
    ],
)
def test_a_confound_that_was_not_adjusted_for_is_named(analyse, cli, name, remedy):
    drawn = case("Scanner and prevalence, `--site`")
    site = np.arange(120) % 4
    values = site if name == "Scanner" else site + np.random.default_rng(1).random(120)
    columns = {"y": drawn.columns["y"], name: values, "sex": np.arange(120) // 60}
    cv = analyse(Drawn(drawn.edges, columns))
    assert remedy in " ".join(cv.provenance.warnings) and not cv.confound_checks["sex"]["suspect"]
    assert "goes with both" in page(cli, "cv.h5")
    cv = analyse(Drawn(drawn.edges, columns), *remedy.split())
    assert cv.confound_checks[name] == {"adjusted": True} and not cv.finding


def test_a_design_that_supports_no_verdict_says_so(analyse, cli):
    cv = analyse(case("3 cases among 155"), shuffles=19)
    assert cv.finding is None and "only 3 independent participants" in cv.verdict
    text = page(cli, "cv.h5", "fit.h5", "bootstrap.h5")
    assert "No verdict" in text and "The edges cannot be tested" in text


def test_too_few_shuffles_leave_things_untested_and_not_absent(analyse, cli):
    cv = analyse(with_signal(site="site"), "--param=lambda=3", "--permutations=9", shuffles=10)
    text = page(cli, "cv.h5", "fit.h5", "bootstrap.h5")
    assert cv.finding and cv.verdict in text and "The edges are untested" in text
    assert "Nothing was tuned" in text and "stability says nothing here" in text
    assert not any(words in text for words in ("No clear sign", "optimistic", "Stable:"))


def test_the_table_has_the_r_squared_of_the_plot(analyse):
    cv = analyse(with_signal(n_sites=3, groups="site"))
    plotted = r2_score(cv.study.y, cv.predictions)
    assert cv.plain_metrics["r_squared"] == pytest.approx(plotted)
    assert cv.metrics["r_squared"] == pytest.approx(plotted, abs=0.05)


def test_the_methods_name_the_shuffle_that_ran(analyse, cli):
    analyse(case("Twelve litters, treated whole"), "--model=cpm", shuffles=19)
    text = page(cli, "cv.h5", "fit.h5", "bootstrap.h5")
    assert "permuted the outcome between whole levels of litter" in text
    assert "the other edges" not in text


def test_an_old_file_reports_without_a_verdict(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/stored/format-1", tmp_path / "old"))
    first_screen, rest = page(cli, "cv.h5", "fit.h5", "bootstrap.h5").split("The verdicts in full")
    assert first_screen.count("verdict predates") == rest.count("verdict predates") == 2
    assert load("cv.h5").finding is None


def test_nested_intervals_cover_noise(analyse):
    covered = 0
    for seed in range(15):
        drawn = case("Plain", seed)
        low, high = analyse(drawn, "--nested", "--grid-size=2", "--folds=3").score_interval
        covered += low < 0.5 < high
        assert high - low < 0.45
    assert covered >= 14


def test_matched_pairs_keep_the_power_of_a_paired_test():
    rng, pair = np.random.default_rng(0), np.arange(200) // 2
    y = np.arange(200) % 2 + 0.0
    edges = 3 * rng.normal(size=(100, 190))[pair] + rng.normal(size=(200, 190)) + 0.3 * y[:, None]
    study = replace(cohort(LAYOUT.unpack(edges), y, np.ones((200, 1)), "binomial"), clusters=pair)
    adjustment = Adjustment(study)
    ((_, _, net),) = edge_blocks(adjustment)
    paired = ttest_rel(edges[1::2], edges[::2]).statistic
    assert ScoreStatistics.of(adjustment, 0, net).z == pytest.approx(paired, rel=0.12)
