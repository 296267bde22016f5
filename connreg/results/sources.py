"""Sparse sources estimated from repeated M/EEG trials."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from connreg.results.base import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Sources(Result):
    kind = "sources"

    model: str
    coef: np.ndarray  # (columns of the gain, times), in the input's units
    n_orientations: int  # consecutive rows of coef that belong to one source
    noise: np.ndarray  # (sensors, sensors): one trial's noise covariance, in the input's units
    params: dict[str, float]  # lambda and lambda_max refer to the rescaled problem
    chosen_by: str
    rescaled: bool
    n_repetitions: int
    objective: float
    gap: float
    converged: bool
    times: np.ndarray | None = None  # in seconds
    positions: np.ndarray | None = None  # (sources, 3), as the input has them
    channels: tuple[str, ...] = ()
    # One value for each penalty tried: lambda, n_sources, and held_out_loss where it was measured.
    path: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def active(self) -> np.ndarray:
        """The sources that are not zero, counted from 0."""
        return np.flatnonzero(
            self.coef.reshape(-1, self.n_orientations * self.coef.shape[1]).any(1)
        )

    def summary(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "n_sources": len(self.active),
            "n_candidates": len(self.coef) // self.n_orientations,
            "n_orientations": self.n_orientations,
            "n_sensors": len(self.noise),
            "n_repetitions": self.n_repetitions,
            "params": self.params,
            "chosen_by": self.chosen_by,
            "objective": self.objective,
            "gap": self.gap,
            "converged": self.converged,
        }
