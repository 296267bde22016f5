"""Outcome distributions with their canonical links. Every function acts on each observation.

    family       loss(eta, y)                     mean mu        variance
    gaussian     (y - eta) ** 2 / 2               eta            1
    binomial     log(1 + exp(eta)) - y * eta      expit(eta)     mu * (1 - mu)
    poisson      exp(eta) - y * eta               exp(eta)       mu
    multinomial  log(sum(exp(eta))) - y @ eta     softmax(eta)   mu * (1 - mu), for each level

"Family" has this sense throughout the code (McCullagh and Nelder, 1989). Related participants are
a group or a cluster.
"""

from abc import ABC, abstractmethod
from functools import reduce

import numpy as np
from scipy.special import logit, xlogy

_LARGEST_EXPONENT = 200.0


class Family(ABC):
    name: str
    is_quadratic = False  # the loss is least squares, so one Newton step is exact
    predicts_probabilities = False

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
    is_quadratic = True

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
    predicts_probabilities = True

    def loss(self, eta: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))) - y * eta

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(np.minimum(-eta, _LARGEST_EXPONENT)))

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
    predicts_probabilities = True

    def loss(self, eta: np.ndarray, y: np.ndarray) -> np.ndarray:
        largest = _over_levels(np.maximum, eta)
        total = _over_levels(np.add, np.exp(eta - largest[..., None]))
        return largest - _over_levels(np.add, y * eta) + np.log(total)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        odds = np.exp(eta - _over_levels(np.maximum, eta)[..., None])
        return odds / _over_levels(np.add, odds)[..., None]

    def link(self, mu: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(mu, 1e-12))

    def variance(self, mu: np.ndarray) -> np.ndarray:
        return mu * (1 - mu)

    def dual(self, mu: np.ndarray, y: np.ndarray) -> np.ndarray:
        return -xlogy(mu, mu).sum(axis=-1)


def _over_levels(combine: np.ufunc, values: np.ndarray) -> np.ndarray:
    """Reduce the last axis level by level. numpy's own reductions are slow along a short axis."""
    return reduce(combine, (values[..., level] for level in range(values.shape[-1])))


FAMILIES: dict[str, Family] = {
    family.name: family for family in (Binomial(), Gaussian(), Poisson(), Multinomial())
}
