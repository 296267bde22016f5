"""The agreement between sessions, and the repeats that a build can see, through the commands."""

import numpy as np
import pytest

import connreg
from tests.helpers import symmetric, write_table
from tests.study.test_repeats import WARNING

PATTERN = r"--id-pattern=p(\d+)_(?P<session>\d)"


def write_scans(folder, *, swap=False, sessions=2, stable=1.0):
    rng = np.random.default_rng(0)
    scans = stable * symmetric(rng, 14, 24)[:, None] + 0.6 * np.stack(
        [symmetric(rng, 14, 24) for _ in range(sessions)], axis=1
    )
    if swap:
        scans[[2, 5], 1] = scans[[5, 2], 1]
        scans[7, 0] = symmetric(rng, 1, 24)[0]  # a poor scan, which is like nobody's
    (folder / "in").mkdir()
    for person, session in np.ndindex(14, sessions):
        np.save(folder / "in" / f"p{person:02}_{session}.npy", scans[person, session])


def associate(cli, folder):
    cli("build-connectomes", folder / "in", "-j1", "-o", folder / "c.h5", PATTERN)
    columns = {"participant_id": [f"{i:02}" for i in range(14)], "y": np.arange(14) / 3}
    table = write_table(folder / "participants.tsv", **columns)
    study = [folder / "c.h5", "--participants", table, "--outcome=y"]
    cli("associate", *study, "-j1", "-o", folder / "a.h5")
    return connreg.load(folder / "a.h5")


def test_the_build_warns_but_leaves_the_study_to_judge(cli, tmp_path):
    write_scans(tmp_path)
    assert WARNING in cli("build-connectomes", tmp_path / "in", "-o", tmp_path / "b.h5").output
    assert WARNING not in " ".join(connreg.load(tmp_path / "b.h5").provenance.warnings)
    mended = cli("build-connectomes", tmp_path / "in", PATTERN, "-o", tmp_path / "m.h5")
    assert WARNING not in mended.output


def test_the_report_tells_reliability_without_the_connectomes(cli, tmp_path, text_reports):
    write_scans(tmp_path)
    result = associate(cli, tmp_path)
    assert WARNING not in " ".join(result.provenance.warnings)
    assert np.median(result.study.reliability.icc) == pytest.approx(1 / 1.36, abs=0.03)
    (tmp_path / "c.h5").unlink()
    cli("report", tmp_path / "a.h5", "-o", tmp_path / "report")
    page = next((tmp_path / "report").glob("*.html")).read_text()
    assert "For 28 of their 28 scans (100%)" in page
    assert "chance would give 3.7%" in page
    assert "Shrout PE" in page
    assert "mislabelled" not in page


@pytest.mark.parametrize(
    ("sessions", "suspects"), [(2, ["02 0", "02 1", "05 0", "05 1"]), (3, ["02 1", "05 1"])]
)
def test_swapped_scans_are_named(cli, tmp_path, text_reports, sessions, suspects):
    write_scans(tmp_path, swap=True, sessions=sessions)
    result = associate(cli, tmp_path)
    assert result.study.reliability.suspects["scan"].tolist() == suspects
    assert "02 1 (like 05 " in " ".join(result.provenance.warnings)
    cli("report", tmp_path / "a.h5", "-o", tmp_path / "report")
    assert "May be mislabelled" in next((tmp_path / "report").glob("*.html")).read_text()


def test_scans_without_identity_are_not_called_mislabelled(cli, tmp_path):
    write_scans(tmp_path, stable=0)
    reliability = associate(cli, tmp_path).study.reliability
    assert reliability.n_identified < 6
    assert len(reliability.suspects["scan"]) == 0
