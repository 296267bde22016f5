"""A first description of a study, guessed from its table's names and values."""

from dataclasses import dataclass, field, replace

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import count, listing
from connreg.readers.ids import ID_HEADERS
from connreg.readers.tables.table import spelling
from connreg.study.tables.columns import Column
from connreg.study.tables.plausibility import MISSING_CODES
from connreg.study.tables.roles import is_named_like, plainness
from connreg.study.tables.variables import Variables

# The other codes for missing are too often real values to be proposed.
_CODES = tuple(str(code) for code in MISSING_CODES if code <= -99)
_MOST_CLASSES = 10
_FEWEST_IN_LEVEL = 3


@dataclass
class Proposal:
    site: str | None = None
    groups: str | None = None
    motion: str | None = None
    covariates: list[str] = field(default_factory=list)
    na_values: list[str] = field(default_factory=list)
    outcomes: dict[str, str] = field(default_factory=dict)  # each candidate, and what it holds
    obstacles: dict[str, str] = field(default_factory=dict)  # candidates, and what they need first
    remarks: list[str] = field(default_factory=list)


def propose(variables: Variables) -> Proposal:
    rows = np.flatnonzero(variables.listed)
    columns = {c.name: c for c in (_readable(variables, n, rows) for n in variables.names()) if c}
    ids = {*map(spelling, ID_HEADERS), *(spelling(t.id_column or "") for t in variables.tables)}
    present = {label for column in columns.values() for label in column.labels().tolist()}
    columns = {name: _without_codes(column) for name, column in columns.items()}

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
    for name in filter(None, (*numeric, find("sex", 4))):
        if fault := _fault(columns[name], [columns[other] for other in proposal.covariates]):
            proposal.remarks.append(f"{name} is not among the covariates: {fault}.")
        else:
            proposal.covariates.append(name)
    proposal.na_values = [code for code in _CODES if code in present]
    for name, column in columns.items():
        is_design = name in (site, groups, motion) or is_named_like("length", name)
        is_candidate = column.path and not is_design and spelling(name) not in ids
        if is_candidate and (text := _as_outcome(column.take(~column.missing), len(rows))):
            proposal.outcomes[name] = text
    return proposal


def _without_codes(column: Column) -> Column:
    blank = np.nan if column.is_numeric else ""
    return replace(column, values=np.where(np.isin(column.labels(), _CODES), blank, column.values))


def _fault(column: Column, earlier: list[Column]) -> str | None:
    """Why a column would be a poor covariate after these, whatever the outcome."""
    known = column.take(~np.any([each.missing for each in (column, *earlier)], axis=0))
    levels, sizes = np.unique(known.labels(), return_counts=True)
    if len(levels) < 2:
        return "it is the same for all who have the others"
    is_category = not column.is_numeric or len(levels) == 2 or is_named_like("sex", column.name)
    if is_category and sizes.min() < _FEWEST_IN_LEVEL:
        return f"its level {levels[sizes.argmin()]} has only {count(int(sizes.min()), 'row')}"
    return None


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
