"""Outcome distributions with their canonical links. Every function acts on each observation."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit, logit, logsumexp, softmax, xlogy

_LARGEST_EXPONENT = 200.0


class Family(ABC):
    name: str

    @abstractmethod
    def loss(self, eta: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The negative log-likelihood, less terms in y alone."""

    @abstractmethod
    def mean(self, eta: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def link(self, mu: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def variance(self, mu: np.ndarray) -> np.ndarray:
        """Also the second derivative of the loss in eta."""

    @abstractmethod
    def dual(self, mu: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The minimum over eta of loss(eta, y) + (y - mu) * eta."""

    def deviance(self, eta: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 2 * (self.loss(eta, y) - self.dual(y, y))


class Gaussian(Family):
    name = "gaussian"

    def loss(self, eta: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 0.5 * (y - eta) ** 2

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return eta

    def link(self, mu: np.ndarray) -> np.ndarray:
        return mu

    def variance(self, mu: np.ndarray) -> np.ndarray:
        return np.ones_like(mu)

    def dual(self, mu: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 0.5 * (y - mu) * (y + mu)


class Binomial(Family):
    name = "binomial"

    def loss(self, eta: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.logaddexp(0, eta) - y * eta

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return expit(eta)

    def link(self, mu: np.ndarray) -> np.ndarray:
        return logit(mu)

    def variance(self, mu: np.ndarray) -> np.ndarray:
        return mu * (1 - mu)

    def dual(self, mu: np.ndarray, y: np.ndarray) -> np.ndarray:
        mu = np.clip(mu, 0, 1)
        return -xlogy(mu, mu) - xlogy(1 - mu, 1 - mu)


class Poisson(Family):
    name = "poisson"

    def loss(self, eta: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.mean(eta) - y * np.minimum(eta, _LARGEST_EXPONENT)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(eta, _LARGEST_EXPONENT))

    def link(self, mu: np.ndarray) -> np.ndarray:
        return np.log(mu)

    def variance(self, mu: np.ndarray) -> np.ndarray:
        return mu

    def dual(self, mu: np.ndarray, y: np.ndarray) -> np.ndarray:
        mu = np.maximum(mu, 0)
        return mu - xlogy(mu, mu)


class Multinomial(Family):
    """Here eta, mu and the one-hot y have a last axis of levels, which loss and dual sum out."""

    name = "multinomial"

    def loss(self, eta: np.ndarray, y: np.ndarray) -> np.ndarray:
        return logsumexp(eta, axis=-1) - (y * eta).sum(axis=-1)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return softmax(eta, axis=-1)

    def link(self, mu: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(mu, 1e-12))

    def variance(self, mu: np.ndarray) -> np.ndarray:
        return mu * (1 - mu)

    def dual(self, mu: np.ndarray, y: np.ndarray) -> np.ndarray:
        return -xlogy(mu, mu).sum(axis=-1)


FAMILIES: dict[str, Family] = {
    family.name: family for family in (Binomial(), Gaussian(), Poisson(), Multinomial())
}
