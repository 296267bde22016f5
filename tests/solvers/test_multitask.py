import cvxpy as cp
import numpy as np
import pytest
from sklearn.linear_model import MultiTaskLasso

from connreg.localization.problem import SOURCE_MODELS, Scaled
from connreg.readers.meeg.recordings import Recording
from connreg.simulate.trials import clar
from connreg.solvers.sources.noise import SparsePrecision


def small(repetitions=3, times=4, orientations=1):
    trials = clar(np.random.default_rng(0), repetitions, 5, 9, times, active=2, snr=1)
    gain = trials.gain.reshape(5, -1, orientations)
    return Scaled.of(Recording(gain, trials.epochs), rescale=False)


def solve(data, model, share=0.6, floor=0.1):
    problem = data.problem(model, floor, 0.05)
    penalty = share * problem.largest_penalty()
    return problem.solve(penalty, 1e-9), penalty


@pytest.mark.parametrize("model", ["clar", "sgcl"])
@pytest.mark.parametrize("orientations", [1, 3])
def test_optimum_agrees_with_cvxpy(model, orientations):
    data = small(orientations=orientations)
    fit, penalty = solve(data, model)
    epochs, floor = data.epochs, 0.1
    if model == "sgcl":
        epochs, floor = epochs.mean(axis=0, keepdims=True), floor / 3**0.5
    B, S = cp.Variable((9, 4)), cp.Variable((5, 5), symmetric=True)
    misfit = sum(cp.matrix_frac(Y - data.gain.reshape(5, 9) @ B, S) for Y in epochs)
    sparsity = sum(cp.norm(B[j : j + orientations], "fro") for j in range(0, 9, orientations))
    objective = misfit / (2 * epochs.size) + cp.trace(S) / 10 + penalty * sparsity
    best = cp.Problem(cp.Minimize(objective), [S >> floor * np.eye(5)]).solve(cp.CLARABEL)
    assert fit.converged and fit.n_sources
    assert fit.objective == pytest.approx(best, rel=1e-6)
    assert fit.coef.reshape(9, 4) == pytest.approx(B.value, abs=2e-3)


def test_mtl_agrees_with_scikit_learn():
    data = small()
    fit, penalty = solve(data, "mtl", 0.3)
    reference = MultiTaskLasso(4 * penalty, fit_intercept=False, tol=1e-12)
    expected = reference.fit(data.gain[..., 0], data.epochs.mean(axis=0)).coef_.T
    assert fit.coef[:, 0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("repeated", "averaged"), [("clar", "sgcl"), ("mler", "mle")])
def test_one_repetition_is_its_own_average(repeated, averaged):
    one, other = (solve(small(1, times=12), model)[0] for model in (repeated, averaged))
    assert one.coef.any()
    assert one.coef == pytest.approx(other.coef, abs=1e-9)


@pytest.mark.parametrize("model", SOURCE_MODELS)
def test_stationary_with_zero_from_the_largest_penalty_on(model):
    data = small(times=12)
    assert solve(data, model, 1.001)[0].n_sources == 0
    fit, penalty = solve(data, model, 0.9)
    gain, coef, active = data.gain[..., 0], fit.coef[:, 0], fit.amplitudes > 0
    pull = gain.T @ fit.noise.metric @ (data.epochs.mean(axis=0) - gain @ coef) / (60 * penalty)
    assert active.any()
    assert pull[active] == pytest.approx(coef[active] / fit.amplitudes[active, None], abs=1e-3)
    assert np.linalg.norm(pull, axis=1).max() <= 1 + 1e-6


def test_mler_noise_is_the_residual_covariance():
    data = small(times=12)
    fit, _ = solve(data, "mler", floor=1e-6)
    residuals = np.hstack(data.epochs - data.gain[..., 0] @ fit.coef[:, 0])
    assert fit.noise.covariance == pytest.approx(residuals @ residuals.T / 36)


def test_graphical_lasso_agrees_with_cvxpy_on_a_singular_covariance():
    samples = np.random.default_rng(0).normal(size=(5, 3))
    covariance, P = samples @ samples.T / 3, cp.Variable((5, 5), symmetric=True)
    objective = cp.trace(covariance @ P) - cp.log_det(P) + 0.1 * cp.sum(cp.abs(P))
    best = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    assert 10 * SparsePrecision(0.1).update(covariance).cost == pytest.approx(best, abs=1e-4)
