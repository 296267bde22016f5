import numpy as np
import pytest

from connreg.layout import Layout
from connreg.solvers.edges.cross_product import cross_product
from connreg.solvers.edges.design import Design
from connreg.solvers.edges.edge_table import EdgeTable


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_cross_product_is_that_of_the_filled_and_centred_rows(dtype):
    rng, layout = np.random.default_rng(0), Layout(25, 25, True)
    edges = rng.normal(1, size=(1500, layout.n_edges)).astype(np.float32)
    edges[rng.random(edges.shape) < 0.01] = np.nan
    rows, weights = rng.permutation(1500)[:1300], rng.integers(0, 4, 1300)
    centred = np.nan_to_num(edges[rows] - np.nanmean(edges[rows].astype(float), axis=0))
    found = cross_product(Design(EdgeTable.adopt(layout, edges), rows), weights, dtype)
    assert found.dtype == dtype
    np.testing.assert_allclose(found, centred.T @ (weights[:, None] * centred), atol=5e-3)
