"""The scores of edges in many shuffled fits at once, against their definition."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from connreg.inference.nulls import Shuffler
from connreg.inference.prediction.edge_scores import EdgeScorer
from tests.helpers import cohort, draw, symmetric


def shuffles_of(study, count=4):
    rng, levels = np.random.default_rng(0), study.y.shape[1:]
    coefs = np.array([symmetric(rng, count, 7) for _ in range(max(levels, default=1))])
    coefs = (coefs * (symmetric(rng, count, 7) > 0)).swapaxes(0, 1).reshape(count, *levels, 7, 7)
    return np.array([Shuffler(study).draw(rng).y for _ in range(count)]), coefs


def test_t_is_the_lesser_of_statsmodels_ordinary_and_robust_ones():
    A, y, X = draw("gaussian", n=400)
    A[:, 0, 1:] = A[:, 1:, 0] = A[:, 0, 1:] * np.abs(y - y.mean())[:, None]
    study = cohort(A, y, X, "gaussian")
    outcomes, coefs = shuffles_of(study)
    outcomes[0], pack = y, study.table.layout.pack
    found, n_robust = EdgeScorer(study).scores(outcomes, coefs), 0
    for outcome, coef, (contribution, marginal) in zip(outcomes, pack(coefs), found, strict=True):
        fits = [sm.OLS(edge, np.column_stack([X, outcome])).fit() for edge in pack(A).T]
        plain = np.array([fit.tvalues[-1] for fit in fits])
        robust = np.array([fit.params[-1] / fit.HC3_se[-1] for fit in fits])
        # The variance that is pooled over the edges is the mean of their robust ones, nearly.
        inflation = (plain / robust) ** 2
        larger = np.maximum(inflation, inflation.mean())
        t = np.maximum(np.sign(coef) * plain, 0) / np.sqrt(larger)
        assert marginal == pytest.approx(t, rel=0.04)
        own = inflation > 1.1 * inflation.mean()
        assert marginal[own] == pytest.approx(t[own], rel=1e-4)
        n_robust += own.sum()
        spread = sm.OLS(pack(A), X).fit().resid.std(axis=0) / outcome.std()
        assert contribution == pytest.approx(np.abs(coef) * spread / np.sqrt(larger), rel=0.04)
    assert n_robust >= 6


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial"])
@pytest.mark.parametrize("n_covariates", [1, 2])
@pytest.mark.parametrize("cluster_size", [1, 3])
def test_a_batch_is_scored_as_its_members_are(family, n_covariates, cluster_size):
    A, y, X = draw(family)
    A[::7, 0, 1:] = A[::7, 1:, 0] = np.nan
    study = cohort(A, y, X[:, :n_covariates], family)
    study = replace(study, clusters=np.arange(60) // cluster_size)
    scorer, (outcomes, coefs) = EdgeScorer(study), shuffles_of(study)
    alone = [scorer.scores(y[None], coef[None])[0] for y, coef in zip(outcomes, coefs, strict=True)]
    assert np.any(alone)
    np.testing.assert_allclose(scorer.scores(outcomes, coefs), alone, rtol=1e-5, atol=1e-7)
