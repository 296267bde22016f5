"""Participants tables, as people save them."""

import numpy as np
import pandas as pd
import pytest

from connreg import load
from tests.helpers import symmetric, write_study

N = 16
TABLE = pd.DataFrame(
    {
        "participant_id": [f"sub-{i:02}" for i in range(1, N + 1)],
        "group": ["contrôle", "patient"] * (N // 2),
        "age": np.random.default_rng(0).uniform(20, 60, N).round(1),
        "site": ["north", "north", "south", "south"] * (N // 4),
    }
)
CSV = TABLE.to_csv(index=False)


@pytest.fixture
def define(cli, tmp_path):
    """Fit with this table, and return the study, or with a status what was printed."""
    matrices = symmetric(np.random.default_rng(0), N, 8)
    matrices[0, 0, 1] = matrices[0, 1, 0] = np.nan
    connectomes = write_study(cli, tmp_path, matrices, ids=list(TABLE.participant_id), y=range(N))[
        0
    ]

    def run(table, *options, status=0):
        path = tmp_path / "table.csv"
        if callable(table):
            table(path := tmp_path / "table.xlsx")
        else:
            content = table.to_csv(index=False) if isinstance(table, pd.DataFrame) else table
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        study = ["--participants", path, "--outcome=group", "--covariates=age,site", *options]
        printed = cli(
            "fit",
            connectomes,
            *study,
            "--model=ridge",
            "--param=lambda=1",
            "-o",
            tmp_path / "f.h5",
            status=status,
        )
        return printed.stderr if status else load(tmp_path / "f.h5")

    return run


def workbook(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"notes": ["read me"]}).to_excel(book, sheet_name="About")
        TABLE.assign(participant_id=range(1, N + 1)).to_excel(
            book, sheet_name="Data", startrow=2, index=False
        )


SAME = {
    "tabs": TABLE.to_csv(sep="\t", index=False),
    "spaces": TABLE.to_string(index=False),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "code page": CSV.encode("cp1252"),
    "old Mac": CSV.replace("\n", "\r"),
    "decimal commas": TABLE.to_csv(sep=";", decimal=",", index=False),
    "quoted commas": TABLE.to_csv(decimal=",", index=False),
    "title and gaps": "My study, 2024,,\n\n" + CSV.replace("\nsub-05", "\n,,,\n\nsub-05"),
    "padding": CSV.replace(",", " , "),
    "case": CSV.replace("group", "Group")
    .replace("participant_id", "Participant ID")
    .replace("patient", "PATIENT ", 2),
    "no prefix": CSV.replace("sub-", ""),
    "no zeros": CSV.replace("sub-0", "").replace("sub-", ""),
    "reversed": TABLE[::-1],
    "exact repeats": pd.concat([TABLE, TABLE[:3]]),
    "strangers who disagree": CSV + "none,patient,1,north\nnone,contrôle,x,east\n",
    "excel": workbook,
}


@pytest.mark.parametrize("variant", SAME)
def test_an_ordinary_table_gives_the_clean_result(define, variant):
    study = define(SAME[variant]).study
    assert study.levels == ("contrôle", "patient")
    assert study.y.tolist() == [0, 1] * (N // 2)
    assert study.covariates[:, 1:].T.tolist() == [list(TABLE.age), list(TABLE.site == "south")]


@pytest.mark.parametrize("gap", ["n/a", "NA", ""])
def test_missing_values_and_rows_are_listed(define, gap):
    table = TABLE.astype(str)[:-1]
    table.loc[2, "age"] = table.loc[5, "group"] = gap
    exclusions = define(table).study.exclusions
    assert exclusions["participant_id"].tolist() == ["sub-03", "sub-06", "sub-16"]
    assert exclusions["reason"].tolist() == [
        "no value of age",
        "no value of group",
        "not in table.csv",
    ]


def test_a_likely_code_is_flagged_and_can_be_declared(define):
    table = TABLE.assign(age=[-9999, *TABLE.age[1:]])
    assert "--na-values=-9999" in " ".join(define(table).provenance.warnings)
    assert "sub-01" not in define(table, "--na-values", "-9999").study.participant_ids


REFUSED = {
    "lines 2, 18, which disagree on 'group'": CSV + "sub-01,patient,20,north\n",
    "Did you mean 'groups'": TABLE.rename(columns={"group": "groups"}),
    "give --id-column scan": TABLE.rename(columns={"participant_id": "scan"}),
    "match the connectomes'": CSV.replace("sub-", "x"),
    "'age' is the same for everyone": TABLE.assign(age=30),
    "'site' is collinear": TABLE.assign(age=(TABLE.site == "south") * 2.0),
    "'age' separates the outcome": TABLE.assign(age=TABLE.age + 50 * (TABLE.group == "patient")),
    "line 3 has 'old' in column 'age'": TABLE.assign(age=[20, "old", *TABLE.age[2:]]),
    "decimals or thousands": TABLE.assign(age=[f"1,{i:03}" for i in range(N)]),
    "is patient for everyone": TABLE.assign(group="patient"),
    "group = 'patinet'": CSV.replace("patient", "patinet", 1),
    "line 2 has 5 cells": CSV.replace("north", "north, west", 1),
    "never closed": CSV.replace("north", '"north', 1),
    "several columns are called 'age'": pd.concat([TABLE, TABLE.age + 1], axis=1),
}


@pytest.mark.parametrize("message", REFUSED)
def test_an_ambiguous_table_gets_its_cause(define, message):
    printed = define(REFUSED[message], status=1)
    assert message in printed and "table.csv" in printed


def test_zeros_are_not_dropped_where_that_would_be_ambiguous(define):
    study = define(CSV.replace("sub-01,", "1,") + "001,patient,33,south\n").study
    assert "sub-01" not in study.participant_ids


def test_positive_level_flips_the_model(define):
    assert define(TABLE, "--positive=CONTRÔLE").coef == pytest.approx(-define(TABLE).coef, abs=1e-4)
    assert "Its levels are contrôle, patient" in define(TABLE, "--positive=yes", status=1)


def test_missing_edges_are_filled_and_many_exclude(cli, tmp_path):
    matrices = symmetric(np.random.default_rng(0), N, 10)
    matrices[0, 0] = matrices[0, :, 0] = matrices[1, :3] = matrices[1, :, :3] = np.nan
    study = write_study(cli, tmp_path, matrices, y=TABLE.age)
    printed = cli(
        "fit", *study, "--model=ridge", "--param=lambda=1", "-o", tmp_path / "f.h5"
    ).stderr
    assert "over 25% of edges missing: sub-001" in printed and "1 connectome get" in printed
    assert load(tmp_path / "f.h5").edge_means[0] == pytest.approx(
        matrices[2:, 0, 1].mean(), abs=1e-6
    )
