"""Whatever lies in run's output is what a fresh run would write, or has been set aside."""

import errno
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from connreg import load
from connreg.cli.main import main
from connreg.workflow import state
from tests.helpers import write_table

pytestmark = pytest.mark.usefixtures("text_reports")
N = 24
IDS = [str(100100 + i) for i in range(N)]
STUDY = """
{steps}
[build-connectomes]
input = "data/netmats1.txt"
[study]
participants = "participants.tsv"
outcome = {outcomes}
covariates = {covariates}
where = {where}
[cv]
model = {models}
grid-size = 2
embedding = "none"
[bootstrap]
replicates = {replicates}
permutations = 0
[associate]
permutations = 20
"""
CHOICES = {
    "steps": ["", 'steps = ["cv"]', 'steps = ["associate", "report"]'],
    "outcomes": ['["dx"]', '["score"]', '["dx", "score"]'],
    "covariates": ["[]", '["age"]'],
    "where": ["[]", '["age > 22"]', '["age > 99"]'],  # the last makes every outcome fail
    "models": ['"ridge"', '["ridge", "cpm"]'],
    "replicates": ["2", "3"],
}
USUAL = {key: values[0] for key, values in CHOICES.items()}


def write_matrices(folder, seed):
    """HCP's layout: a row of each participant's whole matrix, and their ids in a file beside it."""
    upper = np.triu(np.random.default_rng(seed).normal(size=(N, 5, 5)), 1)
    np.savetxt(folder / "data/netmats1.txt", (upper + upper.transpose(0, 2, 1)).reshape(N, -1))


def write_participants(folder, seed, **more):
    rng = np.random.default_rng(seed)
    columns = {"dx": 1 + np.arange(N) % 2, "score": rng.normal(size=N), "age": 20 + np.arange(N)}
    write_table(folder / "participants.tsv", participant_id=IDS, **columns | more)


def write_study(folder, extra="", **settings):
    (folder / "study.toml").write_text(STUDY.format(**USUAL | settings) + extra)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "study/data").mkdir(parents=True)
    write_matrices(tmp_path / "study", 0)
    (tmp_path / "study/data/subjectIDs.txt").write_text("\n".join(IDS))
    write_participants(tmp_path / "study", 0)
    write_study(tmp_path / "study")
    return tmp_path / "study"


def run(folder, *options):
    """With any exit status, since a failure must leave nothing stale either."""
    words = ["run", str(folder / "study.toml"), *options]
    return CliRunner().invoke(main, words, catch_exceptions=False)


def shown(folder):
    """Every result and page that passes for current."""
    files = (path for path in (folder / "results").rglob("*") if path.is_file())
    names = {path.relative_to(folder / "results"): path for path in files}
    return {
        name.as_posix(): path.read_bytes()
        for name, path in names.items()
        if name.parts[0] not in ("jobs", "_outdated", "run.log", ".connreg-cache")
        and ".bak" not in name.suffix
    }


def fresh(folder):
    copy = folder.with_name("fresh")
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("results"))
    run(copy)
    return shown(copy)


def stop(*_):
    raise KeyboardInterrupt


def edit_at_random(folder, settings, rng):
    kind = rng.choice(["input", "ids", "table", "sidecar", "option", "option", "delete", "alter"])
    outputs = [folder / "results" / name for name in sorted(shown(folder))]
    if kind == "input":
        write_matrices(folder, rng.randrange(99))
    elif kind == "ids":
        (folder / "data/subjectIDs.txt").write_text("\n".join(rng.sample(IDS, N)))
    elif kind == "table":
        write_participants(folder, rng.randrange(99))
    elif kind == "sidecar":
        levels = f'{{"1": "ill {rng.randrange(99)}", "2": "well"}}'
        (folder / "participants.json").write_text(f'{{"dx": {{"Levels": {levels}}}}}')
    elif kind == "option":
        key = rng.choice(sorted(CHOICES))
        settings[key] = rng.choice([value for value in CHOICES[key] if value != settings[key]])
        write_study(folder, **settings)
    elif outputs and kind == "delete":
        rng.choice(outputs).unlink()
    elif outputs:
        with rng.choice(outputs).open("ab") as stream:
            stream.write(b"altered")
    return kind


@pytest.mark.parametrize("seed", range(2))
def test_after_random_edits_the_output_is_that_of_a_fresh_run(folder, monkeypatch, seed):
    rng, settings, edits = random.Random(seed), dict(USUAL), []
    run(folder)
    for _ in range(6):
        edits += [edit_at_random(folder, settings, rng) for _ in range(rng.choice([1, 1, 2]))]
        expected = fresh(folder)
        if rng.random() < 0.5:
            with monkeypatch.context() as patch:
                step = rng.choice(["fit.run", "associate.plan", "report.run"])
                patch.setattr(f"connreg.steps.{step}", stop)
                run(folder)
            assert shown(folder).items() <= expected.items(), edits
        run(folder)
        now = shown(folder)
        assert now.keys() == expected.keys(), edits
        assert [name for name in now if now[name] != expected[name]] == [], edits


def test_a_file_that_a_reader_finds_by_itself_is_watched(folder):
    run(folder)
    (folder / "data/notes.txt").write_text("No reader looks for this.")
    assert "up to date" in run(folder).stdout
    (folder / "data/subjectIDs.txt").write_text("\n".join(IDS[::-1]))
    run(folder)
    built = load(folder / "results/connectomes.h5")
    first = np.loadtxt(folder / "data/netmats1.txt")[0, 1]
    assert built.edges[built.participant_ids.index(IDS[-1]), 0] == pytest.approx(first)


