"""A recording, rescaled and summarised as one of the multi-task problems."""

from dataclasses import dataclass, replace

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import inform, warn
from connreg.models.base import Parameter
from connreg.readers.meeg.recordings import Recording
from connreg.solvers.sources.multitask import MultiTask, SourceFit
from connreg.solvers.sources.noise import Likelihood, NoiseModel, SparsePrecision, SquareRoot, White

# MEG barely sees a radial dipole. An orientation under this share of its source's strongest is
# scaled as if it had that share, or noise would give it a huge amplitude.
_FAINTEST = 0.25


@dataclass(frozen=True)
class SourceModel:
    summary: str
    uses_repetitions: bool
    convex: bool = True


SOURCE_MODELS = {
    "clar": SourceModel("learns the noise's square root from all repetitions", True),
    "sgcl": SourceModel("learns the noise's square root from the average", False),
    "mtl": SourceModel("the multi-task lasso, which takes the noise to be white", False),
    "mle": SourceModel("Gaussian maximum likelihood on the average", False, convex=False),
    "mler": SourceModel("Gaussian maximum likelihood on all repetitions", True, convex=False),
    "mrcer": SourceModel(
        "Gaussian maximum likelihood on all repetitions, with a sparse noise precision",
        True,
        convex=False,
    ),
}


PARAMETERS = (
    Parameter("lambda", "The penalty, or a list of them.", positive=True),
    Parameter("lambda_fraction", "The same, as shares of the largest.", maximum=1, positive=True),
    Parameter("sigma_min", "The floor on the noise's standard deviations.", positive=True),
    Parameter("mu", "mrcer's penalty on the noise precision.", positive=True),
)


@dataclass(frozen=True)
class Scaled:
    """The input's rows over ``sensor_scale``, and each source's columns times its ``axes``."""

    gain: np.ndarray
    epochs: np.ndarray
    sensor_scale: np.ndarray
    axes: np.ndarray  # (sources, orientations, orientations)

    @classmethod
    def of(cls, recording: Recording, rescale: bool) -> "Scaled":
        """Algorithm 2 of Bertrand et al. (2019): unit rows of the gain, then unit columns.

        A source's orientations are made orthonormal. With one scale for all three, a source whose
        orientations look alike would outbid its neighbours, and draw their signals to itself.
        """
        gain, epochs = recording.gain, recording.epochs
        n, p, width = gain.shape
        sensors, axes = np.ones(n), np.tile(np.eye(width), (p, 1, 1))
        if rescale:
            sensors = _safe(np.linalg.norm(gain.reshape(len(gain), -1), axis=1))
            epochs = epochs / sensors[:, None]
            gain = _within_data(gain / sensors[:, None, None], epochs, sensors)
            axes = _orthonormalising(gain)
            gain = (gain.transpose(1, 0, 2) @ axes).transpose(1, 0, 2)
        return cls(np.ascontiguousarray(gain), epochs, sensors, axes)

    def in_input_units(self, fit: SourceFit) -> SourceFit:
        """The fit with its sources scaled back. Its noise and objective stay as they are."""
        return replace(fit, coef=self.axes @ fit.coef)

    def subset(self, repetitions: np.ndarray) -> "Scaled":
        return replace(self, epochs=self.epochs[repetitions])

    def default_floor(self) -> float:
        """A thousandth of the average's root mean square. The paper prints nq for sqrt(nq)."""
        floor = float(np.sqrt(np.mean(self.epochs.mean(axis=0) ** 2))) / 1000
        if not floor:
            raise ConnregError("the epochs average to zero", "Give trials with an evoked response.")
        return floor

    def default_mu(self) -> float:
        return 0.01 * float(np.mean(self.epochs**2))

    def problem(self, model: str, floor: float, mu: float) -> MultiTask:
        r, n, _ = self.epochs.shape
        noises: dict[str, NoiseModel] = {
            "clar": SquareRoot(floor),
            "sgcl": SquareRoot(floor / r**0.5),
            "mtl": White(),
            "mle": Likelihood(floor / r),
            "mler": Likelihood(floor),
            "mrcer": SparsePrecision(mu),
        }
        spread = scatter(self.epochs) if SOURCE_MODELS[model].uses_repetitions else np.zeros((n, n))
        return MultiTask(self.gain, self.epochs.mean(axis=0), spread, noises[model])


def scatter(epochs: np.ndarray) -> np.ndarray:
    """sum_l D_l @ D_l' / (q * r), (n, n), where D_l is epoch l of (r, n, q) less their mean."""
    mean = epochs.mean(axis=0)
    total = sum((epoch - mean) @ (epoch - mean).T for epoch in epochs)
    return np.asarray(total) / (len(epochs) * epochs.shape[2])


def _safe(scales: np.ndarray) -> np.ndarray:
    return np.where(scales > 1e-14 * scales.max(), scales, scales.max())


def _orthonormalising(gain: np.ndarray) -> np.ndarray:
    """For each source, the matrix that makes its columns orthogonal, alike, and of total norm 1.

    Noise pulls on a source in proportion to that total, however many orientations share it.
    """
    values, vectors = np.linalg.eigh(np.einsum("njo,nju->jou", gain, gain))
    sizes = np.sqrt(np.maximum(values, 0))
    divisors = np.maximum(sizes, _FAINTEST * _safe(sizes[:, -1:]))
    divisors *= np.maximum(np.linalg.norm(sizes / divisors, axis=1, keepdims=True), 1)
    return (vectors / divisors[:, None]) @ vectors.transpose(0, 2, 1)


def _within_data(gain: np.ndarray, epochs: np.ndarray, sensors: np.ndarray) -> np.ndarray:
    """Remove from the gain the directions that a projector or a reference removed from the data.

    They look noiseless, so a model that learns the noise would bend the sources to silence them.
    """
    r, n, q = epochs.shape
    variances, axes = np.linalg.eigh(scatter(epochs))
    silent = axes[:, variances <= 1e-12 * variances[-1]]
    mean, flat = epochs.mean(axis=0), gain.reshape(n, -1)
    if (r - 1) * q < n or not 0 < silent.shape[1] < n:
        return gain
    if np.linalg.norm(silent.T @ mean) > 1e-5 * np.linalg.norm(mean):
        return gain
    inform(f"The data have rank {n - silent.shape[1]} on {n} sensors.")
    if np.linalg.norm(silent.T @ flat) < 1e-5 * np.linalg.norm(flat):
        return gain
    warn(f"The data lack {silent.shape[1]} directions that the gain has; the gain was projected.")
    removed = np.linalg.qr(silent / sensors[:, None])[0]  # orthonormal in the input's units
    lost = removed @ (removed.T @ (flat * sensors[:, None])) / sensors[:, None]
    return (flat - lost).reshape(gain.shape)
