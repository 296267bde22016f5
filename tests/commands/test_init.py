"""init, the overview of several outcomes, and what the terminal says."""

import html
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

from connreg import load
from connreg.inference.multiplicity import holm
from connreg.steps.overview import OutcomeFiles, write_overview
from tests.helpers import draw, write_study

PEOPLE = [f"P{number:02}" for number in range(20)]


def test_init_proposes_the_design_and_leaves_the_outcome_open(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (A, y, X), rows = draw("binomial"), np.arange(60)
    write_study(
        cli,
        Path("data"),
        A,
        **{
            'dx "x"\x7f': y,
            "Scanner": rows % 3,
            "Family_ID": rows // 2,
            "family_history": rows % 2,
        },
        **{"interview_age": X[:, 1], "sex": rows // 30, "meanFD": rows / 99, "row": rows},
        iq=[-9999, *(90 + rows[1:] % 20)],
    )
    command = "init", "data/stack.npz", "--participants=data/participants.tsv", "-o", "a/study.toml"
    assert "connreg run a/study.toml" in cli(*command).stderr
    text = Path("a/study.toml").read_text()
    assert tomllib.loads(text) == {
        "output": "results",
        "build-connectomes": {"input": "../data/stack.npz"},
        "study": {
            "participants": "../data/participants.tsv",
            "outcome": [],
            "covariates": ["interview_age", "meanFD", "sex"],
            "site": "Scanner",
            "groups": "Family_ID",
            "na-values": ["-9999"],
        },
    }
    assert "iq: numbers from 90 to 109, for 59 of 60" in text and " row:" not in text
    assert "exists already" in cli(*command, status=1).stderr
    assert Path("a/study.toml").read_text() == text


def test_init_finds_the_node_table_and_passes_on_what_the_data_need(cli, study, tmp_path):
    table = ("--participants", study / "participants.tsv")
    cli("init", study / "timeseries", *table, "-o", tmp_path / "a.toml")
    assert tomllib.loads((tmp_path / "a.toml").read_text())["build-connectomes"]["nodes"]
    np.savez(tmp_path / "two.npz", first=np.ones((9, 4, 4)), second=np.ones((9, 4, 4)))
    cli("init", tmp_path / "two.npz", *table, "-o", tmp_path / "b.toml")
    assert "--variable" in (tmp_path / "b.toml").read_text()


def cohort(folder, names, **columns):
    """A matrix under each name, and a table of P00 to P19."""
    rng = np.random.default_rng(0)
    (folder / "in").mkdir()
    for name in names:
        np.savetxt(folder / "in" / f"{name}.txt", np.corrcoef(rng.normal(size=(5, 30))))
    table = pd.DataFrame({"id": PEOPLE, "score": rng.normal(size=20)} | columns)
    table.to_csv(folder / "people.csv", index=False)
    return "init", folder / "in", "--participants", folder / "people.csv", "-o", folder / "s.toml"


def run_with(cli, file, outcome):
    text = file.read_text().replace("outcome = []", f'outcome = "{outcome}"')
    file.write_text(f'steps = ["associate"]\n{text}\n[associate]\npermutations = 99\n')
    cli("run", file, "-j1")


def test_init_joins_the_scans_of_the_people_in_the_table(cli, tmp_path, text_reports):
    command = cohort(tmp_path, [f"LAB_{who}_{scan}_fc" for who in PEOPLE for scan in (1, 2)])
    printed = cli(*command).stderr
    assert "The study has 20 participants" in printed and "Warning" not in printed
    run_with(cli, tmp_path / "s.toml", "score")
    built = load(tmp_path / "results" / "connectomes.h5")
    assert set(built.participant_ids) == set(PEOPLE) and set(built.sessions) == {"1", "2"}


@pytest.mark.parametrize(
    ("columns", "covariates"),
    [
        ({"sex": ["F", "M"] * 9 + ["F", "X"], "age": np.arange(20) % 7}, ["age"]),
        ({"sex": ["F", "M"] * 10, "age": np.arange(20) + 0.5}, ["sex"]),  # age gives the group away
        ({"age": np.arange(20) % 7, "mean_fd": np.arange(20) % 7 / 8}, ["age"]),
        ({"age": [-999] * 12 + list(range(8)), "sex": ["F", "M"] * 10}, ["sex"]),
    ],
)
def test_init_proposes_only_covariates_that_run(cli, tmp_path, text_reports, columns, covariates):
    cli(*cohort(tmp_path, PEOPLE, group=["a"] * 10 + ["b"] * 10, **columns))
    text = (tmp_path / "s.toml").read_text()
    assert tomllib.loads(text)["study"]["covariates"] == covariates and "outlier" not in text
    run_with(cli, tmp_path / "s.toml", "group")


def test_init_sets_apart_an_outcome_that_the_site_gives_away(cli, tmp_path):
    cli(*cohort(tmp_path, PEOPLE, site=["a", "b"] * 10, eyes=["open", "shut"] * 10))
    assert "eyes: open (10), shut (10); take out site" in (tmp_path / "s.toml").read_text()


def test_init_refuses_what_the_build_would_and_takes_its_advice(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("connreg.steps.init._MOST_FILES_READ", 4)
    command = cohort(tmp_path, [f"sub-{who}_atlas-{a}_relmat" for who in PEOPLE for a in "AB"])
    assert "--atlas" in cli(*command, status=1).stderr and not (tmp_path / "s.toml").exists()
    printed = cli(*command, "--atlas=B", "--id-column=id", "--participant=P01,P02,P03,P04,P05")
    assert "of 5 participants" in printed.stderr and "Read the input as matrices" in printed.stderr
    written = tomllib.loads((tmp_path / "s.toml").read_text())
    assert written["build-connectomes"] == {"input": "in", "atlas": "B", "participant": PEOPLE[1:6]}
    assert written["study"]["id-column"] == "id"


def test_holms_correction_is_statsmodels():
    p_values = np.random.default_rng(0).random(7) ** 3
    assert holm(list(p_values)) == pytest.approx(multipletests(p_values, method="holm")[1])
    assert holm([0.02, None]) == [0.04, None]


def test_the_overview_corrects_for_every_outcome_and_keeps_names_as_text(study, tmp_path):
    outcomes = [
        OutcomeFiles(
            "<b>=group", True, False, [study / "cv.h5"], {"bootstrap": study / "bootstrap.h5"}
        ),
        OutcomeFiles("=broken", True, False, [], {}, "no <column>"),
    ]
    (tmp_path / "index.html").write_text("my own page")
    sentences = write_overview(tmp_path, outcomes)
    first, second = pd.read_csv(tmp_path / "summary.tsv", sep="\t").itertuples()
    assert first.p_holm == pytest.approx(2 * first.p_value) and first.finding_corrected
    assert first.low < first.score <= first.high and second.outcome == "'=broken"
    page = (tmp_path / "index.html").read_text()
    assert "<b>" not in page and "<column>" not in page and sentences[-1] in html.unescape(page)
    assert (tmp_path / "index.html.bak").read_text() == "my own page"


def test_each_step_names_the_next_and_tells_the_time_left(cli, study, tmp_path):
    printed = cli(
        "bootstrap",
        study / "fit.h5",
        "--replicates=10",
        "--permutations=0",
        "-o",
        tmp_path / "b.h5",
    )
    assert " s left" in printed.stderr
    assert f"Next: connreg report {study / 'cv.h5'} {study / 'fit.h5'} " in printed.stderr


def test_help_groups_its_options_and_marks_the_required(cli):
    text = " ".join(cli("cv", "--help").stdout.split())
    assert text.index("The tables:") < text.index("--participants TABLE") < text.index("Running:")
    assert text.count("[required]") == 2 and "Options:" not in text
