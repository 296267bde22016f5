"""Scores of held-out predictions.

Every score takes weights (resamples, n), which count how often each row occurs in a resample, and
gives one value for each resample. The plain score is that of one resample with all weights 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from connreg.outcomes import KINDS, OutcomeKind
from connreg.solvers.arithmetic import ratio
from connreg.solvers.loss.families import Binomial, Family
from connreg.solvers.loss.glm import Glm


@dataclass(frozen=True)
class Predictions:
    """Linear predictors, each with the mean outcome of the training set that it came from.

    With sites, that is the mean of the row's own site. With ``strata``, the headline metric
    compares rows of one stratum only.
    """

    family: Family
    y: np.ndarray
    eta: np.ndarray
    training_mean: np.ndarray
    study_mean: np.ndarray | None = None  # of all folds together, if there are several
    strata: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Predictions":
        return replace(
            self,
            y=self.y[rows],
            eta=self.eta[rows],
            training_mean=self.training_mean[rows],
            strata=None if self.strata is None else self.strata[rows],
        )

    @property
    def kind(self) -> OutcomeKind:
        return KINDS[self.family.name]

    @property
    def metric(self) -> str:
        return self.kind.metric

    @property
    def chance(self) -> float:
        """The score of guessing, which for an accuracy is the share of the largest class."""
        return chance_level(self.metric, float(np.max(self.y.mean(axis=0))))

    @property
    def mean(self) -> np.ndarray:
        return self.family.mean(self.eta)

    @cached_property
    def centred(self) -> np.ndarray:
        """The prediction less what the training set's average alone would predict.

        Holding out high outcomes lowers that average, so pooled raw predictions of a weak model
        are anticorrelated with the truth. Centred ones are not: an empty model's are zero.
        """
        if not self.kind.has_classes:
            centred = self.mean - self.training_mean
            rounding = 1e-9 * (np.abs(self.training_mean) + self.y.std())
        else:
            centred, rounding = self.eta - self.family.link(self.training_mean), np.array(1e-7)
            if centred.ndim == 2:  # adding one number to every class's log odds changes nothing
                centred -= centred.mean(axis=1, keepdims=True)
        return np.where(np.abs(centred) > rounding, centred, 0)

    @cached_property
    def class_lift(self) -> np.ndarray:
        """Of three or more classes: each one's log odds against the rest, centred likewise."""
        lift = _odds_against_rest(self.eta) - _odds_against_rest(
            self.family.link(self.training_mean)
        )
        return np.where(np.abs(lift) > 1e-7, lift, 0)

    def class_aucs(self, weights: np.ndarray) -> np.ndarray:
        """(resamples, classes), each against the rest. NaN where a class has no comparison."""
        columns = zip(self.y.T, self.class_lift.T, strict=True)
        return np.column_stack([_concordance(y, v, weights, self._strata_rows) for y, v in columns])

    def deviances(self) -> np.ndarray:
        return self.family.deviance(self.eta, self.y)

    def score(self) -> float:
        """The headline metric; NaN if the outcome is constant."""
        return float(self.scores(np.ones((1, len(self.y))))[0])

    def metrics(self) -> dict[str, float]:
        """The headline metric, and those that go with it."""
        every = self.weighted_metrics(np.ones((1, len(self.y))))
        return {name: float(values[0]) for name, values in every.items()}

    def scores(self, weights: np.ndarray) -> np.ndarray:
        if self.metric == "accuracy":
            return _average(self.called_classes() == self.y.argmax(axis=1), weights)
        statistic = _concordance if self.metric == "auc" else _correlation
        return statistic(self.y, self.centred, weights, self._strata_rows)

    def called_classes(self) -> np.ndarray:
        """Of three or more classes. The one that a training set favours is the one that its
        held-out fold lacks, so the whole study's shares take the place of the training set's.
        """
        if self.study_mean is None:
            return self.eta.argmax(axis=1)
        odds = self.centred.copy()
        if self.strata is not None:
            for rows in self._strata_rows:
                odds[rows] -= odds[rows].mean(axis=0)
        return (odds.round(9) + np.log(self.study_mean)).argmax(axis=1)

    def weighted_metrics(self, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Each metric, (resamples,). All means are weighted, and mu is the predicted mean.

        r_squared          1 - mean((y - mu) ** 2) / variance(y)
        mae                mean(|y - mu|)
        deviance           the mean deviance, for counts
        auc                of three or more classes, the mean of those that have one
        balanced_accuracy  the mean over the classes of the share called rightly
        log_loss           half the mean deviance
        brier              mean((y - mu) ** 2), summed over three or more classes
        """
        y, deviance = self.y, _average(self.deviances(), weights)
        values = {self.metric: self.scores(weights)}
        errors = y - self.mean
        if not self.kind.has_classes:
            deviations = y - y.mean()
            spread = _average(deviations**2, weights) - _average(deviations, weights) ** 2
            spread[spread <= 1e-12 * np.var(y)] = np.nan
            values["r_squared"] = 1 - _average(errors**2, weights) / spread
            values["mae"] = _average(np.abs(errors), weights)
            return values | ({"deviance": deviance} if self.kind.reports_deviance else {})
        # A class is called where it is likelier than in training, which suits unequal classes.
        if y.ndim == 1:
            truth, called = y, self.centred > 0
        else:
            truth, called = y.argmax(axis=1), self.centred.argmax(axis=1)
            aucs = self.class_aucs(weights)
            values["auc"] = ratio(np.nansum(aucs, 1), np.isfinite(aucs).sum(1), undefined=np.nan)
        recalls = [_average(called == c, weights * (truth == c)) for c in np.unique(truth)]
        return values | {
            "balanced_accuracy": np.nanmean(recalls, axis=0),
            "log_loss": deviance / 2,
            "brier": _average((errors**2).reshape(len(y), -1).sum(axis=1), weights),
        }

    def calibration(self) -> dict[str, float]:
        """The slope of the outcome's log odds on the predicted ones: 1 if they are calibrated."""
        if not self.kind.has_classes or not np.ptp(self.y) or not self.centred.any():
            return {}
        probabilities = np.clip(self.mean.ravel(), 1e-12, 1 - 1e-12)
        odds, y = Binomial().link(probabilities), self.y.ravel()
        if odds[y == 1].min() >= odds[y == 0].max() or odds[y == 1].max() <= odds[y == 0].min():
            return {}  # separated, so that the slope is infinite
        glm = Glm(Binomial(), y, np.column_stack([np.ones(len(y)), odds]))
        return {"calibration_slope": float(glm.beta(glm.null_eta)[1])}

    @cached_property
    def _strata_rows(self) -> list[np.ndarray]:
        if self.strata is None:
            return [np.arange(len(self.y))]
        return [np.flatnonzero(self.strata == stratum) for stratum in np.unique(self.strata)]


def chance_level(metric: str, accuracy: float) -> float:
    """The score of guessing. An accuracy has no fixed one, so it must be given."""
    return {"auc": 0.5, "r": 0.0}.get(metric, accuracy)


def auc(y: np.ndarray, values: np.ndarray) -> float:
    return float(_concordance(y, values, np.ones((1, len(y))), [np.arange(len(y))])[0])


def _odds_against_rest(eta: np.ndarray) -> np.ndarray:
    """log(p / (1 - p)) for each of the softmax's probabilities p, (n, classes)."""
    rests = [logsumexp(np.delete(eta, level, axis=1), axis=1) for level in range(eta.shape[1])]
    return eta - np.column_stack(rests)


def _average(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return ratio(weights @ values, weights.sum(axis=1), undefined=np.nan)


def _concordance(
    y: np.ndarray, values: np.ndarray, weights: np.ndarray, strata: list[np.ndarray]
) -> np.ndarray:
    """The AUC: the share of pairs of a positive and a negative that are in the right order.

        AUC = sum over such pairs (i, j) of w[i] * w[j] * (values[i] > values[j]) / (n1 * n0)

    n1 and n0 are the classes' summed weights w. A tie counts half. Strata are averaged with weights
    n1 * n0 / (n1 + n0), after van Elteren.
    """
    wins, pairs = np.zeros((2, len(weights)))
    for rows in strata:
        rows = rows[np.argsort(values[rows], kind="stable")]
        ranks = np.cumsum(np.diff(values[rows], prepend=-np.inf) > 1e-9)  # ties share one
        positive = y[rows] == 1
        positives = weights.T[rows[positive]]
        # Row j of `lowest` is the weight of the j lowest negatives, in each resample.
        lowest = np.zeros((1 + np.sum(~positive), len(weights)))
        np.cumsum(weights.T[rows[~positive]], axis=0, out=lowest[1:])
        beaten = lowest[np.searchsorted(ranks[~positive], ranks[positive], "left")]
        beaten += lowest[np.searchsorted(ranks[~positive], ranks[positive], "right")]
        n1, n0 = positives.sum(axis=0), lowest[-1]
        size = np.maximum(n1 + n0, 1)
        wins += np.einsum("ij,ij->j", positives, beaten) / 2 / size
        pairs += n1 * n0 / size
    return ratio(wins, pairs, undefined=np.nan)


def _correlation(
    y: np.ndarray, values: np.ndarray, weights: np.ndarray, strata: list[np.ndarray]
) -> np.ndarray:
    """Pearson's r of the deviations from each stratum's means; 0 for a constant prediction.

        r = sum(w * a * b) / sqrt(sum(w * a ** 2) * sum(w * b ** 2))

    a and b are y and the values, less their means in each stratum under the weights w.
    """
    yy, yv, vv = np.zeros((3, len(weights)))
    for rows in strata:
        a, b = y[rows] - y[rows].mean(), values[rows] - values[rows].mean()
        moments = np.column_stack([np.ones(len(rows)), a, b, a * a, a * b, b * b])
        own = weights if len(strata) == 1 else weights[:, rows]  # the copy would take most time
        size, sum_a, sum_b, sum_aa, sum_ab, sum_bb = (own @ moments).T
        size = np.maximum(size, 1)
        yy += sum_aa - sum_a**2 / size
        yv += sum_ab - sum_a * sum_b / size
        vv += sum_bb - sum_b**2 / size
    varies = yy > 1e-12 * len(y) * np.var(y)
    predicts = varies & (vv > 1e-14 * np.sum(values**2))
    r = np.where(varies, 0.0, np.nan)
    r[predicts] = yv[predicts] / np.sqrt(yy[predicts]) / np.sqrt(vv[predicts])
    return r
