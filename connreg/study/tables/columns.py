"""A column of a study, and how its levels are compared."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from connreg.messages import listing


@dataclass(frozen=True)
class Column:
    """One value for each of some connectomes: floats with NaN, or text with '' where missing."""

    name: str
    values: np.ndarray
    path: Path | None = None  # of its table; None for what build-connectomes measured
    cells: np.ndarray | None = None  # numbers as the table wrote them

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind == "f"

    @property
    def missing(self) -> np.ndarray:
        return np.isnan(self.values) if self.is_numeric else self.values == ""

    def take(self, rows: np.ndarray) -> "Column":
        cells = None if self.cells is None else self.cells[rows]
        return Column(self.name, self.values[rows], self.path, cells)

    def labels(self) -> np.ndarray:
        if not self.is_numeric:
            return self.values
        return np.array([f"{v:.15g}" if np.isfinite(v) else "" for v in self.values], dtype=str)

    def as_text(self) -> "Column":
        return Column(self.name, self.labels(), self.path)

    def with_plain_numbers(self) -> "Column":
        """The same text, with 1.0 written as 1."""
        texts = [re.sub(r"^(-?\d+)\.0+$", r"\1", label) for label in self.labels()]
        return Column(self.name, np.array(texts, dtype=str), self.path)

    def levels(self) -> list[str]:
        """The distinct values: by size if all are numbers, and otherwise by spelling."""
        found = set(self.labels().tolist()) - {""}
        try:
            return sorted(found, key=float)
        except ValueError:
            return sorted(found, key=level_key)


def level_key(text: str) -> str:
    """Levels that differ only in case, spacing or a number's spelling are one level."""
    try:
        return f"{float(text):.15g}"
    except ValueError:
        return " ".join(text.split()).casefold()


def with_usual_spellings(cells: np.ndarray) -> np.ndarray:
    """Give each level its commonest spelling."""
    spellings, counts = np.unique(cells, return_counts=True)
    usual = {level_key(text): text for text in spellings[np.argsort(counts, kind="stable")]}
    return np.array([usual[level_key(cell)] for cell in cells], dtype=str)


def suggest(name: str, offered: Iterable[str], plural: str) -> str:
    """The remedy for a mistyped name: the nearest ones, and then those that there are."""
    by_key = {text.casefold(): text for text in offered if text}
    key = name.casefold()
    close = get_close_matches(key, by_key, 3) or [text for text in by_key if key in text][:3]
    choices = f"Its {plural} are {listing(by_key.values(), limit=25)}."
    if not close:
        return choices
    return f"Did you mean {' or '.join(repr(by_key[text]) for text in close)}? {choices}"
