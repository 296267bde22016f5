"""Anderson acceleration of a fixed-point iteration.

For the last m points x[j] of a map T, with residuals r[j] = T(x[j]) - x[j]:

    w    = argmin |sum_j w[j] * r[j]|, subject to sum_j w[j] = 1
    next = sum_j w[j] * (x[j] + relaxation * r[j])

Points may have any shape (Anderson, 1965; Walker and Ni, 2011).
"""

import numpy as np
from scipy.linalg.lapack import dposv


class Anderson:
    """Propose the mixture of recent iterates whose residuals cancel best."""

    def __init__(self, like: np.ndarray, memory: int, relaxation: float) -> None:
        self._relaxation = relaxation
        self._images = np.empty((memory, like.size), dtype=like.dtype)
        self._residuals = np.empty_like(self._images)
        self._products = np.empty((memory, memory))
        self._count = 0
        self.residual = np.inf  # the norm of the last residual, times the relaxation

    def reset(self) -> None:
        self._count = 0

    def advance(self, point: np.ndarray, image: np.ndarray) -> np.ndarray:
        """Given a point and its image under the map, return the next point to try."""
        memory = len(self._images)
        slot, used = self._count % memory, min(self._count + 1, memory)
        residual = np.subtract(image.ravel(), point.ravel(), out=self._residuals[slot])
        products = self._residuals[:used] @ residual
        norm = self._relaxation * float(products[slot]) ** 0.5
        if self._count > 1 and not norm <= 2 * self.residual:
            # The last proposal did harm: take the plain step that it replaced.
            self.reset()
            return self._images[slot - 1].reshape(point.shape).copy()
        relaxed = np.multiply(residual, self._relaxation, out=self._images[slot])
        relaxed += point.ravel()
        self._products[slot, :used] = self._products[:used, slot] = products
        self._count, self.residual = self._count + 1, norm
        if used == 1 or norm == 0:
            return relaxed.reshape(point.shape).copy()
        system = self._products[:used, :used] / norm**2
        system.flat[:: used + 1] *= 1 + 1e-5
        _, weights, failed = dposv(system, np.ones(used))
        if failed:
            self.reset()
            return relaxed.reshape(point.shape).copy()
        weights = (weights / weights.sum()).astype(point.dtype)
        return (weights @ self._images[:used]).reshape(point.shape)
