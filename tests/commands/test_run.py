"""connreg run: the file's checks, what is done again, and outcomes that fail."""

import csv
import shutil

import numpy as np
import pytest

from connreg import load
from connreg.workflow.study_file import folder_names
from tests.helpers import TINY_STUDY

CHAIN = ["cv", "fit", "bootstrap", "associate", "report"]
pytestmark = pytest.mark.usefixtures("blank_reports")


@pytest.fixture
def file(cli, tmp_path):
    cli("simulate", "--param=n=30", "-o", tmp_path / "my study")
    (path := tmp_path / "my study/study.toml").write_text(TINY_STUDY)
    return path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def to_do(cli, file):
    lines = cli("run", file, "--dry-run").stdout.splitlines()
    return [line.split()[0] for line in lines if " to do " in line]


def summary(file):
    with (file.parent / "results/summary.tsv").open() as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def test_only_what_depends_on_a_change_is_done_again(cli, file, tmp_path):
    results = file.parent / "results"
    everything = ["connectomes", *(f"group/{name}" for name in ("choose", *CHAIN)), "overview"]
    assert to_do(cli, file) == everything and not results.exists()
    cli("run", file)
    assert load(results / "group/fit.h5").study.embedding == "log"
    assert load(results / "group/associations.h5").study.embedding == "none"
    assert "$ connreg fit results/group/cv.h5" in (results / "run.log").read_text()
    dates = {path: path.stat().st_mtime_ns for path in results.rglob("*")}
    (file.parent / "participants.tsv").touch()
    assert "up to date" in cli("run", file).stdout
    assert dates == {path: path.stat().st_mtime_ns for path in results.rglob("*")}

    for old, new, steps in [
        ("replicates = 2", "replicates = 3", ["bootstrap", "report"]),
        ('"ridge"', '["ridge", "cpm"]', ["choose", "cv-cpm", "compare", "report"]),
        ('"ridge"', '"cpm"', ["choose", "cv", "fit", "bootstrap", "report"]),
        ("[cv]", "[cv]\nembedding = 'none'", ["choose", "cv", "fit", "bootstrap", "report"]),
    ]:
        edit(file, old, new)
        assert to_do(cli, file) == [*(f"group/{step}" for step in steps), "overview"]
        file.write_text(TINY_STUDY)
    moved = shutil.copytree(file.parent, tmp_path / "moved")
    assert to_do(cli, moved / "study.toml") == []
    (moved / "timeseries/sub-001_timeseries.tsv").unlink()
    assert to_do(cli, moved / "study.toml") == everything
    (results / "group/associations.h5").unlink()
    assert to_do(cli, file) == ["group/associate", "group/report", "overview"]


