"""init, the overview of several outcomes, and what the terminal says."""

import html
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

from connreg.inference.multiplicity import holm
from connreg.steps.overview import OutcomeFiles, write_overview
from tests.helpers import draw, write_study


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


def test_holms_correction_is_statsmodels():
    p_values = np.random.default_rng(0).random(7) ** 3
    assert holm(list(p_values)) == pytest.approx(multipletests(p_values, method="holm")[1])
    assert holm([0.02, None]) == [0.04, None]


def test_the_overview_corrects_for_every_outcome_and_keeps_names_as_text(study, tmp_path):
    outcomes = [
        OutcomeFiles("<b>=group", study, [study / "cv.h5"], None, study / "bootstrap.h5"),
        OutcomeFiles("=broken", tmp_path / "x", [tmp_path / "none.h5"], None, None, "no <column>"),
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
