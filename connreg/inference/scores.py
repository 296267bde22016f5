"""Scores of held-out predictions."""

from dataclasses import dataclass, replace

import numpy as np

from connreg.results.study import METRICS
from connreg.solvers.families import FAMILIES, Family
from connreg.solvers.glm import Glm


@dataclass(frozen=True)
class Predictions:
    """Linear predictors, each with the mean outcome of the training set that it came from."""

    family: Family
    y: np.ndarray
    eta: np.ndarray
    training_mean: np.ndarray
    study_mean: np.ndarray | None = None  # of all folds together, if there are several

    def take(self, rows: np.ndarray) -> "Predictions":
        return replace(
            self, y=self.y[rows], eta=self.eta[rows], training_mean=self.training_mean[rows]
        )

    @property
    def metric(self) -> str:
        return METRICS[self.family.name]

    @property
    def mean(self) -> np.ndarray:
        return self.family.mean(self.eta)

    @property
    def centred(self) -> np.ndarray:
        """The prediction less what the training set's average alone would predict.

        Holding out high outcomes lowers that average, so pooled raw predictions of a weak model
        are anticorrelated with the truth. Centred ones are not: an empty model's are zero.
        """
        if self.family.name in ("gaussian", "poisson"):
            centred, unit = (
                self.mean - self.training_mean,
                np.abs(self.training_mean) + self.y.std(),
            )
        else:
            centred, unit = self.eta - self.family.link(self.training_mean), np.ones(1)
            if centred.ndim == 2:  # adding one number to every class's log odds changes nothing
                centred -= centred.mean(axis=1, keepdims=True)
        return np.where(np.abs(centred) > 1e-9 * unit, centred, 0)

    def deviances(self) -> np.ndarray:
        return self.family.deviance(self.eta, self.y)

    def score(self) -> float:
        """The headline metric; NaN if the outcome is constant."""
        if self.metric == "accuracy":
            # The class that a training set favours is the one that its held-out fold lacks.
            odds = self.eta if self.study_mean is None else self.centred + np.log(self.study_mean)
            return float(np.mean(odds.argmax(axis=1) == self.y.argmax(axis=1)))
        if not np.ptp(self.y):
            return np.nan
        return (
            auc(self.y, self.centred) if self.metric == "auc" else correlation(self.y, self.centred)
        )

    def metrics(self) -> dict[str, float]:
        """The headline metric, and those that go with it."""
        y, mean, deviance = self.y, self.mean, float(self.deviances().mean())
        values = {self.metric: self.score()}
        if self.metric == "r":
            spread = float(np.var(y))
            values["r_squared"] = 1 - float(np.mean((y - mean) ** 2)) / spread if spread else np.nan
            values["mae"] = float(np.abs(y - mean).mean())
            return values | ({"deviance": deviance} if self.family.name == "poisson" else {})
        # A class is called where it is likelier than in training, which suits unequal classes.
        centred = self.centred
        truth, called = (
            (y, centred > 0) if y.ndim == 1 else (y.argmax(axis=1), centred.argmax(axis=1))
        )
        recalls = [np.mean(called[truth == level] == level) for level in np.unique(truth)]
        return values | {
            "balanced_accuracy": float(np.mean(recalls)),
            "log_loss": deviance / 2,
            "brier": float(np.sum((y - mean) ** 2) / len(y)),
        }

    def calibration(self) -> dict[str, float]:
        """The slope of the outcome's log odds on the predicted ones: 1 if they are calibrated."""
        if self.metric == "r" or not np.ptp(self.y) or not self.centred.any():
            return {}
        probabilities = np.clip(self.mean.ravel(), 1e-12, 1 - 1e-12)
        odds, y = FAMILIES["binomial"].link(probabilities), self.y.ravel()
        if odds[y == 1].min() >= odds[y == 0].max() or odds[y == 1].max() <= odds[y == 0].min():
            return {}  # separated, so that the slope is infinite
        glm = Glm(FAMILIES["binomial"], y, np.column_stack([np.ones(len(y)), odds]))
        return {"calibration_slope": float(glm.beta(glm.null_eta)[1])}


def auc(y: np.ndarray, values: np.ndarray) -> float:
    """Mann and Whitney's statistic. scikit-learn's takes too long for thousands of resamples."""
    negatives, positives = np.sort(values[y == 0]), values[y == 1]
    wins = negatives.searchsorted(positives, "left") + negatives.searchsorted(positives, "right")
    return float(wins.sum() / (2 * len(negatives) * len(positives)))


def correlation(y: np.ndarray, values: np.ndarray) -> float:
    """Pearson's r, and 0 for a constant prediction."""
    y, values = y - y.mean(), values - values.mean()
    scale = float(np.linalg.norm(y) * np.linalg.norm(values))
    return float(y @ values) / scale if scale else 0.0
