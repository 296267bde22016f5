"""The methods that the reproduction compares with sbl, each against a known truth."""

import numpy as np
import pytest

from benchmarks.reproduce.sbl import tuned
from benchmarks.reproduce.sbl_rivals import low_rank_sensing, tn_pca, tn_pca_regression
from benchmarks.studies import simulated_cohort
from connreg.simulate.designs import Simulated

CLIQUE = np.outer(np.arange(8) < 3, np.arange(8) < 3).astype(float)


def networks(n):
    noise = np.random.default_rng(0).normal(size=(n, 8, 8))
    return noise + noise.transpose(0, 2, 1)


def test_tn_pca_finds_planted_components_and_the_one_that_predicts():
    rng = np.random.default_rng(0)
    vectors = np.linalg.qr(rng.normal(size=(8, 2)))[0].T
    loadings = rng.normal(size=(60, 2)) * [3, 1]
    W = np.einsum("ik,kp,kq->ipq", loadings, vectors, vectors)
    assert np.abs(tn_pca(W, 2) @ vectors.T) == pytest.approx(np.eye(2), abs=1e-6)
    fit = tn_pca_regression(W, 5 + 2 * loadings[:, 1] + 0.01 * rng.normal(size=60), 2)
    assert fit.coef == pytest.approx(2 * np.outer(vectors[1], vectors[1]), abs=0.01)
    assert fit.intercept == pytest.approx(5, abs=0.01) and fit.selected.all()


def test_low_rank_sensing_recovers_rank_one_from_fewer_equations_than_unknowns():
    W = networks(26)
    assert low_rank_sensing(W, np.tensordot(W, CLIQUE)).coef == pytest.approx(CLIQUE, abs=1e-4)


def test_naive_tensor_regression_recovers_a_clique():
    W, truth = networks(100) * (1 - np.eye(8)), CLIQUE * (1 - np.eye(8))
    study = Simulated(W, np.tensordot(W, truth), truth, np.empty((100, 0)))
    everyone = simulated_cohort(study, "gaussian")
    halves = everyone.subset(np.arange(50)), everyone.subset(np.arange(50, 100))
    _, coef = tuned(*halves, "naive TR", enough=0.003)
    assert np.triu(coef, 1) == pytest.approx(np.triu(truth), abs=0.15)
