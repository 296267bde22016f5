"""Columns of a table as the numbers that a model takes: the outcome, and the covariates."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import inform, listing, warn
from connreg.solvers.families import FAMILIES
from connreg.solvers.glm import Glm
from connreg.solvers.separation import is_separable
from connreg.study.participants import Column, level_key

_REFERENCE_WORDS = {"no", "n", "false", "control", "controls", "ctrl", "hc", "td", "healthy", "low"}
_MOST_LEVELS = 20


@dataclass(frozen=True)
class Outcome:
    family: str
    y: np.ndarray
    levels: tuple[str, ...] = ()
    pooled: tuple[str, ...] = ()


def code_outcome(column: Column, family: str | None, positive: str | None, path: Path) -> Outcome:
    name, labels = column.name, column.labels()
    order = float if column.is_numeric else level_key
    levels = sorted(set(labels.tolist()), key=order)
    if len(levels) < 2:
        raise ConnregError(f"{name!r} is {levels[0]} for everyone", "Choose another outcome.", path)
    if family is None:
        numeric = "gaussian" if column.is_numeric else "multinomial"
        family = "binomial" if len(levels) == 2 or positive is not None else numeric
        if family == "gaussian" and len(levels) <= 5:
            inform(f"{name!r} is taken as a number; for classes, give --family multinomial.")
    if positive is not None and family != "binomial":
        raise ConnregError("--positive is for two classes", "Leave out --positive or --family.")
    if family in ("gaussian", "poisson"):
        y = column.values
        if not column.is_numeric or (family == "poisson" and np.any((y < 0) | (y % 1 != 0))):
            needed = "counts" if family == "poisson" else "numbers"
            raise ConnregError(
                f"--family {family} needs {needed}, and {name!r} holds {listing(levels, 4)}",
                "Leave out --family.",
                path,
            )
        return Outcome(family, y)

    if len(levels) > _MOST_LEVELS or (family == "binomial" and len(levels) > 2 and not positive):
        raise ConnregError(
            f"{name!r} has {len(levels)} levels: {listing(levels)}",
            "Name one with --positive, drop some with --na-values, or choose another outcome.",
            path,
        )
    if family == "multinomial" and len(levels) > 2:
        outcome = Outcome(family, np.array([levels.index(t) for t in labels], float), tuple(levels))
    else:
        outcome = _two_classes(name, labels, levels, positive, path)
    level, size = Counter(outcome.y.tolist()).most_common()[-1]
    if size < 3:
        raise ConnregError(
            f"only {size} of the participants have {name} = {outcome.levels[int(level)]!r}",
            "Each class needs at least 3. Correct the value, or leave it out with --na-values.",
            path,
        )
    return outcome


def _two_classes(
    name: str, labels: np.ndarray, levels: list[str], positive: str | None, path: Path
) -> Outcome:
    if positive is None:
        chosen = levels[0 if level_key(levels[1]) in _REFERENCE_WORDS else 1]
        inform(f"The positive level of {name!r} is {chosen!r}; --positive chooses the other.")
    elif not (chosen := next((t for t in levels if level_key(t) == level_key(positive)), "")):
        raise ConnregError(
            f"{name!r} has no level {positive!r}", f"Its levels are {listing(levels)}.", path
        )
    others = tuple(level for level in levels if level != chosen)
    y = (labels == chosen).astype(float)
    if len(others) == 1:
        return Outcome("binomial", y, (others[0], chosen))
    warn(f"{chosen!r} is compared with the other levels of {name!r} together: {listing(others)}.")
    return Outcome("binomial", y, (f"not {chosen}", chosen), others)


def learn_coding(columns: Sequence[Column]) -> dict[str, list[str]]:
    """The levels of each text covariate, in order; none for a number."""
    return {
        column.name: [] if column.is_numeric else sorted(set(column.values.tolist()), key=level_key)
        for column in columns
    }


def code_covariates(
    columns: Sequence[Column], coding: Mapping[str, list[str]], n: int, path: Path | None
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The intercept, each number as it is, and an indicator for each level but the first."""
    values, names = [np.ones(n)], ["intercept"]
    for column, (name, levels) in zip(columns, coding.items(), strict=True):
        if not levels and not column.is_numeric:
            raise ConnregError(
                f"{name!r} holds text, and held numbers in training", "Mend it.", path
            )
        if not levels:
            values.append(column.values)
            names.append(name)
            continue
        keys = np.array([level_key(label) for label in column.labels()])
        if unseen := set(column.labels()[~np.isin(keys, list(map(level_key, levels)))].tolist()):
            raise ConnregError(
                f"{name!r} has the level {listing(sorted(unseen))}, which the model never saw",
                f"Its levels are {listing(levels)}. Recode those rows, or remove them.",
                path,
            )
        values += [keys == level_key(level) for level in levels[1:]]
        names += [f"{name}={level}" for level in levels[1:]]
    return np.column_stack(values), tuple(names)


def response(family: str, y: np.ndarray, n_levels: int) -> np.ndarray:
    """y as the family takes it: one-hot for three or more levels."""
    return np.eye(n_levels)[y.astype(int)] if family == "multinomial" else y


def check_covariates(columns: Sequence[Column], outcome: Outcome, path: Path) -> None:
    """Name the first covariate that adds nothing, or that leaves nothing to predict."""
    n, y = len(outcome.y), response(outcome.family, outcome.y, len(outcome.levels))

    def model(chosen: Sequence[Column]) -> Glm:
        covariates, _ = code_covariates(chosen, learn_coding(chosen), n, path)
        return Glm(FAMILIES[outcome.family], y, covariates)

    def settles(glm: Glm) -> bool:
        if outcome.family == "gaussian":
            return glm.null_loss <= 1e-12 * n * np.var(y)
        return is_separable(glm)

    for place, column in enumerate(columns):
        distinct, glm = len(set(column.values.tolist())), model(columns[: place + 1])
        earlier = listing(other.name for other in columns[:place])
        if distinct == 1:
            fault = "is the same for everyone"
        elif not column.is_numeric and distinct > n / 2:
            fault = f"is text with {distinct} levels, such as {str(column.values[0])!r}"
        elif glm.basis.shape[1] < glm.covariates.shape[1]:
            fault = f"is collinear with those before it ({earlier})"
        elif settles(glm):
            fault = (
                "separates the outcome"
                if settles(model([column]))
                else f"separates the outcome, together with {earlier}"
            )
            fault += ": it predicts some or all participants perfectly, so no best fit exists"
        else:
            continue
        raise ConnregError(
            f"the covariate {column.name!r} {fault}",
            "Take it out of --covariates, or recode it.",
            path,
        )
