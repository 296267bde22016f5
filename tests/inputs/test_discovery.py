"""Whose files these are: ids, sessions, and names that mislead."""

import numpy as np
import pytest

MATRICES = np.array([np.corrcoef(x) for x in np.random.default_rng(0).normal(size=(24, 5, 30))])
PEOPLE = [f"S{number:02}" for number in range(1, 7)]


def write(folder, names):
    for name, matrix in zip(names, MATRICES, strict=False):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(folder / name, matrix)
    return folder


def rows(connectomes):
    return list(zip(connectomes.participant_ids, connectomes.sessions, strict=True))


def test_the_session_may_stand_before_the_id(build, tmp_path):
    folder = write(tmp_path / "in", [f"{visit}_{who}.txt" for who in PEOPLE for visit in "ab"])
    built = build(folder, "--id-pattern", r"(?P<session>[ab])_(S\d+)")
    assert rows(built) == [(who, visit) for who in PEOPLE for visit in "ab"]
    assert built.matrices[:, 0, 1] == pytest.approx(MATRICES[:12, 0, 1], abs=1e-6)
    assert "finds no id" in build(folder, "--id-pattern", r"(?P<session>c)_(S\d+)", status=1)
