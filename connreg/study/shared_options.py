"""Which of the labels, positive and family that several outcomes share apply to one of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from connreg.messages import recording, warn
from connreg.outcomes import KINDS
from connreg.readers.numbers import is_missing, looks_numeric
from connreg.results.connectomes import Connectomes
from connreg.study.enrolment import select_participants
from connreg.study.options import StudyOptions
from connreg.study.tables.columns import level_key
from connreg.study.tables.variables import Tables

# These describe an outcome, and not the study. Each may depend on those before it.
OF_AN_OUTCOME = ("labels", "positive", "family")
Offered = Mapping[str, Sequence[str]]


def could_fit(
    tables: Tables, outcome: str, own_labels: Sequence[str], offered: Offered
) -> set[str]:
    """The keys that fit this outcome under some choice of participants."""
    if not tables.tables_with(outcome):  # its values are known only after the build
        return set(offered)
    levels = _keys(cell for cell in tables.all_cells(outcome) if not is_missing(cell))
    keys = set(offered) & {"family"}
    labels = _parse_labels(offered.get("labels", ()))
    if labels and _keys(labels) <= levels:
        keys.add("labels")
    with recording(silent=True):
        names = tables.described_levels(outcome) | labels | _parse_labels(own_labels)
    if _keys([",".join(offered.get("positive", ()))]) <= levels | _keys(names.values()):
        keys.add("positive")
    return keys


def fitting(connectomes: Connectomes, options: StudyOptions, offered: Offered) -> list[str]:
    """The offered keys that fit the outcome's values among those who take part."""
    assert options.outcome
    codes = _keys(_parse_labels(offered.get("labels", ())))
    with recording(silent=True):
        # A rule may name a level by its label, so the labels are tried before the rules apply.
        variables = select_participants(connectomes, replace(options, where=())).variables
        may_label = bool(codes) and codes <= _keys(variables.all_levels(options.outcome))
        tried = replace(options, labels=tuple(offered["labels"])) if may_label else options
        levels = _keys(select_participants(connectomes, tried).columns.outcome.levels())
        described = variables.described_levels(options.outcome)

    keys = []
    has_classes = len(levels) == 2 or not all(map(looks_numeric, levels))
    if may_label and (has_classes or levels <= codes):
        keys.append("labels")
        options = tried
    has_classes = has_classes or bool(options.labels)
    has_positive = options.positive is not None
    if "positive" in offered:
        level, names = _keys([",".join(offered["positive"])]), _parse_labels(options.labels)
        if level <= _keys((names or described).values()) or (has_classes and level <= levels):
            keys.append("positive")
            has_positive = True
        elif level <= levels and len(levels) <= 5:
            warn(
                f"positive in [study] was not applied to {options.outcome!r}, which holds "
                f"{len(levels)} numbers. To compare that level with the rest, give positive under "
                "its [outcome.NAME]."
            )
    if "family" in offered and KINDS[offered["family"][0]].suits(levels, has_classes, has_positive):
        keys.append("family")
    return keys


def _parse_labels(items: Sequence[str]) -> dict[str, str]:
    pairs = (item.partition("=") for item in items)
    return {code.strip(): name.strip() for code, _, name in pairs}


def _keys(levels: Iterable[str]) -> set[str]:
    return set(map(level_key, levels))
