"""The shrinkage of eigenvalues and its derivative, against full decompositions."""

import numpy as np
import pytest
from scipy.stats import ortho_group

from connreg.layout import Layout
from connreg.solvers.spinner.matrix_space import MatrixSpace
from connreg.solvers.spinner.shrinkage import Shrinker

P = 60
SPACE = MatrixSpace(Layout(P, P, True))


def with_eigenvalues(leading, rest):
    axes = ortho_group.rvs(P, random_state=0)
    values = np.concatenate([leading, np.linspace(-rest, rest, P - len(leading))])
    return SPACE.vector((axes * values) @ axes.T)


def shrunk(x):
    left, values, right = np.linalg.svd(SPACE.matrix(x))
    return SPACE.vector((left * np.maximum(values - 1, 0)) @ right)


@pytest.mark.parametrize("largest", [4, 300])
def test_followed_eigenvectors_settle_on_the_exact_answer(largest):
    """A very large eigenvalue makes the filtered vectors all but parallel."""
    before = with_eigenvalues([largest, -3, 2, -1.2], rest=0.8)
    after = before + 0.01 * np.random.default_rng(0).normal(size=SPACE.size)
    shrink = Shrinker(SPACE, 1.0, None)
    assert shrink(before) == pytest.approx(shrunk(before), abs=1e-10)
    errors = []
    for _ in range(12):
        assert shrink.vectors is not None
        errors.append(np.abs(shrink(after) - shrunk(after)).max())
    assert errors[-1] < 1e-7 < errors[0]


def test_shrinking_within_the_followed_eigenvectors_ignores_the_rest_and_moves_nothing():
    shrink = Shrinker(SPACE, 1.0, None)
    shrink(with_eigenvalues([5, -3, 2, -1.2], rest=0.8))
    followed = shrink.vectors.copy()
    other = 0.3 * np.random.default_rng(0).normal(size=SPACE.size)
    projection = followed.T @ followed
    expected = shrunk(SPACE.vector(projection @ SPACE.matrix(other) @ projection))
    assert np.abs(expected).max() > 0.01
    assert shrink.within_followed(other) == pytest.approx(expected, abs=1e-10)
    assert np.array_equal(shrink.vectors, followed)


def test_the_derivative_is_exact_where_the_other_eigenvalues_are_zero():
    x = with_eigenvalues([5, -3, 2, -1.2], rest=0)
    change = np.random.default_rng(0).normal(size=SPACE.size)
    shrink = Shrinker(SPACE, 1.0, None)
    shrink(x)
    expected = (shrunk(x + 1e-6 * change) - shrunk(x - 1e-6 * change)) / 2e-6
    assert shrink.derivative(change) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("layout", [Layout(6, 6, True), Layout(4, 7, False), Layout(7, 4, False)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_contraction_is_told_from_the_least_excess(layout, sign):
    space = MatrixSpace(layout)
    x = sign * np.random.default_rng(0).normal(size=space.size)
    x /= np.linalg.norm(space.matrix(x), 2)
    assert space.is_contraction(x * (1 - 1e-9))
    assert not space.is_contraction(x * (1 + 1e-9))
