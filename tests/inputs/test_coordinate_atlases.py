"""--nodes with the name of an atlas that nilearn ships."""

import numpy as np
import pytest
from nilearn import datasets

from connreg import load

pytestmark = pytest.mark.usefixtures("text_reports")


def write_series(folder, n_nodes, n=3):
    folder.mkdir()
    rng = np.random.default_rng(0)
    for number in range(n):
        np.save(folder / f"sub-{number}.npy", rng.normal(size=(40, n_nodes)))
    return folder


@pytest.mark.parametrize(
    ("name", "size", "first", "network", "author"),
    [
        ("power264", 264, [-25, -98, -12], None, "Power JD"),
        ("dosenbach160", 160, [6, 64, 3], "default", "Dosenbach NU"),
        ("seitzman300", 300, [-56.16, -44.76, -24.23], "Other", "Seitzman BA"),
    ],
)
def test_nodes_come_in_published_order(cli, build, tmp_path, name, size, first, network, author):
    built = build(write_series(tmp_path / "series", size), "--nodes", name)
    assert built.recipe.nodes.coordinates.shape == (size, 3)
    assert built.recipe.nodes.coordinates[0] == pytest.approx(first)
    assert (built.recipe.nodes.networks and built.recipe.nodes.networks[0]) == network
    cli("report", tmp_path / "out/connectomes.h5", "-o", tmp_path / "report")
    assert author in (tmp_path / "report/methods.md").read_text()


def test_a_study_file_takes_the_name_and_warns_of_nilearns_order(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_series(tmp_path / "series", 160, n=20)
    rows = "".join(f"sub-{number}\t{'ab'[number % 2]}\n" for number in range(20))
    (tmp_path / "participants.tsv").write_text(f"participant_id\tgroup\n{rows}")
    cli("init", "series", "--participants=participants.tsv", "--nodes=dosenbach160")
    study = tmp_path / "study.toml"
    text = study.read_text().replace("outcome = []", 'outcome = ["group"]')
    study.write_text(f'steps = "associate"\n{text}\n[associate]\npermutations = 20\n')
    assert "ordered_regions=False" in cli("run", study).stderr
    expected = datasets.fetch_coords_dosenbach_2010(ordered_regions=False).labels
    assert list(load("results/connectomes.h5").recipe.nodes.names) == list(expected)
    assert "up to date" in cli("run", study).stdout


def test_a_file_of_that_name_comes_first(build, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "power264").write_text("name\na\nb\nc\n")
    built = build(write_series(tmp_path / "series", 3), "--nodes", "power264")
    assert built.recipe.nodes.names == ("a", "b", "c") and built.recipe.atlas is None
