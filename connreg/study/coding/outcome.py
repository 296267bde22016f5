"""The outcome as the numbers that a model takes, with the names of its classes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from connreg.errors import ConnregError, UsageError
from connreg.messages import inform, listing, warn
from connreg.outcomes import KINDS, MANY_CLASSES, MOST_CLASSES, NUMBERS, TWO_CLASSES, OutcomeKind
from connreg.study.tables.columns import Column, level_key, suggest
from connreg.study.tables.plausibility import check_nearly_two_classes
from connreg.study.tables.variables import Variables

_REFERENCE_WORDS = {"no", "n", "false", "control", "controls", "ctrl", "hc", "td", "healthy", "low"}
_LONGEST_LABEL = 60  # a sidecar's longer text describes a level, and does not name it


@dataclass(frozen=True)
class CodedOutcome:
    kind: OutcomeKind
    y: np.ndarray
    levels: tuple[str, ...] = ()
    pooled: tuple[str, ...] = ()


@dataclass(frozen=True)
class Labels:
    """Names for the outcome's codes. A sidecar's only rename: they choose no family or class."""

    names: dict[str, str] = field(default_factory=dict)
    from_option: bool = False


def find_labels(given: Sequence[str], outcome: str, variables: Variables) -> Labels:
    """From --labels or, failing that, from the table's BIDS sidecar."""
    levels = variables.all_levels(outcome)
    if not given:
        names = variables.described_levels(outcome)
        unnamed = set(map(level_key, levels)) - set(map(level_key, names))
        distinct = len(set(map(level_key, names.values())) - unnamed - {""}) == len(names)
        short = all(len(name) <= _LONGEST_LABEL for name in names.values())
        return Labels(names if distinct and short else {})
    names = {}
    for item in given:
        code, _, name = (part.strip() for part in item.partition("="))
        if not code or not name:
            raise UsageError(f"--labels has {item!r}", "Write it as in 1=autism,2=control.")
        if level_key(code) in map(level_key, names):
            raise UsageError(f"--labels names {code} twice", "Give each code one name.")
        if level_key(code) not in map(level_key, levels):
            raise ConnregError(
                f"--labels names {code!r}, and {outcome!r} has no such level",
                suggest(code, sorted(levels), "levels"),
            )
        names[code] = name
    return Labels(names, from_option=True)


def rename_levels(texts: Sequence[str], names: Mapping[str, str]) -> list[str]:
    by_key = {level_key(code): name for code, name in names.items()}
    return [by_key.get(level_key(text), text) for text in texts]


def code_outcome(
    column: Column, family: str | None, positive: str | None, labels: Labels
) -> CodedOutcome:
    name, path, codes = column.name, column.path, column.levels()
    levels = list(dict.fromkeys(rename_levels(codes, labels.names)))
    if len(levels) < 2:
        raise ConnregError(f"{name!r} is {levels[0]} for everyone", "Choose another outcome.", path)
    kind = KINDS[family] if family else _detect_kind(column, len(levels), positive, labels)
    if positive is not None and not kind.is_binary:
        raise ConnregError("--positive is for two classes", "Leave out --positive or --family.")
    if not kind.has_classes:
        if not column.is_numeric or not kind.accepts(column.values):
            raise ConnregError(
                f"--family {family} needs {kind.noun}, and {name!r} holds {listing(levels, 4)}",
                "Leave out --family.",
                path,
            )
        return CodedOutcome(kind, column.values)

    if len(levels) > MOST_CLASSES or (kind.is_binary and len(levels) > 2 and not positive):
        raise ConnregError(
            f"{name!r} has {len(levels)} levels: {listing(levels)}",
            "Name one with --positive, drop some with --where, or choose another outcome.",
            path,
        )
    texts = rename_levels(column.labels().tolist(), labels.names)
    if not kind.is_binary and len(levels) > 2:
        outcome = CodedOutcome(
            kind, np.array([levels.index(t) for t in texts], float), tuple(levels)
        )
    else:
        chosen = _positive_level(column, levels, positive, labels)
        outcome = _two_classes(name, np.array(texts), levels, chosen)
    level, size = Counter(outcome.y.tolist()).most_common()[-1]
    if size < 3:
        raise ConnregError(
            f"only {size} of the participants have {name} = {outcome.levels[int(level)]!r}",
            "Each class needs at least 3. Correct the value, or leave it out with --where.",
            path,
        )
    return outcome


def _detect_kind(
    column: Column, n_levels: int, positive: str | None, labels: Labels
) -> OutcomeKind:
    if n_levels == 2 or positive is not None:
        return TWO_CLASSES
    if not column.is_numeric or labels.from_option:
        return MANY_CLASSES
    check_nearly_two_classes(column)
    if n_levels <= 5:
        inform(f"{column.name!r} is taken as a number; for classes, give --family multinomial.")
    return NUMBERS


def _positive_level(column: Column, levels: list[str], positive: str | None, labels: Labels) -> str:
    if positive is None:
        later = levels[1] if labels.from_option else column.levels()[1]
        chosen = levels[0] if level_key(later) in _REFERENCE_WORDS else levels[1]
        inform(
            f"The positive level of {column.name!r} is {chosen!r}; --positive chooses the other."
        )
        return chosen
    by_key = {level_key(level): level for level in levels}
    for spelled in (*rename_levels([positive], labels.names), positive):
        if level_key(spelled) in by_key:
            return by_key[level_key(spelled)]
    raise ConnregError(
        f"{column.name!r} has no level {positive!r}",
        suggest(positive, levels, "levels"),
        column.path,
    )


def _two_classes(name: str, texts: np.ndarray, levels: list[str], chosen: str) -> CodedOutcome:
    others = tuple(level for level in levels if level != chosen)
    y = (texts == chosen).astype(float)
    if len(others) == 1:
        return CodedOutcome(TWO_CLASSES, y, (others[0], chosen))
    warn(f"{chosen!r} is compared with the other levels of {name!r} together: {listing(others)}.")
    return CodedOutcome(TWO_CLASSES, y, (f"not {chosen}", chosen), others)
