"""The tasks of a cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from connreg.inference.cohort import PERMUTATIONS, make_rng
from connreg.inference.nulls import Shuffler
from connreg.inference.prediction.assessment import assess_gain
from connreg.inference.prediction.subsamples import Subsample, fit_subsample
from connreg.inference.prediction.tuning import Fold, Tuning
from connreg.tasks.plan import Arrays


@dataclass(frozen=True)
class FoldPath:
    """One warm-started run of grid points, on one training set."""

    fold: Fold
    path: int


@dataclass(frozen=True)
class NestedFold:
    """A whole tuning without one fold, and the prediction of that fold."""

    fold: Fold

    def run(self, tuning: Tuning) -> Arrays:
        outer, inner_gaps = tuning.predict_nested(self.fold)
        gaps = np.append(inner_gaps, outer.gaps)
        return {"eta": outer.eta[0], "edge_part": outer.edge_parts[0], "gaps": gaps}


@dataclass(frozen=True)
class Permutation:
    """A whole tuning on one shuffled outcome."""

    number: int

    def run(self, tuning: Tuning) -> Arrays:
        cohort = Shuffler(tuning.cohort).draw(
            make_rng(tuning.cohort.seed, PERMUTATIONS, self.number)
        )
        tuned = Tuning(cohort, tuning.search).run()
        return {"gain": np.array(assess_gain(tuned)), "gaps": tuned.gaps.ravel()}


@dataclass(frozen=True)
class SmallerFold:
    """The whole grid on a part of one training set, for the learning curve."""

    subsample: Subsample
    fold: int

    def run(self, tuning: Tuning) -> Arrays:
        return fit_subsample(tuning, self.subsample, self.fold)


Task = FoldPath | NestedFold | Permutation | SmallerFold


def work(tuning: Tuning, batch: Sequence[Task]) -> list[Arrays]:
    if paths := [(task.fold, task.path) for task in batch if isinstance(task, FoldPath)]:
        return [vars(fit) for fit in tuning.fit(paths)]
    return [task.run(tuning) for task in batch if not isinstance(task, FoldPath)]
