"""No command loses a file: inputs are refused, and what is not its own is moved aside."""

import os
import re
import shutil

import h5py
import pytest

from connreg import load
from connreg.legacy.reports import unlisted_files
from connreg.store.predictions import write_predictions
from connreg.store.provenance import study_files
from connreg.store.report_folder import write_report
from tests.helpers import ROOT

QUICK = "bootstrap fit.h5 --replicates 2 --permutations 0"


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A copy of the study that the first release stored, as the working folder."""
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/stored/format-1", tmp_path / "study"))
    return tmp_path / "study"


@pytest.fixture
def run(cli, here):
    return lambda command, status=0: cli(*command.split(), status=status).stderr


def snapshot(folder):
    files = filter(lambda path: path.is_file(), folder.rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.parametrize("command", ["fit cv.h5", QUICK, "merge shard-1.h5 shard-2.h5"])
def test_the_inputs_of_every_earlier_step_are_refused(run, here, command):
    (here / "timeseries").mkdir()
    for name in ("nodes.tsv", "timeseries/sub-01_timeseries.tsv"):
        (here / name).write_text("data")
    (here / "link.h5").symlink_to("participants.tsv")
    before = snapshot(here)
    for name in ("participants.tsv", "link.h5", "cv.h5", "connectomes.h5", "nodes.tsv"):
        assert "would overwrite" in run(f"{command} -o {name}", 1)
    assert "would overwrite" in run(f"{command} -o timeseries/sub-01_timeseries.tsv", 1)
    assert snapshot(here) == before


def test_other_files_are_kept_each_under_its_own_name(run, here):
    run("fit cv.h5 -o clean.h5")
    clean, output = (here / "clean.h5").read_bytes(), here / "out.h5"
    with h5py.File(output, "w") as file:
        file["mine"] = [1]
    others = {
        "out.h5.bak": output.read_bytes(),
        "out.h5.bak2": (here / "sources.h5").read_bytes(),
        "out.h5.bak3": b"my notes",
        "out.h5.bak4": clean[:5000],
    }
    for name, content in others.items():
        output.write_bytes(content)
        assert f"kept as {name}." in run("fit cv.h5 -o out.h5")
        assert output.read_bytes() == clean
    for content in (b"", clean, (here / "fit.h5").read_bytes()):
        output.write_bytes(content)
        assert "kept as" not in run("fit cv.h5 -o out.h5")
    assert {path.name: path.read_bytes() for path in here.glob("*.bak*")} == others


def test_a_command_that_fails_moves_nothing(run, here):
    before = snapshot(here)
    run("fit cv.h5 --param nonsense=1 -o sources.h5", 2)
    assert snapshot(here) == before


def test_shards_and_the_journal_keep_what_is_not_theirs(run, here):
    (here / "sources.h5.resume").write_text("my resume")
    printed = run(f"{QUICK} --shard 1/2 -o sources.h5")
    assert "sources.h5.resume.bak" in printed and "sources.h5.bak" in printed
    assert (here / "sources.h5.resume.bak").read_text() == "my resume"
    assert load("sources.h5.bak").kind == "sources"
    assert "kept as" not in run(f"{QUICK} --shard 1/2 -o sources.h5")
    assert "kept as" not in run(f"{QUICK} --shard 1/2 -o shard-1.h5")


def test_predictions_replace_only_predictions(tmp_path):
    output, table = tmp_path / "p.tsv", b"participant_id\tprediction\na\t1\n"
    output.write_bytes(b"participant_id\tprediction\tprobability\na\tx\t0.5\n")
    write_predictions(output, table)
    assert snapshot(tmp_path) == {"p.tsv": table}
    output.write_bytes(mine := b"participant_id\tprediction\tnote\na\t1\todd\n")
    write_predictions(output, table)
    assert snapshot(tmp_path) == {"p.tsv": table, "p.tsv.bak": mine}


@pytest.mark.usefixtures("text_reports")
def test_a_report_keeps_the_users_text_and_figures(run, here):
    (here / "paper/figures").mkdir(parents=True)
    for name in ("methods.md", "figures/noise-2.svg"):
        (here / "paper" / name).write_text("mine")
    assert "methods.md.bak" in run("report sources.h5 -o paper")
    assert "kept as" not in run("report connectomes.h5 -o paper")
    files = snapshot(here / "paper")
    assert files["methods.md.bak"] == files["figures/noise-2.svg"] == b"mine"
    assert "figures/noise.svg" not in files


def test_edited_files_of_a_report_survive(tmp_path):
    first = {"a.md": b"1", "b.md": b"1", "figures/c.svg": b"1", "figures/d.svg": b"1"}
    write_report(tmp_path, first | {"report.html": b"<html>1</html>"}, [])
    for name in ("a.md", "figures/c.svg", "report.html"):
        with (tmp_path / name).open("a") as file:
            file.write(" edited")
    write_report(tmp_path, {"a.md": b"2", "b.md": b"2", "report.html": b"<html>2</html>"}, [])
    files = snapshot(tmp_path)
    assert {name for name in files if files[name].endswith(b"edited")} == {
        "a.md.bak",
        "figures/c.svg",
        "report.html.bak",
    }
    assert len(files) == 6 and files["a.md"] == files["b.md"] == b"2"


def test_a_page_without_a_list_vouches_for_what_it_shows(tmp_path):
    page = (
        '<!DOCTYPE html>\n<html lang="en">\n<h1>R</h1>\n<p id="answer">A</p>\n<nav></nav>\n'
        '<section id="section-1">\n<h2>Cohort</h2>\n</section>\n'
        '<section id="section-2">\n<h2>Methods</h2>\n<p>a &lt; b</p><ul><li>Paper</li></ul>'
        "The results that this report was made from.</section>\n<script></script>\n</body>\n</html>"
    )
    methods = "# Methods\n\na \\< b\n\n## References\n\n- Paper\n"
    for folder, addition in ((tmp_path / "plain", ""), (tmp_path / "edited", "Mine.\n")):
        folder.mkdir()
        (folder / "methods.md").write_text(methods + addition)
        (folder / "exclusions.tsv").write_text("participant_id\tfile\treason\n")
        (folder / "report.html").write_text(page)
        if addition:
            os.utime(folder / "report.html", (0, 0))
        write_report(folder, {"methods.md": b"new", "report.html": b"</html>"}, [], unlisted_files)
    assert set(snapshot(tmp_path / "plain")) == {"methods.md", "report.html"}
    assert set(snapshot(tmp_path / "edited")) >= {"methods.md.bak", "exclusions.tsv"}


@pytest.mark.parametrize("listed", [True, False])
def test_simulate_keeps_edits(run, here, listed):
    run("simulate --param n=8 -o s")
    note = here / "s/SIMULATED.txt"
    if not listed:
        note.write_text(note.read_text().split("\nSHA-256")[0])
    for name in ("participants.tsv", "timeseries/sub-008_timeseries.tsv"):
        (here / "s" / name).write_text("mine")
    assert run("simulate --param n=6 --seed 1 -o s").count("kept as") == 2
    assert [v for k, v in snapshot(here / "s").items() if ".bak" in k] == [b"mine"] * 2
    assert len(list(here.glob("s/timeseries/*.tsv"))) == 6


@pytest.mark.usefixtures("text_reports")
def test_an_edited_table_is_named_from_any_later_file(run, here):
    run("fit cv.h5 -o fit2.h5")
    run("bootstrap fit2.h5 --replicates 2 --permutations 0 -o new.h5")
    assert "has changed" not in run("show new.h5") + run("show bootstrap.h5")
    with (here / "participants.tsv").open("a") as table:
        table.write("\n")
    warning = r"participants.tsv has changed.*run `connreg cv`"
    assert len(re.findall(warning, run("report bootstrap.h5 fit.h5"))) == 1
    assert re.search(warning, run("show bootstrap.h5"))
    for name in ("cv.h5", "fit2.h5"):
        (here / name).unlink()
    assert re.search(warning, run("show new.h5"))
    names = {path.name for path in study_files(load("new.h5"))}
    assert names == {"connectomes.h5", "participants.tsv", "cv.h5", "fit2.h5"}
