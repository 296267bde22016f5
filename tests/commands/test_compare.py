"""compare, and cv --folds-from."""

import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from benchmarks import comparisons
from benchmarks.finding import fewer_flips
from benchmarks.studies import written_study
from connreg import load
from connreg.store.files import save


@pytest.fixture
def cv(cli, tmp_path, monkeypatch):
    """Run cv on one of four kinds of connectome, or on `second` when `shuffled` or with `fewer`."""
    monkeypatch.chdir(tmp_path)
    edges, columns, _ = comparisons.draw("Two classes, three sites", 0)
    columns |= {"family": np.arange(120) // 2, "three": np.array(list("abc"))[np.arange(120) // 40]}
    for kind, own in edges.items():
        (tmp_path / kind).mkdir()
        written_study(tmp_path / kind, comparisons.LAYOUT, own, **columns)
    second, order = load("second/connectomes.h5"), np.random.default_rng(0).permutation(120)
    for kind, rows in (("shuffled", order), ("fewer", order[2:])):
        (tmp_path / kind).mkdir()
        prefix = "sub-" if kind == "fewer" else ""  # two kinds may spell their ids differently
        ids = tuple(f"{prefix}{row}" for row in rows)
        own = replace(
            second, edges=second.edges[rows], participant_ids=ids, sessions=("",) * len(ids)
        )
        save(own, tmp_path / kind / "connectomes.h5")

    def run(kind, options="", output=None, status=0):
        words = f"cv {kind}/connectomes.h5 --participants first/participants.tsv --outcome y -j1"
        words += f" --model ridge --grid-size 4 -o {output or kind}.h5 {options}"
        return cli(*words.split(), status=status).stderr

    with fewer_flips():
        yield run


def compared(cli, *names):
    cli("compare", *(f"{name}.h5" for name in names))
    return load("comparison.h5")


def test_pairs_are_shown_and_reported(cli, cv, tmp_path):
    for kind in ("first", "second", "noise"):
        cv(kind, "--site site")
    two, three = compared(cli, "first", "noise"), compared(cli, "first", "second", "noise")
    shown = json.loads(cli("show", "--json", "comparison.h5").stdout)
    assert shown["kind"] == "comparison"
    assert three.names == ("first", "second", "noise")
    pairs = {(pair["a"], pair["b"]): pair for pair in shown["pairs"]}
    assert len(pairs) == 6
    for (a, b), pair in pairs.items():
        assert pair["difference"] == pytest.approx(load(b).score - load(a).score)
        assert pair["low"] == pytest.approx(-pairs[b, a]["high"])
        assert (pair["p_value"] <= 0.05) == (pair["low"] * pair["high"] > 0)
    assert three.p_values[0, 2] == pytest.approx(3 * two.p_values[0, 1])
    assert pairs["noise.h5", "first.h5"]["adds_p_value"] < 0.05
    assert pairs["first.h5", "noise.h5"]["adds_p_value"] > 0.05
    cli("report", "comparison.h5")
    assert three.verdict in (tmp_path / "report" / "report.html").read_text()
    assert "Bonferroni" in (tmp_path / "report" / "methods.md").read_text()


@pytest.mark.parametrize("options", ["--repeats 2", "--outcome three", "--nested"])
def test_a_copy_neither_differs_nor_adds(cli, cv, options):
    cv("second", options)
    cv("shuffled", f"{options} --folds-from second.h5")
    result, alone = compared(cli, "second", "shuffled"), load("second.h5")
    assert result.p_values[0, 1] > 0.2
    assert result.adds_p_values[0, 1] > 0.2
    result = compared(cli, "second", "second")
    assert result.p_values[0, 1] == result.adds_p_values[0, 1] == 1
    assert result.combined_score == pytest.approx(alone.metrics["auc"])
    assert len(set(result.names)) == 2


def test_rows_are_matched_by_id_and_the_combination_is_the_mean(cli, cv):
    cv("first", "--param lambda=1")
    cv("second", "--param lambda=1")
    cv("shuffled", "--param lambda=1 --folds-from first.h5 --seed 3")
    plain, shuffled = compared(cli, "first", "second"), compared(cli, "first", "shuffled")
    assert shuffled.low == pytest.approx(plain.low, abs=1e-3)
    assert shuffled.adds_p_values == pytest.approx(plain.adds_p_values, abs=2e-3)
    first, second = load("first.h5"), load("second.h5")
    expected = roc_auc_score(first.study.y, first.lift + second.lift)
    assert shuffled.combined_score == pytest.approx(expected, abs=1e-3)


def test_folds_from_takes_the_participants_and_every_split(cli, cv):
    cv("fewer", "--repeats 2 --folds 3")
    assert "lacks" not in cv("first", "--folds-from fewer.h5")
    ours, theirs = load("first.h5"), load("fewer.h5")
    assert set(ours.participant_ids) == set(theirs.participant_ids)
    order = [ours.participant_ids.index(who) for who in theirs.participant_ids]
    assert np.array_equal(ours.repeat_folds[:, order], theirs.repeat_folds)
    assert ours.provenance.upstream["folds"].path.name == "fewer.h5"
    assert compared(cli, "first", "fewer").n_participants == 118
    assert "keeps together" in cv("second", "--folds-from fewer.h5 --groups family", status=1)
    cv("second", "--folds-from fewer.h5", "fewer", status=1)  # an input is never replaced
    cv("noise")
    assert "lacks 2 rows" in cv("fewer", "--folds-from noise.h5", "other")


def test_folds_from_serves_a_change(cli, cv, tmp_path):
    first = load("first/connectomes.h5")
    visits = {
        "participant_ids": first.participant_ids[:60] * 2,
        "sessions": ("1",) * 60 + ("2",) * 60,
    }
    save(replace(first, **visits), tmp_path / "first" / "connectomes.h5")
    cv("first", "--change 1,2")
    cv("first", "--change 1,2 --folds-from first.h5 --seed 1 --standardize", "other")
    assert compared(cli, "first", "other").n_participants == 60


@pytest.mark.parametrize(
    ("kind", "options", "expected"),
    [
        ("second", "--seed 1", ("seeds were 1 and 0", "--folds-from first.h5")),
        ("second", "--folds 3", ("it has 3, and that has 5", "--folds-from first.h5")),
        ("fewer", "", ("only in first.h5", "--folds-from fewer.h5")),
        ("second", "--positive 0", ("one outcome",)),
        ("second", "--site site --folds-from first.h5", ("same --site",)),
    ],
)
def test_results_that_do_not_match_are_refused(cli, cv, kind, options, expected):
    cv("first")
    cv(kind, options)
    message = cli("compare", "first.h5", f"{kind}.h5", status=1).stderr
    assert all(words in message for words in expected), message


def test_files_without_the_grids_predictions_are_compared(cli, cv, tmp_path):
    cv("first")
    cv("first", "--model lasso", "lasso")
    now = compared(cli, "first", "lasso")
    assert now.names == ("ridge", "lasso")
    earlier = replace(load("lasso.h5"), repeat_folds=None, grid_eta=None, grid_edge_parts=None)
    save(earlier, tmp_path / "earlier.h5")
    then = compared(cli, "first", "earlier")
    assert then.difference == pytest.approx(now.difference)
    assert then.combined_score == pytest.approx(now.combined_score, abs=0.03)
    assert any("earlier release" in text for text in then.provenance.warnings)


def test_level_and_power():
    studies = [
        comparisons.answers(comparisons.DESIGNS[seed % 4], 1000 + seed) for seed in range(12)
    ]
    *false, adds, beats, _ = (sum(study[q] for study in studies) for q in comparisons.QUESTIONS)
    assert sum(false) <= 3  # of 48
    assert adds >= 9
    assert beats >= 4
