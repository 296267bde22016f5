"""What is fitted beside a fixed offset: the covariates and, if asked, a dense ridge part."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from connreg.solvers.edges.design import Design
from connreg.solvers.edges.shared_products import Product, Routine
from connreg.solvers.loss.glm import Glm
from connreg.solvers.loss.gram import loss_step, squared_gradient, times_gram


@dataclass(frozen=True)
class Completion:
    """The remainder, fitted beside one offset."""

    eta: np.ndarray  # (n,), the whole linear predictor
    beta: np.ndarray
    cost: float  # the loss, plus the dense part's penalty
    alpha: np.ndarray | None = None  # (n,); the dense part's edges are alpha @ E / penalty


class Remainder:
    """The minimum over beta and D of loss(offset + <A, D> + covariates @ beta) + penalty |D|^2 / 2.

    At the minimum D's edges are alpha @ E / penalty, with alpha the residual. So D adds
    dense_variance * K @ alpha to the linear predictor, where K = E @ E.T and dense_variance is
    copies / penalty, and it need not be formed until the end. An infinite penalty leaves the
    covariates alone.
    """

    def __init__(self, design: Design, glm: Glm, penalty: float = np.inf) -> None:
        self.design, self.glm, self.penalty = design, glm, penalty
        self.dense_variance = design.layout.copies / penalty
        self._at_alone: tuple[np.ndarray, np.ndarray | None] | None = None

    def complete(self, offset: np.ndarray, start: np.ndarray, accuracy: float = 1e-6) -> Completion:
        """Fit beside ``offset``, from a linear predictor close to the answer.

        ``accuracy`` is the error that may remain, as a share of that of the start.
        """
        glm = self.glm
        if not self.dense_variance:
            eta = glm.profile(offset, start)
            return Completion(eta, glm.beta(eta - offset), glm.loss(eta))
        step = loss_step(self.design, glm, np.float64, 1 / self.dense_variance, start)
        alpha = step.solve(offset, accuracy)
        dense = self.dense_variance * times_gram(self.design, alpha)
        eta = glm.profile(offset + dense, step.eta)
        cost = glm.loss(eta) + float(alpha @ dense) / 2
        return Completion(eta, glm.beta(eta - offset - dense), cost, alpha)

    def dual_along(
        self, alpha: np.ndarray, gradient: np.ndarray | None = None
    ) -> Callable[[float], float]:
        """The dual objective at alpha over any divisor. alpha is orthogonal to the covariates.

        ``gradient`` stands in for alpha @ E where a rough value will do.
        """
        if not self.dense_variance:
            dense = 0.0
        elif gradient is None:
            dense = self.dense_variance * squared_gradient(self.design, alpha) / 2
        else:
            dense = self.dense_variance * float(gradient @ gradient) / 2
        return cache(lambda divisor: self.glm.dual(alpha / divisor) - dense / divisor**2)

    def gap(self, completion: Completion) -> float:
        """The relative duality gap of a fit beside no offset."""
        dual = self.dual_along(self.glm.residual(completion.eta))
        return self.glm.relative_gap(completion.cost, dual(1))

    def gradient_and_dense(
        self, residual: np.ndarray, completion: Completion
    ) -> Routine[tuple[np.ndarray, np.ndarray | None]]:
        """residual @ E and the edges of a completion's D, if it has one, from one product."""
        if completion.alpha is None:
            return (yield Product(self.design, residual, adjoint=True)), None
        both = yield Product(self.design, np.array([residual, completion.alpha]), adjoint=True)
        return both[0], both[1] / self.penalty

    @cached_property
    def alone(self) -> Completion:
        """The fit beside no offset: the covariates-only fit, or ridge regression."""
        glm = self.glm
        if not self.dense_variance:
            return Completion(glm.null_eta, glm.beta(glm.null_eta), glm.null_loss)
        return self.complete(np.zeros(glm.n), glm.null_eta)

    def gradient_alone(self) -> Routine[tuple[np.ndarray, np.ndarray | None]]:
        """Minus the loss's gradient in the edges at that fit, and its D's edges."""
        if self._at_alone is None:
            residual = self.glm.residual(self.alone.eta)
            self._at_alone = yield from self.gradient_and_dense(residual, self.alone)
        return self._at_alone
