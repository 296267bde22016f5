import numpy as np
import pytest
from scipy.stats import f_oneway

from connreg.study.reliability import intraclass_correlations


def test_the_icc_is_that_of_shrout_and_fleiss():
    """Their table of six targets and four judges gives an ICC(1,1) of 0.17."""
    ratings = [9, 2, 5, 8, 6, 1, 3, 2, 8, 4, 6, 8, 7, 1, 2, 6, 10, 5, 6, 9, 6, 2, 4, 7]
    rows = np.arange(24)
    icc = intraclass_correlations(np.array(ratings, dtype=np.float32)[:, None], rows, rows // 4)
    assert icc[0] == pytest.approx(0.17, abs=0.005)


def test_the_icc_follows_an_anova_with_unequal_sessions_and_missing_edges(monkeypatch):
    monkeypatch.setattr("connreg.study.reliability._BLOCK", 200)
    rng = np.random.default_rng(0)
    people = rng.permutation(np.repeat(np.arange(12), rng.integers(2, 6, 12)))
    edges = 1000 + rng.normal(size=(12, 20))[people] + rng.normal(size=(len(people), 20))
    edges[rng.random(edges.shape) < 0.25] = np.nan
    edges[:, 0], edges[:, 1], edges[people > 0, 2] = 0.1, np.nan, np.nan
    stored = np.vstack([np.zeros(20), edges]).astype(np.float32)
    icc = intraclass_correlations(stored, 1 + np.arange(len(people)), people)
    assert np.isnan(icc[:3]).all()
    for edge, values in enumerate(stored[1:].T.astype(float)[3:], start=3):
        groups = [values[(people == person) & ~np.isnan(values)] for person in range(12)]
        groups = [group for group in groups if len(group)]
        sizes, f = np.array([len(group) for group in groups]), f_oneway(*groups).statistic
        k = sizes.mean() - sizes.var(ddof=1) / sizes.sum()
        assert icc[edge] == pytest.approx((f - 1) / (f + k - 1), abs=1e-5)