def test_a_stopped_run_goes_on_and_leaves_nothing_stale(cli, file, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    cli("run", file)
    edit(file, "grid_size = 2", "grid_size = 3")
    with monkeypatch.context() as patch:
        patch.setattr("connreg.steps.fit.run", stop)
        cli("run", file, status=1)
    assert to_do(cli, file) == ["group/fit", "group/bootstrap", "group/report", "overview"]


def test_outcomes_get_what_fits_them_and_fail_alone(cli, file):
    table = file.with_name("participants.tsv")
    header, *rows = table.read_text().splitlines()
    rows = [f"{row}\t1\t{'abc'[i % 3]}" for i, row in enumerate(rows)]
    table.write_text("\n".join([f"{header}\tsame\tkind", *rows]))
    edit(file, '["group"]', '["same", "group", "age", "kind"]\npositive = "control"')
    file.write_text(file.read_text() + "[outcome.kind]\ncovariates = []\n")
    printed = cli("run", file, status=1).stderr
    assert "'same' did not finish" in printed and "Next:" not in printed
    rows = {row["outcome"]: row for row in summary(file)}
    page = (file.parent / "results/index.html").read_text()
    figure = page[page.index('<figure id="outcomes">') : page.index("</figure>")]
    order = sorted(("group", "kind"), key=lambda name: figure.index(f">{name}<"))
    aucs = [load(file.parent / f"results/{name}/cv.h5").metrics["auc"] for name in order]
    assert aucs == sorted(aucs, reverse=True) and ">age<" in figure and ">same<" not in figure
    assert "for everyone" in rows["same"]["error"] and rows["kind"]["model"] == "ridge"
    assert load(file.parent / "results/group/cv.h5").study.levels == ("patient", "control")
    age = load(file.parent / "results/age/cv.h5").study
    assert age.family == "gaussian" and list(age.coding) == ["sex"]
    assert not load(file.parent / "results/kind/cv.h5").study.coding
    assert {name.split("/")[0] for name in to_do(cli, file)} == {"same", "overview"}


def test_a_failed_outcome_shows_nothing_from_earlier_options(cli, file):
    cli("run", file)
    page = file.parent / "results/index.html"
    assert "group/report/report.html" in page.read_text()
    edit(file, "[study]", "[study]\nwhere = 'age < 0'")
    cli("run", file, status=1)
    (row,) = summary(file)
    assert "age < 0" in row["error"] and row["model"] != "ridge"
    assert "group/report/report.html" not in page.read_text()


def test_matrices_that_suit_neither_the_embedding_nor_a_model(cli, file):
    matrices = np.random.default_rng(0).normal(size=(30, 5, 4))
    ids = [f"sub-{i:03}" for i in range(1, 31)]
    np.savez(file.with_name("m.npz"), matrices=matrices, participant_id=ids)
    edit(file, 'input = "timeseries"\nnodes = "nodes.tsv"', 'input = "m.npz"\ninput-type="matrix"')
    edit(file, '"ridge"', '["sbl", "ridge", "cpm"]')
    printed = cli("run", file).stderr
    assert "used as they are stored" in printed and "sbl cannot take" in printed
    assert [row["model"] for row in summary(file)] == ["ridge", "cpm"]
    assert "cv-cpm.h5" in (file.parent / "results/group/report/report.html").read_text()
    assert to_do(cli, file) == []


def test_bad_files_are_refused_before_any_work(cli, file):
    for old, new, message in [
        ("replicates", "replicate", "Did you mean 'replicates'?"),
        ("[bootstrap]", "[boostrap]", "Did you mean 'bootstrap'?"),
        ("replicates = 2", "replicates = 0", "replicates in [bootstrap] is wrong"),
        ("replicates = 2", "replicates = 2.5", "replicates in [bootstrap] is wrong"),
        ("[cv]", "[cv]\nnested = 'no'", "true or false"),
        ("[cv]", "[cv]\nparam = 'rank=2'", "no parameter of ridge"),
        ('"ridge"', '"rigde"', "no model 'rigde'"),
        ('"sex"', '"sexx"', "Did you mean 'sex'?"),
        ("[study]", "[study]\nwhere = 'agee < 3'", "Did you mean 'age'?"),
        ('"nodes.tsv"', '"node.tsv"', "does not exist"),
        ("outcome =", "# outcome =", "names no outcome"),
        ('["group"]', "[]", "names no outcome"),
        ('["group"]', "group", "not valid TOML"),
        ('["group"]', '["group", "score"]\npositive = "ill"', "fits none of the outcomes"),
    ]:
        file.write_text(TINY_STUDY)
        edit(file, old, new)
        printed = cli("run", file, status=2).stderr
        assert message in printed and "study.toml" in printed
        assert not file.with_name("results").exists()


def test_folders_are_safe_and_distinct():
    names = [
        "iq",
        "IQ",
        "a/b",
        "a b",
        "a_b",
        "..",
        "-x",
        "Jobs",
        "index.html",
        "年齢",
        "性別",
        "x" * 300,
    ]
    folders = folder_names(names)
    assert len({folder.lower() for folder in [*folders, "jobs", "index.html"]}) == len(names) + 2
    assert all(f[0].isalnum() and len(f) < 80 and not set(f) & set("/. ") for f in folders)
    assert folders[4] == "a_b"


@pytest.mark.parametrize("param", ["rank=1", "lambda_l1=0.01"])
def test_a_file_that_sets_bilinears_parameters_gets_it(cli, file, param):
    table = file.with_name("participants.tsv")
    header, *rows = table.read_text().splitlines()
    table.write_text(
        "\n".join([f"{header}\tkind", *(f"{r}\t{'abc'[i % 3]}" for i, r in enumerate(rows))])
    )
    text = TINY_STUDY.replace('model = "ridge"', f'param = "{param}"').replace('"group"', '"kind"')
    file.write_text(f'steps = "cv"\n{text}')
    cli("run", file)
    assert [row["model"] for row in summary(file)] == ["bilinear"]
