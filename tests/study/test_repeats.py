import numpy as np
import pytest

import connreg
from connreg.study.selection.repeats import find_repeats, warn_of_lookalikes
from tests.helpers import symmetric, write_study
from tests.study.test_duplicates import CLEAN, people

WARNING = "look like scans of one person"


def find(edges):
    edges = np.array(edges, dtype=np.float32)
    edges.flags.writeable = False
    return find_repeats(edges, np.arange(len(edges)))


def scan(rng, edges):
    """Half of what differs between people is the scan's own noise."""
    return edges + rng.normal(0, 0.17, edges.shape)


@pytest.mark.parametrize(("n", "repeated"), [(20, 20), (60, 1), (2100, 3)])
def test_second_scans_are_found(n, repeated):
    rng = np.random.default_rng(0)
    edges = people(rng, n, 1225)
    second = 10 * scan(rng, edges[:repeated])
    second[rng.random(second.shape) < 0.05] = np.nan
    assert find([*scan(rng, edges), *second]) == [[i, n + i] for i in range(repeated)]


@pytest.mark.parametrize("sessions", [3, 6])
def test_several_scans_are_one_set(sessions):
    rng = np.random.default_rng(1)
    edges = scan(rng, np.repeat(people(rng, 20, 1225), sessions, axis=0))
    assert find(edges) == np.arange(len(edges)).reshape(20, -1).tolist()


def test_a_repeat_is_found_among_sites_and_past_an_empty_matrix():
    rng = np.random.default_rng(2)
    edges = people(rng, 120, 1225) + np.repeat(rng.normal(0, 0.3, (6, 1225)), 20, axis=0)
    edges[0], edges[9] = np.nan, edges[5]
    assert find(scan(rng, edges)) == [[5, 9]]


@pytest.mark.parametrize("cohort", [name for name in CLEAN if name != "second scans"])
def test_strangers_are_not_named(cohort):
    for seed in range(3):
        assert find(CLEAN[cohort](np.random.default_rng(seed))) == []


@pytest.fixture
def twice():
    rng = np.random.default_rng(3)
    return np.repeat(symmetric(rng, 12, 30), 2, axis=0) + 0.5 * symmetric(rng, 24, 30)


@pytest.mark.parametrize(
    "step", [("cv", "--model=ridge"), ("fit", "--model=ridge", "--param=lambda=9"), ("associate",)]
)
def test_a_study_warns_until_the_rows_are_grouped(cli, tmp_path, twice, step):
    family = np.repeat(np.arange(12), 2)
    study = write_study(cli, tmp_path, twice, y=family % 5 / 3, family=family)
    for options, expected in [((), True), (("--groups=family",), False)]:
        output = tmp_path / f"{expected}.h5"
        cli(*step, *study, "-j1", "-o", output, *options)
        warnings = " ".join(connreg.load(output).provenance.warnings)
        assert (WARNING in warnings) == expected
        assert ("sub-000 ~ sub-001" in warnings) == expected


def test_a_copy_is_named_once(cli, tmp_path, twice, monkeypatch):
    matrices = twice[[0, *range(0, 24, 2)]]
    study = write_study(cli, tmp_path, matrices, y=np.arange(13) % 5 / 3)
    printed = cli("associate", *study, "-j1", "-o", tmp_path / "result.h5").output
    assert "sub-000 = sub-001" in printed
    assert WARNING not in printed
    said = []
    monkeypatch.setattr("connreg.study.selection.repeats.warn", said.append)
    warn_of_lookalikes(connreg.load(study[0]))
    assert said == []
