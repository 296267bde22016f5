import numpy as np
import pytest

from connreg.study.selection.duplicates import Duplicates, find_duplicates


def find(edges):
    edges = np.array(edges, dtype=np.float32)
    edges.flags.writeable = False
    return find_duplicates(edges, np.arange(len(edges)))


def people(rng, n, n_edges=435):
    return np.tanh(rng.normal(0.3, 0.3, n_edges) + rng.normal(0, 0.2, (n, n_edges)))


CHANGES = {
    "rounded": lambda a, rng: a.round(2),
    "half precision": lambda a, rng: a.astype(np.float16),
    "noise": lambda a, rng: a + rng.normal(0, 0.04, a.shape),
    "fisher z": lambda a, rng: np.arctanh(a),
    "rescaled": lambda a, rng: 100 * a + 3,
    "missing edges": lambda a, rng: np.where(rng.random(a.shape) < 0.1, np.nan, a),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("repeated", [1, 30, 50])
def test_changed_copies_are_found(change, repeated):
    rng = np.random.default_rng(0)
    edges = people(rng, 50)
    found = find([*edges, *CHANGES[change](edges[:repeated], rng)])
    assert found == [Duplicates((i, 50 + i), False) for i in range(repeated)]


@pytest.mark.parametrize("n_edges", [3, 10, 435])
def test_identical_copies_are_placed_among_the_given_rows(n_edges):
    edges = people(np.random.default_rng(1), 80, n_edges).astype(np.float32)
    edges[[20, 30, 40]] = edges[10]
    rows = np.delete(np.arange(80), 20)[::-1]
    assert find_duplicates(edges, rows) == [Duplicates((39, 49, 68), True)]


def test_many_copies_of_few_people_are_found():
    rng = np.random.default_rng(2)
    edges = np.repeat(people(rng, 10), 8, axis=0) + rng.normal(0, 1e-3, (80, 435))
    assert [d.places for d in find(edges)] == [tuple(range(i, i + 8)) for i in range(0, 80, 8)]


def test_a_large_cohort_is_searched_through_trees():
    rng = np.random.default_rng(3)
    edges = people(rng, 2500, 190)
    found = find([*edges, *(edges[:500] + rng.normal(0, 0.01, (500, 190)))])
    assert [d.places for d in found] == [(i, 2500 + i) for i in range(500)]


def test_binary_copies_are_found():
    edges = np.random.default_rng(4).random((60, 435)) < 0.2
    edges[1] = edges[0]
    edges[3] = edges[2] ^ (np.arange(435) < 3)
    assert find(edges) == [Duplicates((0, 1), True), Duplicates((2, 3), False)]


def test_noisy_copies_of_sparse_matrices_are_found():
    rng = np.random.default_rng(5)
    edges = rng.poisson(20, (60, 435)) * (rng.random((60, 435)) < 0.2)
    edges = np.vstack([edges, edges[:5] + rng.normal(0, 0.1, (5, 435))])
    assert find(edges) == [Duplicates((i, 60 + i), False) for i in range(5)]


CLEAN = {
    "heavy tails": lambda r: r.lognormal(0, 3, (300, 190)).round() * (r.random((300, 190)) < 0.3),
    "a few strong edges": lambda r: r.poisson(r.lognormal(r.normal(0, 3, 190), 1, (300, 190))),
    "second scans": lambda r: np.tile(people(r, 60), (2, 1)) + r.normal(0, 0.08, (120, 435)),
    "sites": lambda r: people(r, 120) + np.repeat(r.normal(0, 1, (12, 435)), 10, axis=0),
    "3 nodes": lambda r: people(r, 500, 3),
    "3 nodes, rounded": lambda r: people(r, 500, 3).round(2),
    "6 nodes": lambda r: people(r, 500, 15),
    "small binary": lambda r: r.random((500, 15)) < 0.3,
    "sparse binary": lambda r: r.random((500, 190)) < 0.01,
    "any density": lambda r: r.random((500, 45)) < r.random((500, 1)),
    "two factors": lambda r: r.normal(size=(500, 2)) @ r.normal(size=(2, 190)),
    "four factors": lambda r: r.normal(size=(500, 4)) @ r.normal(size=(4, 190)),
    "mostly missing": lambda r: np.where(
        r.random((99, 435)) < r.random((99, 1)), np.nan, people(r, 99)
    ),
    "empty": lambda r: [*people(r, 20), *np.zeros((2, 435)), *np.full((2, 435), np.nan)],
    "three people": lambda r: people(r, 3),
    "one person": lambda r: people(r, 1),
}


@pytest.mark.parametrize("cohort", CLEAN)
def test_a_cohort_without_copies_has_none(cohort):
    for seed in range(3):
        assert find(CLEAN[cohort](np.random.default_rng(seed))) == []
