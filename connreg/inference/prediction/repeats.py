"""Several splits into folds of the same participants, taken together.

A score is the mean of the splits' scores. Every resample draws the same participants in all of
them, so more splits remove the luck of one split, and none of the luck of the sample.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from connreg.inference.cohort import Cohort
from connreg.inference.prediction.held_out import GridPredictions
from connreg.inference.prediction.metrics import Predictions


@dataclass(frozen=True)
class RepeatedPredictions:
    splits: Sequence[Predictions]

    def take(self, rows: np.ndarray) -> "RepeatedPredictions":
        return RepeatedPredictions([split.take(rows) for split in self.splits])

    def score(self) -> float:
        return float(np.mean([split.score() for split in self.splits]))

    def scores(self, weights: np.ndarray) -> np.ndarray:
        return np.mean([split.scores(weights) for split in self.splits], axis=0)

    def class_aucs(self, weights: np.ndarray) -> np.ndarray:
        return np.mean([split.class_aucs(weights) for split in self.splits], axis=0)

    def weighted_metrics(self, weights: np.ndarray) -> dict[str, np.ndarray]:
        each = [split.weighted_metrics(weights) for split in self.splits]
        return {name: np.mean([own[name] for own in each], axis=0) for name in each[0]}

    def metrics(self) -> dict[str, float]:
        every = self.weighted_metrics(np.ones((1, len(self.splits[0].y))))
        return {name: float(values[0]) for name, values in every.items()}


@dataclass(frozen=True)
class Repeats:
    """The held-out predictions of every grid point in every split, and the choice among them."""

    splits: Sequence[GridPredictions]
    by_score: bool = False  # choose by the score, and not by deviance

    @property
    def cohort(self) -> Cohort:
        return self.splits[0].cohort

    @cached_property
    def points(self) -> list[RepeatedPredictions]:
        by_point = zip(*(split.points for split in self.splits), strict=True)
        return [RepeatedPredictions(splits) for splits in by_point]

    @cached_property
    def baseline(self) -> RepeatedPredictions:
        return RepeatedPredictions([split.baseline for split in self.splits])

    @cached_property
    def deviances(self) -> np.ndarray:
        """(grid points, n)."""
        return np.mean([split.deviances() for split in self.splits], axis=0)

    @property
    def gaps(self) -> np.ndarray:
        """(grid points, training sets)."""
        return np.hstack([split.gaps for split in self.splits])

    def choose(self) -> int:
        return int(self.choices(np.ones((1, self.cohort.n)))[0])

    def choices(self, counts: np.ndarray) -> np.ndarray:
        """The best point for each row of counts. Of equals it is the first, which is simplest.

            choice[b] = argmin over the grid points g of sum_i counts[b, i] * deviances[g, i]

        counts is (resamples, n). With ``by_score`` it is the point with the highest score instead.
        """
        if self.by_score:
            return np.nan_to_num([point.scores(counts) for point in self.points]).argmax(axis=0)
        totals = counts @ self.deviances.T
        return np.argmax(totals <= totals.min(axis=1, keepdims=True) * (1 + 1e-9), axis=1)
