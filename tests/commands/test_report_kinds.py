"""One report for several kinds of connectome."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from connreg import load
from connreg.store.files import save
from tests.commands.test_report import figures, text_of
from tests.helpers import draw, write_study

pytestmark = pytest.mark.usefixtures("text_reports")
KINDS = {"structure": 7, "function": 5}
FILES = ("cv.h5", "fit.h5", "associations.h5")


@pytest.fixture(scope="module")
def kinds(cli, built_once):
    def fill(folder):
        A, y, X = draw("gaussian")
        for name, p in KINDS.items():
            own = folder / name
            options = write_study(cli, own, A[:, :p, :p], score=y, age=X[:, 1])
            options.append("--covariates=age")
            cli("cv", *options, "--model=ridge", "-o", own / "cv.h5")
            cli("fit", own / "cv.h5", "-o", own / "fit.h5")
            cli("associate", *options, "-o", own / "associations.h5")

    return built_once("report-kinds", fill)


def test_each_kind_has_its_own_answer_figures_and_edges(cli, kinds, tmp_path):
    files = [kinds / name / file for name in KINDS for file in FILES]
    cli("report", *files, kinds / "function/c.h5", "-o", tmp_path)
    text, edges = text_of(tmp_path), pd.read_csv(tmp_path / "edges.tsv", sep="\t")
    for name, p in KINDS.items():
        assert f"{name}: {load(kinds / name / 'cv.h5').verdict}" in text
        assert f"{name}.predictions" in figures(tmp_path)
        assert (tmp_path / name / "exclusions.tsv").exists()
        z = load(kinds / name / "associations.h5").z[np.triu_indices(p, 1)]
        assert sorted(edges.z[edges.connectomes == name]) == pytest.approx(sorted(z))
    methods = (tmp_path / "methods.md").read_text()
    assert methods.count("The analysis used") == methods.count("Scores were corrected") == 1
    assert "For function: " in methods and text.count("Nothing was left out") == 1


def test_the_comparison_comes_first_and_must_be_of_these_results(cli, kinds, tmp_path):
    cvs, comparison = [kinds / name / "cv.h5" for name in KINDS], tmp_path / "comparison.h5"
    cli("compare", *cvs, "-o", comparison)
    printed = cli("report", *cvs, comparison, "-o", tmp_path / "report")
    assert " ".join(printed.stdout.split()).startswith(load(comparison).verdict)
    save(replace(load(cvs[0]), seed=1), other := tmp_path / "cv.h5")
    printed = cli("report", other, comparison, "-o", tmp_path / "report", status=1)
    assert "compares none" in printed.stderr


def reverse(cv):
    names = ("participant_ids", "sessions", "y", "covariates", "units")
    study = replace(cv.study, **{name: getattr(cv.study, name)[::-1] for name in names})
    return replace(cv, study=study, folds=cv.folds[::-1])


def test_rows_may_be_in_another_order_and_folders_may_share_a_name(cli, kinds, tmp_path):
    (tmp_path / "structure").mkdir()
    save(reverse(load(kinds / "function/cv.h5")), other := tmp_path / "structure/cv.h5")
    printed = cli("report", kinds / "structure/cv.h5", other, "-o", tmp_path / "report")
    assert "adjusted alike" not in printed.stderr
    assert {"structure_c_h5.predictions", "function_c_h5.predictions"} <= figures(
        tmp_path / "report"
    )


def test_a_refusal_names_its_cause(cli, kinds, tmp_path):
    cv = load(kinds / "function/cv.h5")
    study = cv.study
    renamed = replace(study, participant_ids=("new", *study.participant_ids[1:]))
    for fields, cause in (
        ({"folds": np.roll(cv.folds, 1)}, "again with --folds-from"),
        ({"study": renamed}, "only this file has new, and this file lacks sub-000"),
        ({"study": replace(study, y=study.y + (study.rows == 3))}, "score for sub-003"),
        ({"study": replace(study, coding={})}, "only one adjusts for age"),
    ):
        save(replace(cv, **fields), other := tmp_path / "cv.h5")
        printed = cli("report", kinds / "structure/cv.h5", other, "-o", tmp_path / "r", status=1)
        assert cause in " ".join(printed.stderr.split())


def test_a_warning_names_its_kind_although_the_comparison_repeats_it(cli, kinds, tmp_path):
    shutil.copytree(kinds, own := tmp_path / "kinds")
    cvs = [own / name / "cv.h5" for name in KINDS]
    cv = load(cvs[0])
    save(replace(cv, provenance=replace(cv.provenance, warnings=("One scan is odd.",))), cvs[0])
    cli("compare", *cvs, "-o", comparison := tmp_path / "comparison.h5")
    assert "One scan is odd." in load(comparison).provenance.warnings
    cli("report", *cvs, comparison, "-o", tmp_path / "report")
    assert "structure: One scan is odd." in text_of(tmp_path / "report")
