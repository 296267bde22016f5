"""Level and power of the kept edges in small studies. The rates are in benchmarks/kept.py."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import t

from benchmarks.kept import keeps_anything, kept_edges
from benchmarks.null_designs import LAYOUT, Drawn, correlations
from connreg import load
from connreg.inference.prediction.edge_scores import EdgeScorer
from connreg.inference.prediction.kept import flip_test
from tests.helpers import cohort, write_study

CLIQUE = (LAYOUT.pairs[0] < 6) & (LAYOUT.pairs[1] < 6)
PATIENTS = (np.arange(30) < 6).astype(int)


def test_six_patients_are_enough_to_keep_true_edges():
    kept = []
    for seed in range(6):
        edges = correlations(np.random.default_rng(seed), 30)
        edges += 1.8 * np.outer(PATIENTS, CLIQUE * edges.std(axis=0))
        kept.append(kept_edges(Drawn(edges, {"y": PATIENTS}), LAYOUT, "ridge", seed))
    kept = np.array(kept)
    assert np.sum(kept[:, CLIQUE].any(axis=1)) >= 5
    assert kept[:, ~CLIQUE].sum() <= 0.15 * kept.sum()


@pytest.mark.parametrize("name", ["6 noisy cases against 24", "Sparse counts, 8 cases against 32"])
def test_a_small_class_seldom_keeps_anything_by_chance(name):
    assert sum(keeps_anything("ridge", name, seed) for seed in range(20)) <= 3


def test_the_smallest_r_is_bonferronis_for_independent_edges():
    rng = np.random.default_rng(0)
    matrices = LAYOUT.unpack(rng.normal(size=(60, LAYOUT.n_edges)))
    study = cohort(matrices, rng.normal(size=60), np.ones((60, 1)), "gaussian")
    critical = t.isf(0.025 / LAYOUT.n_edges, 58)
    expected = critical / np.sqrt(critical**2 + 58)
    assert flip_test(EdgeScorer(study))[1] == pytest.approx(expected, rel=0.05)


def test_flips_that_equal_the_real_data_count_against_it():
    """Four clusters have eight distinct flips, so no effect can have a p-value far below 1/8."""
    rng, y = np.random.default_rng(0), np.arange(24) % 2 + 0.0
    matrices = LAYOUT.unpack(rng.normal(size=(24, LAYOUT.n_edges)) + 3 * y[:, None])
    study = replace(cohort(matrices, y, np.ones((24, 1)), "binomial"), clusters=np.arange(24) // 6)
    assert flip_test(EdgeScorer(study))[0] > 0.09


def test_an_empty_list_says_what_could_have_been_kept(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matrices = LAYOUT.unpack(correlations(np.random.default_rng(0), 30))
    cli(
        "fit",
        *write_study(cli, tmp_path, matrices, y=PATIENTS),
        "--model=ridge",
        "--param=lambda=1",
    )
    cli("bootstrap", "fit.h5", "--replicates=3", "--permutations=19")
    result = load("bootstrap.h5")
    assert result.n_kept == 0 and 0.5 < result.smallest_r < 0.8
    assert f"about {result.smallest_r:.2f} or more" in " ".join(result.notes)
