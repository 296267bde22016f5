from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connreg.errors import ConnregError
from connreg.inference.nulls import Shuffler
from connreg.inference.prediction.kept import select_edges
from connreg.inference.resampling import assign_folds, draw_training_counts
from tests.helpers import cohort, draw


def grouped(family, clusters, y=None, covariates=False):
    A, drawn, X = draw(family, n=len(clusters))
    study = cohort(A, drawn if y is None else y, X if covariates else X[:, :1], family)
    return replace(study, clusters=np.unique(clusters, return_inverse=True)[1])


@given(
    st.integers(0, 99), st.integers(2, 12), st.sampled_from(["binomial", "gaussian", "multinomial"])
)
def test_no_fold_or_draw_splits_a_group(seed, n_folds, family):
    rng = np.random.default_rng(seed)
    study = replace(grouped(family, rng.integers(10, size=60)), seed=seed)
    folds = assign_folds(study, n_folds)
    assert 2 <= len(set(folds)) == folds.max() + 1 <= n_folds
    for labels in (folds, draw_training_counts(study, rng)):
        assert len(set(zip(study.clusters, labels, strict=True))) == len(set(study.clusters))


def test_folds_are_stratified():
    y = (np.arange(60) < 10).astype(float)
    assert np.bincount(assign_folds(grouped("binomial", range(60), y), 5), y).tolist() == [2] * 5


def test_a_class_confined_to_one_site_is_refused():
    sites = np.arange(60) // 20
    with pytest.raises(ConnregError, match="lacks a class"):
        assign_folds(grouped("binomial", sites, (sites == 0).astype(float)), 5)


@pytest.mark.parametrize("covariates", [False, True])
def test_a_familys_outcome_is_shuffled_as_one(covariates):
    families = np.repeat(np.arange(24), [1, 2, 4] * 8)
    study = grouped("binomial", families, (families % 2).astype(float))
    if covariates:
        study = replace(study, covariates=np.column_stack([np.ones(56), np.sin(families)]))
    y = Shuffler(study).draw(np.random.default_rng(0)).y
    assert len(set(zip(families, y, strict=True))) == 24
    assert not np.array_equal(y, study.y)


def test_sites_keep_their_outcomes_and_sessions_stay_together():
    sites, people = np.repeat([0, 1, 2], [10, 20, 30]), np.arange(60) // 2
    study = replace(grouped("gaussian", sites, people + 0.0), people=people)
    y = Shuffler(study).draw(np.random.default_rng(0)).y
    assert np.array_equal(y[::2], y[1::2]) and not np.array_equal(y, study.y)
    assert all(sorted(y[sites == site]) == sorted(study.y[sites == site]) for site in range(3))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "multinomial"])
def test_a_shuffle_keeps_the_covariates_effect_and_breaks_the_edges(family):
    A, y, X = draw(family, n=3000)
    study = cohort(A, y, X, family)
    null = Shuffler(study).draw(np.random.default_rng(0))

    def with_(values, outcome):
        return np.corrcoef(values, outcome.reshape(3000, -1)[:, -1])[0, 1]

    assert with_(X[:, 1], null.y) == pytest.approx(with_(X[:, 1], y), abs=0.05)
    assert with_(X[:, 1], y) > 0.1 and with_(A[:, 0, 1], y) > 0.15
    assert abs(with_(A[:, 0, 1], null.y)) < 0.06
    assert null.y.var() == pytest.approx(y.var(), rel=0.15)


def test_kept_rule_is_quiet_on_correlated_noise_and_finds_a_signal():
    rng = np.random.default_rng(0)

    def scores():
        return np.abs(rng.normal(size=(41, 2, 300)) + 2 * rng.normal(size=(41, 1, 1)))

    assert np.mean([select_edges(scores())[0].any() for _ in range(300)]) < 0.08
    for kind in (0, 1):
        planted = np.abs(rng.normal(size=(41, 2, 300)))
        planted[0, kind, :15] += 5
        kept, p_value = select_edges(planted)
        assert kept[:15].all() and kept[15:].sum() <= 4 and p_value == 1 / 41
    single = np.abs(rng.normal(size=(101, 2, 2000)))
    single[0, :, 7] = 9
    assert np.flatnonzero(select_edges(single)[0]).tolist() == [7]


def test_one_overwhelming_edge_among_few_is_always_kept():
    rng = np.random.default_rng(0)
    for _ in range(30):
        scores = np.abs(rng.normal(size=(21, 2, 15)))
        scores[0, :, 3] = 12
        assert select_edges(scores)[0][3]