def test_a_stopped_run_and_a_renamed_outcome_leave_no_old_page(folder, monkeypatch):
    results = folder / "results"
    run(folder)
    (results / "dx/report/mine.txt").write_text("my notes")
    write_study(folder, where='["age > 22"]')
    with monkeypatch.context() as patch:
        patch.setattr("connreg.steps.report.run", stop)
        run(folder)
    assert not {"index.html", "summary.tsv", "dx/report/report.html"} & set(shown(folder))
    assert (results / "_outdated/dx/report/report.html").exists()
    run(folder)
    assert not (results / "_outdated").exists()
    write_study(folder, outcomes='["score"]')
    run(folder)
    assert [name for name in shown(folder) if name.startswith("dx/")] == ["dx/report/mine.txt"]
    assert (results / "_outdated/dx/cv.h5").exists()


def test_deleted_figures_and_another_release_redo_their_steps(folder, monkeypatch):
    run(folder)
    before = shown(folder)
    shutil.rmtree(folder / "results/dx/report/figures")
    assert "== dx/fit" not in run(folder).stderr and shown(folder) == before
    monkeypatch.setattr(state, "full_version", lambda: "another")
    assert "up to date" not in run(folder, "--dry-run").stdout


def test_a_second_outcome_changes_nothing_of_the_first(folder):
    write_participants(folder, 0, dx=1 + np.arange(N) % 3)
    for outcomes in ('["dx"]', '["dx", "score"]'):
        write_study(folder, outcomes=outcomes, where='"dx != 3"\npositive = "1"')
        printed = run(folder).stderr
        assert load(folder / "results/dx/cv.h5").study.levels == ("2", "1")
        assert load(folder / "results/dx/associations.h5").study.levels == ("2", "1")
    assert "== dx/cv" not in printed
    assert load(folder / "results/score/cv.h5").study.family == "gaussian"


@pytest.mark.parametrize(("outcome", "other"), [("BDI_1.1", "BDI_11"), ("CD4+", "CD4-")])
@pytest.mark.parametrize("n_tables", [1, 2])
def test_a_covariate_spelled_like_the_outcome_is_kept(folder, outcome, other, n_tables):
    y, z = np.random.default_rng(1).normal(size=(2, N))
    write_participants(folder, 0, **{outcome: y} | ({other: z} if n_tables == 1 else {}))
    write_study(folder, steps='steps = "cv"', outcomes=f'"{outcome}"', covariates=f'"{other}"')
    if n_tables == 2:
        write_table(folder / "more.tsv", participant_id=IDS, **{other: z})
        text = (folder / "study.toml").read_text()
        both = text.replace('"participants.tsv"', '["participants.tsv", "more.tsv"]')
        (folder / "study.toml").write_text(both)
    run(folder)
    study = load(next(folder.glob("results/*/cv.h5"))).study
    assert study.y == pytest.approx(y) and study.covariates[:, 1] == pytest.approx(z)


def test_a_shared_family_fits_a_table_with_a_row_of_descriptions(folder):
    counts = np.random.default_rng(0).poisson(4, size=(2, N))
    write_table(
        folder / "participants.tsv",
        subjectkey=["The NDAR Global Unique Identifier", *IDS],
        a=["Some count", *counts[0]],
        b=["Another count", *counts[1]],
    )
    write_study(folder, steps='steps = "cv"', outcomes='["a", "b"]\nfamily = "poisson"')
    assert run(folder).exit_code == 0
    assert {load(folder / f"results/{name}/cv.h5").study.family for name in "ab"} == {"poisson"}


def test_an_outcomes_own_key_wins_and_may_name_another_column(folder):
    own = '[outcome.older]\noutcome = "dx"\nwhere = "age > 25"\nseed = 1\nsteps = ["fit"]\n'
    write_study(folder, own, outcomes='["dx", "older"]\nseed = 1', models='"ridge"\nseed = 2')
    assert run(folder).exit_code == 0
    whole, older = (load(folder / f"results/{name}/cv.h5") for name in ("dx", "older"))
    assert (whole.seed, older.seed) == (2, 1)
    assert older.study.outcome == "dx" and len(older.study.y) == N - 6
    assert sorted(path.name for path in (folder / "results/older").iterdir()) == ["cv.h5", "fit.h5"]
    assert "\nolder\tridge\t" in (folder / "results/summary.tsv").read_text()


def test_a_warning_is_said_once(folder):
    write_participants(folder, 0, age=["n/a", *range(1, N)])
    write_study(folder, covariates='"age"', models='["ridge", "cpm"]')
    warnings = [line for line in run(folder).stderr.splitlines() if line.startswith("Warning")]
    assert any("age" in line for line in warnings) and len(set(warnings)) == len(warnings)
    assert any(
        "age" in text for text in load(folder / "results/dx/associations.h5").provenance.warnings
    )


def test_a_disk_too_full_for_the_errors_record_still_gives_the_cause(folder, monkeypatch):
    real_open, is_full = Path.open, []

    def opened(path, mode="r", *rest, **options):
        if is_full and set(mode) & set("wa"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return real_open(path, mode, *rest, **options)

    monkeypatch.setattr(Path, "open", opened)
    monkeypatch.setattr("connreg.workflow.run.Worker.begin", lambda *_: is_full.append(True))
    result = run(folder)
    assert result.exit_code == 1 and "no space left on device" in result.stderr
    assert "MB are free" in result.stderr
