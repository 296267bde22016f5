"""Describing a study with options alone. The expected selections come from pandas."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connreg import load
from connreg.study.selection.rules import Rule
from connreg.study.tables.columns import Column
from tests.helpers import symmetric, write_study, write_table

N = 60
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "participant_id": [f"sub-{i:03}" for i in range(N)],
        "dx": [1, 2] * (N // 2),
        "age": RNG.uniform(7, 40, N).round(1),
        "sex": ["F", "F", "M", "M"] * (N // 4),
        "site": np.repeat([1, 2, 3], N // 3),
        "town": np.repeat(["Aachen", "Bonn", "Celle"], N // 3),
        "iq": RNG.integers(80, 130, N),
    }
)
MATRICES = symmetric(RNG, N, 9)
NETWORKS = ["Visual", "Default", "Limbic"] * 3
RIDGE = ("--model=ridge", "--param=lambda=30")


@pytest.fixture
def fit(cli, tmp_path, monkeypatch):
    """Fit with these options and tables, and return the fit, or with a status what was printed."""
    monkeypatch.chdir(tmp_path)
    nodes = write_table(tmp_path / "nodes.tsv", name=list("abcdefghi"), network=NETWORKS)
    write_study(cli, tmp_path, MATRICES, "--nodes", nodes, y=range(N))

    def run(*options, tables=(TABLE,), outcome="dx", status=0):
        given = []
        for number, table in enumerate(tables):
            table.to_csv(f"table{number}.tsv", sep="\t", index=False)
            given.append(f"--participants=table{number}.tsv")
        printed = cli("fit", "c.h5", *given, "--outcome", outcome, *RIDGE, *options, status=status)
        return printed.stderr if status else load("fit.h5")

    return run


def warnings_of(result):
    return " ".join(result.provenance.warnings)


def test_a_clean_study_gets_no_warning(fit, study):
    options = ("--covariates=age,sex,town,iq", "--where=age<35", "--labels=1=case,2=control")
    assert fit(*options, "--networks=Visual,Default").provenance.warnings == ()
    assert load(study / "bootstrap.h5").provenance.warnings == ()


def test_list_options_add_up(fit, cli):
    study = fit(
        *("--covariates=sex", "--covariates=age,sex", "--networks=Visual", "--networks=limbic"),
        *("--na-values=-1", "--na-values=x", "--labels=1=a", "--labels=2=b"),
    ).study
    assert list(study.coding) == ["sex", "age"] and study.networks == ("Visual", "Limbic")
    assert study.na_values == ("-1", "x") and study.levels == ("a", "b")
    options = ("--participants=table0.tsv", "--outcome=dx", *RIDGE, "--param=lambda=3")
    cli("cv", "c.h5", *options)
    assert load("cv.h5").axes == {"lambda": [30, 3]}


@pytest.mark.parametrize(
    ("rules", "query"),
    [
        (["age<18"], "age < 18"),
        (["age >= 12.5", "town != bonn"], "age >= 12.5 and town != 'Bonn'"),
        (["site=1, 3", "IQ > 90", "sex == 'F'"], "site in (1, 3) and iq > 90 and sex == 'F'"),
        (["participant_id!=sub-001,sub-004"], "participant_id not in ('sub-001', 'sub-004')"),
    ],
)
def test_where_selects_as_pandas_does(fit, rules, query):
    study = fit(*(f"--where={rule}" for rule in rules)).study
    assert study.participant_ids == tuple(TABLE.query(query).participant_id)
    assert sum(study.where.values()) == N - len(study.y) and len(study.where) == len(rules)


@given(st.lists(st.text("ab, <=é", min_size=1).map(str.strip).filter(bool), min_size=1, max_size=3))
def test_a_stored_rule_reads_back_the_same(values):
    rule = Rule("site name", "!=", tuple(values))
    assert Rule.parse(str(rule)) == rule


def test_a_missing_value_meets_no_rule_unless_it_is_asked_for():
    column = Column("note", np.array(["", "moved", "fine"]))
    assert Rule.parse("note != moved").holds(column).tolist() == [False, False, True]
    assert Rule.parse("note = n/a, fine").holds(column).tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("option", "status", "message"),
    [
        ("--where=age", 2, "COLUMN OP VALUE"),
        ("--where=age => 3", 2, "COLUMN OP VALUE"),
        ("--where=age < __import__('os').getpid()", 2, "needs one number"),
        ("--where=agee < 9", 1, "Did you mean 'age'"),
        ("--where=town != Bon", 1, "Did you mean 'Bonn'"),
        ("--where=site != 4", 1, "Its levels are 1, 2, 3"),
        ("--where=town < 4", 1, "needs numbers"),
        ("--where=age > 90", 1, "'age > 90' leaves nobody"),
        ("--where=volumes > 90", 1, "images or time series"),
        ("--networks=Defualt", 1, "Did you mean 'Default'"),
        ("--categorical=stie", 1, "Did you mean 'site'"),
        ("--session-column=agee", 1, "Did you mean 'age'"),
        ("--labels=3=other", 1, "Its levels are 1, 2"),
        ("--labels=autism", 2, "1=autism"),
    ],
)
def test_a_mistake_gets_its_remedy(fit, option, status, message):
    assert message in fit(option, status=status)


def test_tables_are_joined_by_id_and_the_later_wins(fit):
    extra = TABLE[["participant_id", "age", "iq"]].rename(columns={"participant_id": "subject"})
    extra = extra.assign(age=[50.0, np.nan, *TABLE.age[2:]])[:-1][::-1]
    result = fit("--covariates=age,iq", tables=(TABLE.drop(columns="iq"), extra))
    expected = TABLE.assign(age=[50, *TABLE.age[1:]])[:-1]
    assert np.array_equal(result.study.covariates[:, 1:], expected[["age", "iq"]])
    assert "disagree on 'age' for 1 connectome: sub-000" in warnings_of(result)
    assert result.study.exclusions["reason"].tolist() == ["no value of iq"]


def test_a_site_coded_as_a_number_is_named_and_can_be_declared(fit):
    assert "--categorical site" in warnings_of(fit("--covariates=site"))
    declared, named = fit("--covariates=site", "--categorical=site"), fit("--covariates=town")
    assert np.array_equal(declared.coef, named.coef) and not declared.provenance.warnings
    assert "has no effect by itself" in warnings_of(fit("--categorical=site"))
    assert (
        fit("--categorical=site", "--model=ridge", "--positive=3", outcome="site").study.y.sum()
        == 20
    )


def test_labels_name_the_levels_and_positive_takes_either_spelling(fit):
    for positive in ([], ["--positive=1"], ["--positive=Autism"]):
        study = fit("--labels=1=autism,2=control", *positive).study
        assert study.levels == ("control", "autism") and np.array_equal(study.y, TABLE.dx == 1)
    joined = fit("--labels=1=west,2=west,3=east", "--where=site!=2", outcome="site").study
    assert joined.levels == ("west", "east")
    assert fit("--labels=1=a,2=b,3=c", "--where=site=a,c", outcome="site").study.levels == (
        "a",
        "c",
    )


def test_a_sidecar_names_the_levels_and_changes_no_number(fit, tmp_path):
    plain = fit()
    levels = {"1": "autism", "2": {"Description": "control"}}
    (tmp_path / "table0.json").write_text(json.dumps({"dx": {"Levels": levels}}))
    named = fit()
    assert named.study.levels == ("autism", "control") and np.array_equal(named.coef, plain.coef)
    assert fit("--positive=autism").study.levels == ("control", "autism")


def test_a_sidecar_describes_the_columns_in_use(fit, tmp_path):
    entries = {
        "dx": {"Description": "Clinical\ndiagnosis"},
        "age": {"LongName": "Age", "Description": "Years at the scan"},
        "sex": {"Description": 7},
        "iq": {"Description": "Not in the study"},
    }
    (tmp_path / "table0.json").write_text(json.dumps(entries))
    described = fit("--covariates=age,sex").study.descriptions
    assert described == {"dx": "Clinical diagnosis", "age": "Age"}


@pytest.mark.parametrize(
    ("column", "options", "remedy"),
    [
        ({"dx": [9, 9, 9, *TABLE.dx[3:]]}, [], "--where 'dx != 9'"),
        ({"dx": [3, 0, *TABLE.dx[2:]]}, [], "not as two classes"),
        ({"sex": ["-9999"] * 4 + list(TABLE.sex[4:])}, ["--covariates=sex"], "--na-values=-9999"),
        ({"age": [-1, -1, *TABLE.age[2:]]}, ["--covariates=age"], "--na-values=-1"),
        ({"age": [-1, *np.arange(N - 1) % 9]}, ["--covariates=age"], "--na-values=-1"),
        ({"iq": [-9999, *TABLE.iq[1:]]}, ["--where=iq<120"], "--na-values=-9999"),
        ({"iq": [9, 9, *np.arange(N - 2) // 2 % 3]}, ["--covariates=iq"], "--na-values=9"),
        ({"iq": ["573", "880", "1.134"] * 20}, ["--covariates=iq"], "If 1134 is meant"),
        ({"Scanner ID": TABLE.site}, ["--covariates=scanner_id"], "--categorical Scanner ID"),
    ],
)
def test_a_doubtful_column_gets_a_warning_with_its_remedy(fit, column, options, remedy):
    assert remedy in warnings_of(fit(*options, tables=[TABLE.assign(**column)]))


@pytest.mark.parametrize(
    "values",
    [
        np.arange(N) // 2 % 7 - 1,
        np.arange(N) // 2 % 3 - 1,
        np.arange(N) // 2 % 9 + 1,
        np.arange(N) + 60,
        ["2", "1.134", "3.25"] * 20,
    ],
)
def test_an_ordinary_column_gets_no_warning(fit, values):
    assert not fit("--covariates=score", tables=[TABLE.assign(score=values)]).provenance.warnings


def test_a_separating_level_is_named_with_its_count(fit):
    table = TABLE.assign(town=np.where((TABLE.index < 8) & (TABLE.dx == 1), "Ulm", TABLE.town))
    printed = fit("--covariates=age,town", "--labels=1=autism,2=control", tables=[table], status=1)
    assert "town = Ulm has 4 participants, all autism" in printed and "town != Ulm" in printed
    assert len(fit("--covariates=age,town", "--where=town != Ulm", tables=[table]).study.y) == 56


def test_networks_equal_a_study_of_those_nodes_in_every_later_step(fit, cli, tmp_path):
    chosen = np.flatnonzero(np.array(NETWORKS) != "Default")
    small = MATRICES[:, chosen][:, :, chosen]
    alone = write_study(cli, tmp_path / "alone", small, dx=TABLE.dx)
    cli("fit", *alone, *RIDGE, "-o", "alone.h5")
    result = fit("--networks=Limbic,Visual")
    assert np.array_equal(result.coef, load("alone.h5").coef)
    for name in ("fit", "alone"):
        cli("bootstrap", f"{name}.h5", "--replicates=3", "--permutations=0", "-o", f"b-{name}.h5")
    assert np.array_equal(load("b-fit.h5").median, load("b-alone.h5").median)
    cli("predict", "fit.h5", "c.h5")
    odds = pd.read_csv("predictions.tsv", sep="\t").eval("log(probability / (1 - probability))")
    assert list(odds) == pytest.approx(
        np.tensordot(small, result.coef) + result.intercept, abs=1e-5
    )


def test_predict_follows_the_rules_labels_and_categories(fit, cli):
    def predicted(*options):
        printed = cli("predict", "fit.h5", "c.h5", "--participants=table0.tsv", *options)
        return pd.read_csv("predictions.tsv", sep="\t"), printed

    fit("--where=age<30", "--labels=1=a,2=b", "--covariates=site", "--categorical=site")
    table, printed = predicted()
    assert list(table.participant_id) == list(TABLE.query("age < 30").participant_id)
    assert set(table.prediction) == {"a", "b"} and f"n_scored {len(table)}" in " ".join(
        printed.stdout.split()
    )
    assert len(predicted("--where=age>=30")[0]) == N - len(table)
    TABLE.assign(age=70).to_csv("table0.tsv", sep="\t", index=False)
    table, printed = predicted()
    assert len(table) == N and "which nobody here meets" in printed.stderr


def test_the_report_tells_every_choice(fit, cli, tmp_path, text_reports):
    tables = TABLE.drop(columns="iq")[1:], TABLE[["participant_id", "iq"]][1:]
    rules = ("--where=iq > 90", "--where=age < 99")
    choices = ("--labels=1=autism,2=control", "--covariates=site", "--categorical=site")
    fit(*rules, *choices, "--networks=Visual,Limbic", tables=tables)
    cli("report", "fit.h5")
    methods = (tmp_path / "report/methods.md").read_text().replace("\\", "")
    for fact in (
        "table0.tsv and table1.tsv were joined",
        "60 participants to begin with",
        f"iq > 90 removed {(TABLE.iq[1:] <= 90).sum()}.",
        "age < 99 removed 0.",
        "autism against control",
        "1 for autism",
        "numbers in site were categories",
        "6 of 9 nodes that belong to Visual and Limbic",
    ):
        assert fact in methods


def test_repeated_people_are_named_and_predict_nothing(cli, tmp_path):
    rng = np.random.default_rng(1)
    who = np.r_[np.arange(80), np.arange(30)]
    matrices = symmetric(rng, 80, 20)[who] + 0.002 * symmetric(rng, 110, 20)
    study = write_study(cli, tmp_path, matrices, y=rng.normal(size=80)[who])
    printed = cli("cv", *study, "--model=ridge", "-o", tmp_path / "cv.h5")
    cv = load(tmp_path / "cv.h5")
    assert "in 30 sets: sub-000 ~ sub-080" in printed.stderr
    assert np.array_equal(cv.folds[:30], cv.folds[80:]) and cv.score < 0.2


@pytest.fixture
def visits(cli, tmp_path, monkeypatch):
    """Twelve participants with two sessions, of 40 and 60 volumes, and a table in ABCD's style."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scans").mkdir()
    rng = np.random.default_rng(0)
    for person in range(12):
        for session, volumes in (("baselineYear1", 40), ("2YearFollowUp", 60)):
            for run in (1, 2):
                name = f"scans/sub-X{person}_ses-{session}_run-{run}_timeseries.tsv"
                np.savetxt(name, rng.normal(size=(volumes // 2, 6)), delimiter="\t")
    cli("build-connectomes", "scans")

    def run(table, *options):
        table.to_csv("visits.csv", index=False)
        cli("fit", "connectomes.h5", "--participants=visits.csv", "--outcome=y", *RIDGE, *options)
        return load("fit.h5").study

    events = ["baseline_year_1", "2_year_follow_up"] * 12
    ids = [f"X{row // 2}" for row in range(24)]
    return run, pd.DataFrame({"src_subject_id": ids, "eventname": events, "y": np.arange(24.0)})


def test_rows_join_their_sessions(visits):
    run, table = visits
    for study in (run(table), run(table.rename(columns={"eventname": "e"}), "--session-column=e")):
        assert len(study.y) == 24
        assert np.array_equal(study.y % 2 == 0, np.array(study.sessions) == "baselineYear1")
    assert set(run(table[::2]).sessions) == {"baselineYear1"}


def test_measures_are_columns_unless_the_table_has_its_own(visits):
    run, table = visits
    assert set(run(table, "--where=volumes > 50").sessions) == {"2YearFollowUp"}
    assert set(run(table, "--where=session = ses-baselineYear1").sessions) == {"baselineYear1"}
    assert set(run(table, "--covariates=volumes").covariates[:, 1]) == {40, 60}
    assert run(table, "--covariates=session").covariate_names[1] == "session=baselineYear1"
    assert len(run(table.assign(volumes=100), "--where=volumes > 50").y) == 24


def test_where_chooses_among_a_participants_rows(fit):
    long = pd.concat([TABLE.assign(wave=1), TABLE.assign(wave=2, iq=TABLE.iq + 1)])
    assert "--where" in fit(tables=[long], outcome="iq", status=1)
    assert np.array_equal(fit("--where=wave=2", tables=[long], outcome="iq").study.y, TABLE.iq + 1)
