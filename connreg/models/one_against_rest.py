"""Three or more classes, for a model of two: one fit of each class against the rest.

The K fits share their penalties. Each is the model's own convex problem, with its own duality gap.
If fit k has the coefficients B[k], and class k has the share s[k] of the training set, then

    eta[i, k]     = (1 - s[k]) * <A[i], B[k]> + covariates[i] @ beta[:, k]
    probabilities = softmax(eta[i])

A small step d in a class's log odds moves its probability by s (1 - s) d, and a step in the softmax
moves it by s times that step. So the factor 1 - s gives each fit's effect its own size, and with
two classes it would give back the ordinary fit. beta minimises the multinomial loss beside that
edge part. A model without edges is then exactly the fit of the covariates alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from connreg.models.base import Axes, Model, Params, PathFits, Problem
from connreg.solvers.edges.shared_products import Product, Routine
from connreg.solvers.estimate import Estimate
from connreg.solvers.loss.glm import Glm


class OneAgainstRest(Model):
    """Put this before a model among a class's bases. Other outcomes go straight to that model."""

    families = (*Model.families, "multinomial")
    fits_each_class = True

    def tuned_axes(self, problem: Problem, size: int, given: Axes) -> Axes:
        """The heaviest of the classes' penalties, so that an axis starts by emptying every fit."""
        axes_of = super().tuned_axes  # type: ignore[safe-super]
        each = [axes_of(own, size, given) for own in problem.against_rest or [problem]]
        return {name: np.max([axes[name] for axes in each], axis=0).tolist() for name in each[0]}

    def routine(
        self, problem: Problem, params: Params, tol: float, warm: Estimate | None = None
    ) -> Routine[Estimate]:
        if not problem.against_rest:
            return (yield from super().routine(problem, params, tol, warm))
        fits: list[Estimate] = []
        for level, own in enumerate(problem.against_rest):
            fits.append((yield from super().routine(own, params, tol, warm and warm.warm[level])))
        layout, factors = problem.design.layout, _factors(problem.glm)[:, None, None]
        coef = factors * np.array([fit.coef for fit in fits])
        sparse_parts = [fit.sparse_part for fit in fits if fit.sparse_part is not None]
        offsets = yield Product(problem.design, layout.copies * layout.pack(coef))
        return Estimate(
            coef,
            _beta_beside(problem.glm, offsets.T),
            objective=sum(fit.objective for fit in fits),
            gap=float(np.max([fit.gap for fit in fits])),
            converged=all(fit.converged for fit in fits),
            iterations=sum(fit.iterations for fit in fits),
            warm=fits,
            sparse_part=factors * np.array(sparse_parts) if sparse_parts else None,
        )

    def fit_at_once(
        self, problem: Problem, points: Sequence[Params], tol: float
    ) -> Routine[PathFits | None]:
        if not problem.against_rest:
            return (yield from super().fit_at_once(problem, points, tol))
        paths = []
        for own in problem.against_rest:
            if (path := (yield from super().fit_at_once(own, points, tol))) is None:
                return None
            paths.append(path)
        return _JoinedPaths(problem, paths)


@dataclass(frozen=True)
class _JoinedPaths:
    """The classes' ``PathFits`` as one. beta and the edge parts gain a last axis of levels."""

    problem: Problem
    paths: Sequence[PathFits]

    @property
    def beta(self) -> np.ndarray:
        offsets = self.edge_parts(self.problem.design.rows)
        return np.stack([_beta_beside(self.problem.glm, own) for own in offsets], axis=1)

    @property
    def gaps(self) -> np.ndarray:
        return np.max([path.gaps for path in self.paths], axis=0)

    def edge_parts(self, rows: np.ndarray) -> np.ndarray:
        parts = np.stack([path.edge_parts(rows) for path in self.paths], axis=-1)
        return parts * _factors(self.problem.glm)


def _factors(glm: Glm) -> np.ndarray:
    """1 - s, (levels,)."""
    return 1 - np.average(glm.y, axis=0, weights=glm.weights)


def _beta_beside(glm: Glm, offsets: np.ndarray) -> np.ndarray:
    """The multinomial fit of the covariates, (d, levels), beside the edge part (n, levels)."""
    return glm.beta(glm.profile(offsets) - offsets)
