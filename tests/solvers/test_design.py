import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from connreg.layout import Layout
from connreg.solvers.edges import design as module
from connreg.solvers.edges.design import Design
from connreg.solvers.edges.edge_table import EdgeTable
from connreg.solvers.loss.families import FAMILIES
from connreg.solvers.loss.glm import Glm
from tests.helpers import draw


@given(st.integers(2, 9), st.integers(2, 9), st.booleans())
def test_packing_keeps_inner_products(p, q, is_symmetric):
    layout = Layout(p, p if is_symmetric else q, is_symmetric)
    a, b = np.random.default_rng(p).normal(size=(2, layout.n_edges))
    assert np.array_equal(layout.pack(layout.unpack(a)), a)
    assert np.sum(layout.unpack(a) * layout.unpack(b)) == pytest.approx(layout.copies * a @ b)


@pytest.mark.parametrize("copy_bytes", [0, 1 << 20])
@pytest.mark.parametrize("standardize", [False, True])
def test_copy_and_view_both_equal_scikit_learns_preprocessing(monkeypatch, copy_bytes, standardize):
    monkeypatch.setattr(module, "COPY_BYTES", copy_bytes)
    monkeypatch.setattr(module, "_GRAM_BYTES", 400)
    monkeypatch.setattr(module, "_CACHE_BYTES", 400)
    rng, layout = np.random.default_rng(0), Layout(6, 6, True)
    edges = rng.normal(2, 3, (20, 15)).astype(np.float32)
    edges[rng.random(edges.shape) < 0.1] = np.nan
    training, others = np.arange(3, 20), np.arange(3)
    reference = make_pipeline(SimpleImputer(), StandardScaler(with_std=standardize))
    E = reference.fit_transform(edges[training].astype(float))
    design = Design(EdgeTable.adopt(layout, edges.copy()), training, standardize=standardize)

    x, alpha = rng.normal(size=15), rng.normal(size=(2, 17))
    for dtype in (np.float32, np.float64):
        assert design.forward(x.astype(dtype)) == pytest.approx(E @ x, abs=1e-4)
        assert design.adjoint(alpha.astype(dtype)) == pytest.approx(alpha @ E, abs=1e-4)
        assert design.gram(dtype) == pytest.approx(E @ E.T, abs=1e-3)
    assert design.columns(np.array([4, 2])) == pytest.approx(E[:, [4, 2]], abs=1e-5)
    expected = 2 * reference.transform(edges[others]) @ x
    assert design.offsets(layout.unpack(x), others) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("family", ["binomial", "poisson", "multinomial"])
def test_covariates_only_fit_agrees_with_scikit_learn(family):
    _, y, X = draw(family)
    glm = Glm(FAMILIES[family], y, np.column_stack([X, 2 * X[:, 1], X[:, 0]]))
    if family == "poisson":
        expected = PoissonRegressor(alpha=0, tol=1e-10).fit(X[:, 1:], y).predict(X[:, 1:])
    else:
        labels = y if y.ndim == 1 else y.argmax(axis=1)
        probabilities = (
            LogisticRegression(C=1e12, tol=1e-10).fit(X[:, 1:], labels).predict_proba(X[:, 1:])
        )
        expected = probabilities[:, 1] if y.ndim == 1 else probabilities
    assert glm.family.mean(glm.covariates @ glm.beta(glm.null_eta)) == pytest.approx(
        expected, abs=1e-5
    )
