"""The simulations of the papers. Each draws matrices, an outcome and the true coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from connreg.layout import Layout
from connreg.outcomes import KINDS


@dataclass(frozen=True)
class Simulated:
    matrices: np.ndarray  # (n, p, q)
    y: np.ndarray
    truth: np.ndarray  # (p, q)
    covariates: np.ndarray  # (n, d), without an intercept


def draw_outcome(eta: np.ndarray, family: str, rng: np.random.Generator) -> np.ndarray:
    if KINDS[family].is_binary:
        return (rng.random(len(eta)) < expit(eta)).astype(float)
    return eta + rng.normal(size=len(eta))


def _symmetric_noise(n: int, p: int, rng: np.random.Generator) -> np.ndarray:
    layout = Layout(p, p, True)
    return layout.unpack(rng.normal(size=(n, layout.n_edges)))


def spinner(
    rng: np.random.Generator, n: int = 300, signal: float = 0.5, family: str = "binomial"
) -> Simulated:
    """Brzyski et al.: three blocks, with 26 edges, among 60 nodes."""
    truth = np.zeros((60, 60))
    for first, last, sign in ((6, 10, 1), (17, 21, -1), (29, 32, 1)):
        truth[first - 1 : last, first - 1 : last] = sign * signal
    matrices = _symmetric_noise(n, 60, rng)
    y = draw_outcome(1 + np.tensordot(matrices, truth), family, rng)
    return Simulated(matrices, y, truth, np.empty((n, 0)))


def sbl(rng: np.random.Generator, n: int = 100, noise: float = 0.1) -> Simulated:
    """Wang et al.: networks mixed from ten cliques among 20 nodes, of which three matter."""
    members = np.array([rng.permutation(20) < size for size in range(2, 12)], dtype=float)
    cliques = members[:, :, None] * members[:, None, :] * (1 - np.eye(20))
    matrices = np.tensordot(rng.normal(size=(n, 10)), cliques, 1) + 0.1 * _symmetric_noise(
        n, 20, rng
    )
    truth = cliques[:3].sum(axis=0)
    mean = np.tensordot(matrices, truth)
    y = mean + noise * mean.std() * rng.normal(size=n)
    return Simulated(matrices, y, truth, np.empty((n, 0)))


def spectral(
    rng: np.random.Generator,
    n: int = 500,
    rank: int = 1,
    density: float = 0.1,
    family: str = "gaussian",
) -> Simulated:
    """Zhou and Li: a product of two sparse 0/1 factors, 64 x 64, and five covariates."""
    probability = np.sqrt(1 - (1 - density) ** (1 / rank))
    left, right = (rng.random((2, 64, rank)) < probability).astype(float)
    truth = left @ right.T
    matrices, covariates = rng.normal(size=(n, 64, 64)), rng.normal(size=(n, 5))
    y = draw_outcome(np.tensordot(matrices, truth) + covariates.sum(axis=1), family, rng)
    return Simulated(matrices, y, truth, covariates)


def bilinear(rng: np.random.Generator, n: int = 100, size: int = 50) -> Simulated:
    """Shi et al.: every entry is shifted by +1 in one class and by -1 in the other."""
    y = (np.arange(n) % 2).astype(float)
    matrices = rng.standard_normal((n, size, size), dtype=np.float32)
    matrices += (2 * y - 1)[:, None, None]
    return Simulated(matrices, y, np.full((size, size), 2.0), np.empty((n, 0)))
