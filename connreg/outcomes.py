"""The kinds of outcome. Each owns its coding, its headline metric, its shuffling and its wording.

A kind has the name of the family in ``solvers.loss.families`` that gives its loss. That name is
what ``--family`` takes and what a study stores.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence

import numpy as np

MOST_CLASSES = 20


class OutcomeKind(ABC):
    name: str
    metric: str  # the headline one
    loss: str  # as in "The loss was logistic."
    noun: str  # as in "--family poisson needs counts"
    phrase: str  # as in "model sbl cannot take a poisson outcome"
    has_classes = False
    is_binary = False  # two classes, of which the second is the positive one
    is_continuous = False  # it has units, and no value of it is predicted by an infinite effect
    reports_deviance = False
    shuffled = "the outcome's randomised quantiles under the covariates-only model"

    @abstractmethod
    def suits(self, values: Collection[str], has_classes: bool, has_positive: bool) -> bool:
        """Whether a column with these distinct values can be of this kind.

        It has classes if it holds text or labelled codes. Otherwise the values are numbers.
        """

    def accepts(self, y: np.ndarray) -> bool:
        """Whether these numbers can be the outcome as they are."""
        return not self.has_classes

    def encode(self, y: np.ndarray, n_levels: int) -> np.ndarray:
        """A study's y as the loss takes it."""
        return y

    def classes(self, y: np.ndarray) -> np.ndarray | None:
        """Each row's class, from the encoded y."""
        return None

    def has_finite_effect(self, sizes: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """For each group of rows, from its size and its sum of the encoded y."""
        return totals.reshape(len(sizes), -1).min(axis=1) > 0

    @abstractmethod
    def shuffle(
        self,
        y: np.ndarray,
        mean: np.ndarray,
        order: np.ndarray,
        shared: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """The encoded y, with what ``mean`` leaves unexplained in row order[i] moved to row i.

        Rows with one number in ``shared`` share any random draw. ``inference.nulls`` has the
        formulas.
        """

    def prediction(self, mean: np.ndarray, levels: Sequence[str]) -> dict[str, object]:
        """One participant's cells in the table of predictions."""
        return {"prediction": mean.item()}

    def describe(self, outcome: str, levels: Sequence[str]) -> str:
        """The outcome, as a sentence names it."""
        return outcome

    def describe_cut(self, shares: np.ndarray, levels: Sequence[str]) -> str | None:
        """Which class the balanced accuracy calls, given the training mean of the encoded y."""
        return None


class Numbers(OutcomeKind):
    name, metric, loss, noun = "gaussian", "r", "squared-error", "numbers"
    phrase = "a gaussian outcome"
    is_continuous = True
    shuffled = "the covariates-only model's residuals (Freedman and Lane, 1983)"

    def suits(self, values: Collection[str], has_classes: bool, has_positive: bool) -> bool:
        return not (has_classes or has_positive or len(values) == 2)

    def has_finite_effect(self, sizes: np.ndarray, totals: np.ndarray) -> np.ndarray:
        return sizes > 0

    def shuffle(
        self,
        y: np.ndarray,
        mean: np.ndarray,
        order: np.ndarray,
        shared: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        return mean + (y - mean)[order]


class Counts(OutcomeKind):
    name, metric, loss, noun = "poisson", "r", "Poisson", "counts"
    phrase = "a poisson outcome"
    reports_deviance = True

    def suits(self, values: Collection[str], has_classes: bool, has_positive: bool) -> bool:
        return Numbers().suits(values, has_classes, has_positive) and all(map(str.isdigit, values))

    def accepts(self, y: np.ndarray) -> bool:
        return not np.any((y < 0) | (y % 1 != 0))

    def shuffle(
        self,
        y: np.ndarray,
        mean: np.ndarray,
        order: np.ndarray,
        shared: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        from scipy.stats import poisson

        quantiles = poisson.cdf(y, mean) - _jitter(shared, rng) * poisson.pmf(y, mean)
        return poisson.ppf(np.clip(quantiles, 1e-15, 1 - 1e-15)[order], mean)


class Classes(OutcomeKind):
    has_classes = True

    @abstractmethod
    def probabilities(self, mean: np.ndarray) -> np.ndarray:
        """(n, classes), from the predicted mean of the encoded y."""

    def shuffle(
        self,
        y: np.ndarray,
        mean: np.ndarray,
        order: np.ndarray,
        shared: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        probabilities, own = self.probabilities(mean), (np.arange(len(y)), self.classes(y))
        above = probabilities.cumsum(axis=1)
        quantiles = above[own] - _jitter(shared, rng) * probabilities[own]
        drawn = (quantiles[order, None] > above[:, :-1]).sum(axis=1)
        return self.encode(drawn.astype(float), probabilities.shape[1])


class ManyClasses(Classes):
    name, metric, loss, noun = "multinomial", "accuracy", "multinomial logistic", "classes"
    phrase = "an outcome with three or more levels"

    def suits(self, values: Collection[str], has_classes: bool, has_positive: bool) -> bool:
        return not has_positive and len(values) != 2 and len(values) <= MOST_CLASSES

    def encode(self, y: np.ndarray, n_levels: int) -> np.ndarray:
        return np.eye(n_levels)[y.astype(int)]

    def classes(self, y: np.ndarray) -> np.ndarray:
        return y.argmax(axis=1)

    def probabilities(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def describe_cut(self, shares: np.ndarray, levels: Sequence[str]) -> str:
        return "the class whose probability is largest in proportion to its share in training"

    def prediction(self, mean: np.ndarray, levels: Sequence[str]) -> dict[str, object]:
        each = {f"probability_{level}": p for level, p in zip(levels, mean.tolist(), strict=True)}
        return {"prediction": levels[int(mean.argmax())], "probability": mean.max().item(), **each}


class TwoClasses(Classes):
    """Here the encoded y is one column, the positive class's."""

    name, metric, loss, noun = "binomial", "auc", "logistic", "two classes"
    phrase = "a binomial outcome"
    is_binary = True

    def suits(self, values: Collection[str], has_classes: bool, has_positive: bool) -> bool:
        return has_positive or len(values) == 2

    def classes(self, y: np.ndarray) -> np.ndarray:
        return y.astype(int)

    def probabilities(self, mean: np.ndarray) -> np.ndarray:
        return np.column_stack([1 - mean, mean])

    def has_finite_effect(self, sizes: np.ndarray, totals: np.ndarray) -> np.ndarray:
        return (totals > 0) & (totals < sizes)

    def describe_cut(self, shares: np.ndarray, levels: Sequence[str]) -> str:
        return f"{levels[1]} where the probability is above {shares:.4g}, its share in training"

    def prediction(self, mean: np.ndarray, levels: Sequence[str]) -> dict[str, object]:
        return {"prediction": levels[int(mean > 0.5)], "probability": mean.item()}

    def describe(self, outcome: str, levels: Sequence[str]) -> str:
        return f"{outcome} ({levels[1]} against {levels[0]})"


def _jitter(shared: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.random(shared.max() + 1)[shared]


TWO_CLASSES, NUMBERS, COUNTS, MANY_CLASSES = TwoClasses(), Numbers(), Counts(), ManyClasses()
KINDS: dict[str, OutcomeKind] = {
    kind.name: kind for kind in (TWO_CLASSES, NUMBERS, COUNTS, MANY_CLASSES)
}
