"""Fits along a path on one part of a simulated study, predicted on the others."""

from collections.abc import Iterator

import numpy as np

from connreg.inference.cohort import Cohort
from connreg.inference.prediction.predictor import Predictor
from connreg.models.base import penalty_axis
from connreg.models.table import MODELS
from connreg.solvers.estimate import Estimate


def along_path(
    training: Cohort,
    others: Cohort,
    name: str,
    points: int,
    ratio: float | None = None,
    **given: object,
) -> Iterator[tuple[Estimate, np.ndarray]]:
    """Each estimate and its linear predictor. ``ratio`` replaces the range of the model's axis."""
    model, problem, estimate = MODELS[name], training.problem(), None
    grid = model.grid(problem, points, model.parse({key: [v] for key, v in given.items()}))
    if ratio:
        last = list(grid.axes)[-1]
        grid.axes[last] = penalty_axis(grid.axes[last][0], ratio, points)
    for params in grid.points:
        estimate = model.fit(problem, params, model.tolerance, estimate)
        predictor = Predictor.of(training, problem, estimate)
        yield estimate, predictor.linear_predictor(others.edges(), others.covariates)
