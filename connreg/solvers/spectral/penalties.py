"""Zhou and Li's (2014) penalties P(w; lambda, eta) on one singular value w >= 0."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np


@dataclass(frozen=True)
class Penalty(ABC):
    strength: float  # lambda
    shape: float  # eta

    default_shape: ClassVar[float]
    shapes: ClassVar[str]  # the allowed values, in words

    @abstractmethod
    def is_valid(self) -> bool: ...

    @abstractmethod
    def value(self, w: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def derivatives(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and the second, for w > 0."""

    @abstractmethod
    def _candidates(self, v: np.ndarray, step: float) -> list[np.ndarray]:
        """Points among which, with zero, the proximal map's answer lies."""

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """The global minimiser over w >= 0 of (w - v)^2 / 2 + step * P(w)."""
        points = np.maximum([np.zeros_like(v), *self._candidates(v, step)], 0)
        costs = points * (points / 2 - v) + step * self.value(points)
        return points[costs.argmin(axis=0), np.arange(len(v))]


class ElasticNet(Penalty):
    """lambda * ((eta - 1) * w ** 2 / 2 + (2 - eta) * w)."""

    default_shape, shapes = 1.5, "from 1 to 2"

    def is_valid(self) -> bool:
        return 1 <= self.shape <= 2

    def value(self, w: np.ndarray) -> np.ndarray:
        return self.strength * ((self.shape - 1) * w**2 / 2 + (2 - self.shape) * w)

    def derivatives(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ridge = self.strength * (self.shape - 1)
        return ridge * w + self.strength * (2 - self.shape), np.full_like(w, ridge)

    def _candidates(self, v: np.ndarray, step: float) -> list[np.ndarray]:
        t = step * self.strength
        return [(v - t * (2 - self.shape)) / (1 + t * (self.shape - 1))]


class NuclearPenalty(ElasticNet):
    """lambda * w, which sums to the nuclear norm."""

    default_shape, shapes = 1.0, "1"

    def is_valid(self) -> bool:
        return self.shape == 1


class Power(Penalty):
    """lambda * w ** eta."""

    default_shape, shapes = 0.5, "above 0 and at most 2"

    def is_valid(self) -> bool:
        return 0 < self.shape <= 2

    def value(self, w: np.ndarray) -> np.ndarray:
        return self.strength * w**self.shape

    def derivatives(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first = self.strength * self.shape * w ** (self.shape - 1)
        return first, first * (self.shape - 1) / w

    def _candidates(self, v: np.ndarray, step: float) -> list[np.ndarray]:
        """The largest root of w + step * P'(w) = v.

        In log(w) the left side is convex, so Newton's method falls to the root from w = v.
        """
        power, t = self.shape - 1, step * self.strength * self.shape
        # Below the least value of the left side there is no root.
        if power < 0:
            least = (-t * power) ** (1 / (1 - power)) * (1 - 1 / power)
        else:
            least = t if power == 0 else 0.0
        rooted = v > least * (1 + 1e-9)
        w = v[rooted]
        for _ in range(60):
            pull = t * w**power
            move = (w + pull - v[rooted]) / (w + power * pull)
            w = np.maximum(w * np.exp(-move), 1e-150)
            if not (np.abs(move) > 1e-10).any():
                break
        root = np.zeros_like(v)
        root[rooted] = w
        return [root]


class Log(Penalty):
    """lambda * log(eta + w), less its value at zero."""

    default_shape, shapes = 1.0, "above 0"

    def is_valid(self) -> bool:
        return self.shape > 0

    def value(self, w: np.ndarray) -> np.ndarray:
        return self.strength * np.log1p(w / self.shape)

    def derivatives(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.strength / (self.shape + w), -self.strength / (self.shape + w) ** 2

    def _candidates(self, v: np.ndarray, step: float) -> list[np.ndarray]:
        discriminant = np.maximum((v + self.shape) ** 2 - 4 * step * self.strength, 0)
        return [(v - self.shape + np.sqrt(discriminant)) / 2]


class Scad(Penalty):
    """Fan and Li's (2001): the slope is lambda up to w = lambda, and falls to 0 at eta * lambda."""

    default_shape, shapes = 3.7, "above 2"

    def is_valid(self) -> bool:
        return self.shape > 2

    def value(self, w: np.ndarray) -> np.ndarray:
        lam, eta = self.strength, self.shape
        w = np.minimum(w, eta * lam)
        return lam * w - np.maximum(w - lam, 0) ** 2 / (2 * (eta - 1))

    def derivatives(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lam, eta = self.strength, self.shape
        first = np.clip((eta * lam - w) / (eta - 1), 0, lam)
        return first, ((w > lam) & (w < eta * lam)) / (1 - eta)

    def _candidates(self, v: np.ndarray, step: float) -> list[np.ndarray]:
        lam, eta = self.strength, self.shape
        points = [np.minimum(v - step * lam, lam), np.maximum(v, eta * lam)]
        if step < eta - 1:
            middle = ((eta - 1) * v - step * eta * lam) / (eta - 1 - step)
            points.append(np.clip(middle, lam, eta * lam))
        return points


class Mcp(Penalty):
    """Zhang's (2010): lambda * w - w ** 2 / (2 * eta) up to w = eta * lambda, and then constant."""

    default_shape, shapes = 3.0, "above 0"

    def is_valid(self) -> bool:
        return self.shape > 0

    def value(self, w: np.ndarray) -> np.ndarray:
        w = np.minimum(w, self.shape * self.strength)
        return self.strength * w - w**2 / (2 * self.shape)

    def derivatives(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first = np.maximum(self.strength - w / self.shape, 0)
        return first, (first > 0) / -self.shape

    def _candidates(self, v: np.ndarray, step: float) -> list[np.ndarray]:
        knot = self.shape * self.strength
        points = [np.maximum(v, knot)]
        if step < self.shape:
            points.append(np.minimum((v - step * self.strength) / (1 - step / self.shape), knot))
        return points


PENALTIES: dict[str, type[Penalty]] = {
    "nuclear": NuclearPenalty,
    "power": Power,
    "elastic-net": ElasticNet,
    "log": Log,
    "scad": Scad,
    "mcp": Mcp,
}
