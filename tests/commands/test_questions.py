"""associate --within and --by, against statsmodels, a paired t test and a known truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.stats import ttest_rel

from benchmarks import questions
from connreg import load
from tests.helpers import symmetric

pytestmark = pytest.mark.usefixtures("text_reports")


@pytest.fixture
def associate(cli, tmp_path, monkeypatch):
    """From matrices, and a table with a row for each of them."""
    monkeypatch.chdir(tmp_path)

    def run(matrices, table, *options, status=0):
        ids = table.participant_id.astype(str) + "_" + table.session.astype(str)
        np.savez("m.npz", matrices=matrices, participant_id=ids.to_numpy(str))
        table.to_csv("t.tsv", sep="\t", index=False)
        cli("build-connectomes", "m.npz", "--id-pattern", r"(\w+)_(?P<session>\w+)")
        words = "connectomes.h5", "--participants=t.tsv", "--permutations=499", *options
        run.printed = cli("associate", *words, status=status).stderr
        return None if status else load("associations.h5")

    return run


def trial(sessions=("pre", "post"), n=36, seed=0):
    """Edge (0, 1) rises in all, edge (0, 2) in patients alone. A tenth of the scans are missing."""
    rng, k = np.random.default_rng(seed), len(sessions)
    person, visit = np.divmod(np.arange(n * k), k)
    table = pd.DataFrame({"participant_id": [f"p{i:02}" for i in person]})
    table = table.assign(
        session=np.array(sessions)[visit],
        group=np.where(person % 3 == 0, "patient", "control"),
        sex=person % 2,
        motion=rng.integers(2, size=n * k),
    )
    A = 3 * symmetric(rng, n, 6)[person] + symmetric(rng, n * k, 6)
    A[:, [0, 1], [1, 0]] += 2 * visit[:, None]
    A[:, [0, 2], [2, 0]] += 3 * (visit * (table.group == "patient")).to_numpy()[:, None]
    kept = np.arange(n * k) % 11 != 3
    return A[kept].astype(np.float32), table[kept].reset_index(drop=True)


def test_a_change_is_the_paired_t_tests(associate):
    A, table = trial()
    result = associate(A, table, "--outcome=session", "--within", "--covariates=sex")
    wide = table.assign(x=A[:, 0, 1]).pivot(index="participant_id", columns="session", values="x")
    theirs = ttest_rel(wide.dropna().post, wide.dropna().pre)
    interval = result.low[0, 1], result.high[0, 1]
    assert interval == pytest.approx(theirs.confidence_interval(), abs=1e-5)
    assert result.z[0, 1] > 4 and result.p_fwer[0, 1] < 0.01 and result.p_fwer[3, 4] > 0.05
    assert "changed from pre to post" in result.verdict and "set aside: sex" in str(result.notes)
    assert set(result.study.exclusions["reason"]) == {"only one session"}


def test_who_changes_more_is_statsmodels_interaction(associate):
    A, table = trial()
    A[5:9, 0, 2] = A[5:9, 2, 0] = np.nan
    options = "--outcome=session", "--within", "--by=group", "--covariates=motion"
    result = associate(A, table, *options)
    frame = table.assign(x=A[:, 0, 2], post=1 * (table.session == "post")).dropna()
    frame["both"] = frame.post * (frame.group == "patient")
    theirs = smf.ols("x ~ both + post + motion + participant_id", frame).fit()
    assert result.difference[0, 2] == pytest.approx(theirs.params["both"], abs=1e-5)
    assert np.argwhere(np.triu(result.p_fwer <= 0.05)).tolist() == [[0, 2]]
    assert "1 changed more upwards in patient than in control" in result.verdict


def test_three_numbered_sessions_are_classes(associate):
    A, table = trial(("1", "2", "3"))
    result = associate(A, table, "--outcome=session", "--within", "--by=group")
    assert result.study.levels == ("1", "2", "3") and result.contrast_names == ("1", "2", "3")
    assert np.argwhere(np.triu(result.p_fwer <= 0.05)).tolist() == [[0, 2]]


def test_within_and_between_can_have_opposite_signs(associate):
    A, table = trial(("1", "2", "3"))
    rng, person = np.random.default_rng(1), table.participant_id.str[1:].astype(int)
    usual, passing = 2 * rng.normal(size=36)[person], rng.normal(size=len(table))
    A[:, 3, 4] = A[:, 4, 3] = 2 * usual - passing + rng.normal(size=len(table))
    table["symptoms"] = usual + passing
    assert associate(A, table, "--outcome=symptoms").z[3, 4] > 3
    assert "mixes the two" in associate.printed
    result = associate(A, table, "--outcome=symptoms", "--within", "--covariates=session")
    theirs = smf.ols("x ~ symptoms + C(session) + participant_id", table.assign(x=A[:, 3, 4])).fit()
    assert result.difference[3, 4] == pytest.approx(theirs.params["symptoms"], abs=1e-5)
    assert result.z[3, 4] < -3 and "mixes" not in associate.printed


def test_an_interaction_between_participants(associate):
    A, table = trial(("1",), n=120)
    table["age"] = np.random.default_rng(1).uniform(10, 60, len(table))
    A[:, 1, 2] = A[:, 2, 1] = A[:, 1, 2] + 0.3 * table.age * table.sex
    A[:, 3, 4] = A[:, 4, 3] = A[:, 3, 4] + 0.3 * table.age + 9 * table.sex
    for options in (["--outcome=age", "--by=sex"], ["--outcome=sex", "--by=age"]):
        result = associate(A, table, *options)
        assert np.argwhere(np.triu(result.p_fwer <= 0.05)).tolist() == [[1, 2]]
        assert result.low[1, 2] < 0.3 < result.high[1, 2] and result.z[1, 2] > 0


def test_questions_that_cannot_be_asked_name_the_remedy(associate):
    A, table = trial()
    associate(A, table, "--outcome=group", "--within", status=1)
    assert "--outcome session --within --by group" in associate.printed
    table["age"] = table.participant_id.str[1:].astype(int) + (table.session == "post")
    associate(A, table, "--outcome=session", "--within", "--covariates=age", status=1)
    assert "as age does with the session" in associate.printed
    first = (table.session == "pre").to_numpy()
    associate(A[first], table[first], "--outcome=motion", "--within", status=1)
    assert "nobody has two sessions" in associate.printed


def test_a_study_file_asks_them_of_associate_alone(associate, cli, tmp_path):
    A, table = trial()
    direct = associate(A, table, "--outcome=session", "--within", "--by=group")
    (tmp_path / "s.toml").write_text(
        "[build-connectomes]\ninput = 'm.npz'\nid-pattern = '(\\w+)_(?P<session>\\w+)'\n"
        "[study]\nparticipants = 't.tsv'\noutcome = ['treatment']\n"
        "[outcome.treatment]\noutcome = 'session'\nwithin = true\nby = 'group'\n"
    )
    cli("run", "s.toml")
    folder = tmp_path / "results/treatment"
    assert sorted(path.name for path in folder.iterdir()) == ["associations.h5", "report"]
    assert np.array_equal(load(folder / "associations.h5").z, direct.z)
    assert "changed differently in patient" in (tmp_path / "results/index.html").read_text()


def test_the_voles_effects_are_statsmodels(cli, real_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = real_data / "voles/voles.csv"
    cli("build-connectomes", path)
    words = "associate", "connectomes.h5", "--participants", path, "--outcome=Session", "--within"
    cli(*words, "--where=Session != 3rd", "--permutations=99")
    result = load("associations.h5")
    wide = pd.read_csv(path).pivot(index="id", columns="Session", values="ACC.AON")
    wide = wide[["1st", "2nd"]].dropna()
    a, b = map(result.study.recipe.nodes.names.index, ("ACC", "AON"))
    theirs = ttest_rel(wide["2nd"], wide["1st"]).confidence_interval()
    assert (result.low[a, b], result.high[a, b]) == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize("place", [5, 7, 8])
def test_main_effects_do_not_leak_into_an_interaction(place):
    name = list(questions.DESIGNS)[place]
    assert np.sum([questions.significant(name, seed) for seed in range(20)], axis=0).max() <= 3
