"""The scores of edges in many shuffled fits at once, against their definition."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from connreg.inference.adjustment import Adjustment
from connreg.inference.nulls import Shuffler
from connreg.inference.prediction.kept import edge_scores
from tests.helpers import cohort, draw, symmetric


def shuffles_of(study, count=4):
    rng = np.random.default_rng(0)
    coefs = symmetric(rng, count, 7) * (symmetric(rng, count, 7) > 0)
    return [Adjustment(Shuffler(study).draw(rng)) for _ in range(count)], coefs


def test_each_shuffle_is_scored_by_its_own_residuals():
    A, y, X = draw("gaussian", n=400)
    study = cohort(A, y, X, "gaussian")
    adjustments, coefs = shuffles_of(study)
    pack = study.table.layout.pack
    net = sm.OLS(pack(A), X).fit().resid
    found = edge_scores(adjustments, coefs)
    for adjustment, coef, (contribution, marginal) in zip(adjustments, coefs, found, strict=True):
        null = sm.OLS(adjustment.cohort.y, X).fit()
        squares = null.resid**2 / (1 - null.get_influence().hat_matrix_diag)
        robust, model = squares @ net**2, squares.mean() * np.sum(net**2, axis=0)
        z = np.maximum(np.sign(pack(coef)) * (null.resid @ net) / np.sqrt(robust), 0)
        # The doubt about a small robust variance can only lower z, and here by little.
        assert marginal == pytest.approx(z, rel=0.07) and np.all(marginal <= z * (1 + 1e-6))
        spread = net.std(axis=0) * np.sqrt(np.minimum(model / robust, 1))
        assert contribution == pytest.approx(
            np.abs(pack(coef)) * spread / adjustment.cohort.y.std(), rel=1e-5
        )


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("n_covariates", [1, 2])
@pytest.mark.parametrize("cluster_size", [1, 3])
def test_a_batch_is_scored_as_its_members_are(family, n_covariates, cluster_size):
    A, y, X = draw(family)
    A[::7, 0, 1:] = A[::7, 1:, 0] = np.nan
    study = cohort(A, y, X[:, :n_covariates], family)
    adjustments, coefs = shuffles_of(replace(study, clusters=np.arange(60) // cluster_size))
    alone = [
        edge_scores([own], coef[None])[0] for own, coef in zip(adjustments, coefs, strict=True)
    ]
    assert np.any(alone)
    np.testing.assert_allclose(edge_scores(adjustments, coefs), alone, rtol=1e-5, atol=1e-7)
