"""Repeated sensor measurements of a few sources, as in Bertrand et al.'s synthetic experiment."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, toeplitz


@dataclass(frozen=True)
class Trials:
    gain: np.ndarray  # (sensors, sources)
    epochs: np.ndarray  # (repetitions, sensors, times)
    truth: np.ndarray  # (sources, times)


def clar(
    rng: np.random.Generator,
    n: int = 20,
    sensors: int = 150,
    sources: int = 500,
    times: int = 100,
    active: int = 30,
    snr: float = 0.03,
    noise_correlation: float = 0.4,
) -> Trials:
    """n repetitions. The square root of the noise covariance is Toeplitz, not the covariance."""
    gain = rng.normal(size=(sensors, sources)) @ cholesky(toeplitz(0.6 ** np.arange(sources)))
    gain /= np.linalg.norm(gain, axis=0)
    truth = np.zeros((sources, times))
    truth[rng.choice(sources, active, replace=False)] = rng.normal(size=(active, times))
    signal = gain @ truth
    noise = toeplitz(noise_correlation ** np.arange(sensors)) @ rng.normal(size=(n, sensors, times))
    noise *= np.linalg.norm(signal) / (snr * np.sqrt(n) * np.linalg.norm(noise.mean(axis=0)))
    return Trials(gain, signal + noise, truth)
