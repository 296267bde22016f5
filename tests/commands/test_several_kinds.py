"""A study of several kinds of connectome, from init to its summary."""

import numpy as np
import pandas as pd
import pytest

from connreg import load
from tests.helpers import symmetric, write_table

pytestmark = pytest.mark.usefixtures("text_reports")
N = 48
QUICK = "[cv]\nmodel = 'ridge'\ngrid-size = 3\n[bootstrap]\nreplicates = 2\npermutations = 0\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Only `function` predicts. `structure` has another order, other ids, a copy and a gap."""
    monkeypatch.chdir(tmp_path)
    rng, y = np.random.default_rng(0), np.arange(N) % 2
    function, structure = symmetric(rng, N, 12) + 0.8 * y[:, None, None], symmetric(rng, N, 10)
    structure[5] = structure[2]
    (tmp_path / "in").mkdir()
    np.savez("in/function.npz", matrices=function, participant_id=[f"sub-{i:02}" for i in range(N)])
    order = rng.permutation(N - 1)
    np.savez(
        "in/structure.npz", matrices=structure[order], participant_id=[f"{i:02}" for i in order]
    )
    write_table(tmp_path / "people.tsv", participant_id=[f"sub-{i:02}" for i in range(N)], y=y)
    return tmp_path


def test_init_proposes_the_kinds_and_run_compares_them_in_the_same_people(cli, folder):
    assert "2 kinds of connectome" in cli("init", "in", "--participants=people.tsv").stderr
    text = (folder / "study.toml").read_text().replace("outcome = []", "outcome = 'y'") + QUICK
    (folder / "study.toml").write_text(text)
    cli("run", "study.toml")
    function, structure = (load(f"results/y/{kind}/cv.h5") for kind in ("function", "structure"))
    folds = [dict(zip(cv.participant_ids, cv.folds, strict=True)) for cv in (function, structure)]
    assert folds[0] == folds[1] and len(folds[0]) == N - 1
    assert function.study.units[2] == function.study.units[5]
    adds = {
        (p["a"], p["b"]): p["adds_p_value"]
        for p in load("results/y/comparison.h5").summary()["pairs"]
    }
    assert [p < 0.05 for _, p in sorted(adds.items())] == [False, True]
    summary = pd.read_csv("results/summary.tsv", sep="\t").set_index("connectomes")
    assert summary.finding_corrected.tolist() == [True, False]
    page = (folder / "results/y/report/report.html").read_text()
    assert "function" in page and "structure" in page
    assert "up to date" in cli("run", "study.toml").stdout

    start = text.index("[connectomes.structure]")
    (folder / "study.toml").write_text(text[:start] + text[text.index("[study]") :])
    cli("run", "study.toml")
    assert len(load("results/y/cv.h5").folds) == N
    assert not list(folder.glob("results/y/*/cv.h5")) and not list(folder.glob("results/conn*-*"))


def test_folders_of_visits_are_no_kinds(cli, folder):
    for kind, visit in (("function", "pre"), ("structure", "post")):
        (folder / f"in/{kind}.npz").rename(folder / f"in/{visit}.npz")
    assert (
        "kinds of connectome" not in cli("init", "in", "--participants=people.tsv", status=1).stderr
    )
