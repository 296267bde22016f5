"""A first description of a study, guessed from its table's names and values."""

from dataclasses import dataclass, field

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import listing
from connreg.readers.ids import ID_HEADERS
from connreg.readers.tables.table import spelling
from connreg.study.tables.columns import Column
from connreg.study.tables.plausibility import MISSING_CODES
from connreg.study.tables.roles import is_named_like, plainness
from connreg.study.tables.variables import Variables

# The other codes for missing are too often real values to be proposed.
_CODES = tuple(str(code) for code in MISSING_CODES if code <= -99)
_MOST_CLASSES = 10


@dataclass
class Proposal:
    site: str | None = None
    groups: str | None = None
    motion: str | None = None
    covariates: list[str] = field(default_factory=list)
    na_values: list[str] = field(default_factory=list)
    outcomes: dict[str, str] = field(default_factory=dict)  # each candidate, and what it holds


def propose(variables: Variables) -> Proposal:
    rows = np.flatnonzero(variables.listed)
    columns = {c.name: c for c in (_readable(variables, n, rows) for n in variables.names()) if c}
    ids = {*map(spelling, ID_HEADERS), *(spelling(t.id_column or "") for t in variables.tables)}
    present = {label for column in columns.values() for label in column.labels().tolist()}

    def find(role: str, most_levels: float = np.inf) -> str | None:
        """The plainest name of this role, among the columns that nearly everyone has."""
        fitting = [
            name
            for name, column in columns.items()
            if is_named_like(role, name)
            and column.missing.mean() < 0.2
            and 2 <= len(column.levels()) <= most_levels
        ]
        return min(fitting, key=plainness, default=None)

    site, motion = find("site", len(rows) / 3), find("motion")
    groups = find("relatives", len(rows) - 1)
    if groups and len(columns[groups].levels()) < len(rows) / 10:  # such as a family history
        groups = None
    numeric = [name for name in (find("age"), motion) if name and columns[name].is_numeric]
    proposal = Proposal(site, groups, motion if motion in numeric else None)
    proposal.covariates = list(filter(None, (*numeric, find("sex", 4))))
    proposal.na_values = [code for code in _CODES if code in present]
    for name, column in columns.items():
        is_design = name in (site, groups, motion) or is_named_like("length", name)
        if column.path and not is_design and spelling(name) not in ids:
            known = column.take(~column.missing & ~np.isin(column.labels(), _CODES))
            if text := _as_outcome(known, len(rows)):
                proposal.outcomes[name] = text
    return proposal


def _readable(variables: Variables, name: str, rows: np.ndarray) -> Column | None:
    try:
        return variables.column(name, rows)
    except ConnregError:
        return None


def _as_outcome(column: Column, n: int) -> str | None:
    """What a column holds, in a few words; None if it cannot be an outcome."""
    levels, size = column.levels(), len(column.values)
    is_counter = column.is_numeric and len(levels) == size > 20 and not np.any(column.values % 1)
    if len(levels) < 2 or size < 6 or is_counter:
        return None
    known = f", for {size} of {n}" if size < n else ""
    if column.is_numeric and len(levels) > 2:
        return f"numbers from {column.values.min():.4g} to {column.values.max():.4g}{known}"
    if len(levels) > _MOST_CLASSES:
        return None
    labels = column.labels()
    return listing((f"{level} ({np.sum(labels == level)})" for level in levels), 4) + known
