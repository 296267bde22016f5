"""The rules of --where. They are parsed, and never evaluated as code."""

import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from connreg.errors import ConnregError, UsageError
from connreg.messages import listing
from connreg.readers.numbers import is_missing
from connreg.readers.tables.table import spelling
from connreg.study.tables.columns import Column, level_key, suggest
from connreg.study.tables.participants import session_key
from connreg.study.tables.plausibility import MISSING_CODES
from connreg.study.tables.variables import Variables

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_FORM = re.compile(r"([^<>=]+?)\s*(!=|<=|>=|==|=|<|>)\s*([^<>=\s].*)")
_MOST_LEVELS = 20  # a column of numbers with more values is a measurement


@dataclass(frozen=True)
class Rule:
    column: str
    operator: str
    values: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> "Rule":
        if not (match := _FORM.fullmatch(text.strip())):
            raise UsageError(
                f"--where {text!r} is not of the form COLUMN OP VALUE",
                "OP is one of =, !=, <, <=, > and >=. Quote the rule, as in --where 'age < 18'.",
            )
        column, sign, value = _unquote(match[1]), match[2].replace("==", "="), match[3]
        if sign in _ORDERINGS:
            if not np.isfinite(_number(value)):
                raise UsageError(
                    f"--where {text!r} needs one number after {sign}",
                    "Write it with a decimal point, and give each rule a --where of its own.",
                )
            return cls(column, sign, (value,))
        items = re.findall(r"""\s*("[^"]*"|'[^']*'|[^,]+)""", value)
        return cls(column, sign, tuple(filter(None, map(_unquote, items))))

    def __str__(self) -> str:
        values = (f'"{value}"' if re.search(",|^[<>=]", value) else value for value in self.values)
        return f"{self.column} {self.operator} {','.join(values)}"

    def with_codes(self, labels: Mapping[str, str]) -> "Rule":
        """The same rule, which also knows each labelled level by its code."""
        keys = set(map(level_key, self.values)) - set(map(level_key, labels))
        codes = [code for code, name in labels.items() if level_key(name) in keys]
        return self if self.operator in _ORDERINGS else replace(self, values=(*self.values, *codes))

    @property
    def names_missing(self) -> bool:
        """Whether the rule is about missing values themselves, as 'remark = n/a' is."""
        return any(map(is_missing, self.values))

    def holds(self, column: Column) -> np.ndarray:
        """For each row, whether it meets the rule. A missing value meets none but '= n/a'."""
        if self.operator in _ORDERINGS:
            values = column.values
            if not column.is_numeric:
                values = np.array([_number(label) for label in values])
                if words := column.take(np.isnan(values)).levels():
                    raise ConnregError(
                        f"--where '{self}' needs numbers, and {column.name!r} holds "
                        f"{listing(words, 4)}",
                        "Use = or != with its levels.",
                        column.path,
                    )
            return _ORDERINGS[self.operator](values, _number(self.values[0]))
        wanted = {self._key(value) for value in self.values}
        named = np.array([self._key(label) in wanted for label in column.labels()], dtype=bool)
        return named if self.operator == "=" else ~named & ~column.missing

    def check_levels(self, variables: Variables, labels: Mapping[str, str]) -> None:
        """Refuse a level that nobody has: 'site != NUY' would otherwise remove nobody."""
        levels = [level for level in variables.all_levels(self.column) if not is_missing(level)]
        numeric = all(np.isfinite(_number(level)) for level in levels)
        if self.operator in _ORDERINGS:
            return
        known = {self._key(level) for level in (*levels, *labels.values(), "")}
        for value in self.values:
            is_measurement = numeric and len(levels) > _MOST_LEVELS and np.isfinite(_number(value))
            if self._key(value) in known or is_measurement or _number(value) in MISSING_CODES:
                continue
            raise ConnregError(
                f"in --where '{self}', {self.column!r} has no level {value!r}",
                suggest(value, [*sorted(levels), *labels.values()], "levels"),
            )

    def _key(self, label: str) -> str:
        if is_missing(label):
            return ""
        if spelling(self.column) in ("session", "sessionid", "ses"):
            return session_key(label)
        return level_key(label)


def leaves_nobody(rule: Rule, column: Column) -> ConnregError:
    """The error for a rule that none of the remaining rows meets."""
    levels = column.levels()
    found = listing(levels) or "missing"
    if column.is_numeric and len(levels) > 2:
        found = f"from {levels[0]} to {levels[-1]}"
    return ConnregError(
        f"--where '{rule}' leaves nobody: among the {len(column.values)} who were left before it, "
        f"{column.name!r} is {found}",
        "Loosen the rule, or one before it.",
        column.path,
    )


def _unquote(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
