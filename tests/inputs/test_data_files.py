"""Participants tables from statistics programs and archives, and the ids that they use."""

import sys

import numpy as np
import pandas as pd
import pytest

from connreg import load
from connreg.readers.ids import match_ids
from tests.helpers import symmetric, write_study

N = 16
IDS = [f"sub-NDARINV{i:02}" for i in range(N)]
AGES = np.random.default_rng(0).uniform(20, 60, N).round(1)
CODED = pd.DataFrame({"participant_id": IDS, "group": [2, 1] * (N // 2), "age": AGES})
LABELS = {1: "patient", 2: "control"}
WORDED = CODED.assign(group=CODED.group.map(LABELS))


@pytest.fixture
def fit(cli, tmp_path):
    matrices = symmetric(np.random.default_rng(0), N, 5)
    connectomes = write_study(cli, tmp_path, matrices, ids=IDS, y=range(N))[0]

    def run(table, *options, status=0):
        study = ["--participants", table, "--outcome=group", "--covariates=age", *options]
        model = ["--model=ridge", "--param=lambda=1", "-o", tmp_path / "f.h5"]
        printed = cli("fit", connectomes, *study, *model, status=status)
        return printed.stderr if status else load(tmp_path / "f.h5")

    return run


def write(path, table=CODED, **labels):
    if path.suffix in (".sav", ".dta"):
        writer = getattr(pytest.importorskip("pyreadstat"), f"write_{path.suffix[1:]}")
        writer(table, str(path), variable_value_labels={"group": LABELS} | labels)
        return path
    rdata = pytest.importorskip("rdata")
    frame = WORDED.astype({"participant_id": "string"})
    frame["group"] = pd.Categorical(frame.group, pd.Index(["control", "patient"], dtype=object))
    frame.columns = frame.columns.astype(object)
    if path.suffix == ".rds":
        rdata.write_rds(path, frame)
    else:
        rdata.write_rda(path, {"notes": "none", "study": frame})
    return path


@pytest.mark.parametrize("ending", [".sav", ".dta", ".rds", ".rda"])
def test_a_data_file_equals_the_table_of_its_labels(fit, tmp_path, ending):
    WORDED.to_csv(tmp_path / "t.csv", index=False)
    expected = fit(tmp_path / "t.csv").study
    study = fit(write(tmp_path / f"t{ending}")).study
    assert study.levels == expected.levels == ("control", "patient")
    assert study.y.tolist() == [0, 1] * (N // 2)
    assert np.array_equal(study.covariates, expected.covariates)


def test_labelled_codes_for_missing_values(fit, tmp_path):
    table = CODED.assign(group=[9, *CODED.group[1:]], age=[*AGES[:-1], 77])
    path = write(tmp_path / "t.sav", table, group=LABELS | {9: "refused"}, age={77: "not asked"})
    result = fit(path, "--na-values=9")
    assert list(result.study.participant_ids) == IDS[1:]
    assert any("77 (not asked)" in text for text in result.provenance.warnings)


def test_a_damaged_file_and_a_missing_extra(fit, tmp_path, monkeypatch):
    pytest.importorskip("pyreadstat")
    (path := tmp_path / "t.sav").write_bytes(b"something else")
    assert "cannot be read as a .sav file" in fit(path, status=1)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert "`tables` extra" in fit(path, status=1)


def test_an_nda_table(fit, tmp_path):
    rows = [f'"NDAR_INV{i:02}"\t"x{i}"\t"{WORDED.group[i]}"\t"{AGES[i]}"' for i in range(N)]
    top = ["subjectkey\tsrc_subject_id\tgroup\tage", "The global id\tThe lab's id\tGroup\tIn years"]
    (path := tmp_path / "scores01.txt").write_text("\n".join([*top, *rows[::-1]]))
    study = fit(path, "--where=age > 0").study
    assert list(study.participant_ids) == IDS
    assert study.y.tolist() == [0, 1] * (N // 2)


@pytest.mark.parametrize(
    ("wanted", "offered", "expected"),
    [
        (["Subject001", "Subject012"], ["12", "1"], {"Subject001": [1], "Subject012": [0]}),
        (["resultsROI_Subject002"], ["1", "2"], {"resultsROI_Subject002": [1]}),
        (["sub-002S0295"], ["002_S_0295"], {"sub-002S0295": [0]}),
        (["sub-112"], ["1-12", "11-2"], {}),
        (["Subject001", "1"], ["1"], {"1": [0]}),
        (["sub-15"], ["1.5"], {}),
    ],
)
def test_looser_matches_stay_one_to_one(wanted, offered, expected):
    assert match_ids(wanted, offered) == expected
