"""The columns that a study uses, and the confounds that it could have used."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from connreg.errors import ConnregError, MachineError, UsageError
from connreg.messages import listing, recording, warn
from connreg.study.options import StudyOptions
from connreg.study.tables.columns import Column
from connreg.study.tables.plausibility import MISSING_CODES
from connreg.study.tables.roles import is_named_like, plainness
from connreg.study.tables.variables import Variables

_CONFOUND_ROLES = ("motion", "length", "site", "age", "sex")


@dataclass(frozen=True)
class StudyColumns:
    outcome: Column
    covariates: list[Column]  # without the site
    groups: Column | None
    site: Column | None
    categorical: tuple[str, ...]
    smooth: tuple[str, ...]
    by: str | None = None  # it is among the covariates, or is the site
    products: tuple[tuple[str, str], ...] = ()  # likewise, each of the two

    @classmethod
    def read(
        cls, variables: Variables, rows: np.ndarray, outcome: str, options: StudyOptions
    ) -> "StudyColumns":
        def read_text(name: str) -> Column:
            return variables.column(name, rows, as_text=True).with_plain_numbers()

        def read(name: str) -> Column:
            if any(variables.is_same_column(name, other) for other in options.categorical):
                return read_text(name)
            return variables.column(name, rows)

        target, smooth = read(outcome), list(map(read, options.smooth))
        named = [list(map(read, variables.factors_of(name))) for name in options.covariates]
        covariates = {column.name: column for each in (*named, smooth) for column in each}
        pairs = [(each[0].name, each[1].name) for each in named if len(each) == 2]
        if by := read(options.by) if options.by else None:
            covariates.setdefault(by.name, by)
        groups = read_text(options.groups) if options.groups else None
        site = read_text(options.site) if options.site else None
        if target.name in covariates or (site and site.name == target.name):
            raise UsageError(
                f"{target.name!r} is the outcome",
                "Take it out of --covariates, --smooth, --site or --by.",
            )
        if site:
            covariates.pop(site.name, None)
        declared = [read_text(name).name for name in options.categorical]
        used = [name for name in declared if name == target.name or name in covariates]
        if unused := set(declared) - set(used) - {c.name for c in (groups, site) if c}:
            warn(
                f"--categorical {listing(sorted(unused))} has no effect by itself. To adjust for "
                "it, name it in --covariates too."
            )
        names = tuple(column.name for column in smooth)
        return cls(
            target,
            list(covariates.values()),
            groups,
            site,
            tuple(used),
            names,
            by.name if by else None,
            tuple({frozenset(pair): pair for pair in pairs}.values()),
        )

    @property
    def all(self) -> list[Column]:
        columns = [self.outcome, *self.covariates]
        for column in filter(None, (self.site, self.groups)):
            if column.name not in [other.name for other in columns]:
                columns.append(column)
        return columns

    def take(self, rows: np.ndarray) -> "StudyColumns":
        return replace(
            self,
            outcome=self.outcome.take(rows),
            covariates=[column.take(rows) for column in self.covariates],
            groups=self.groups.take(rows) if self.groups else None,
            site=self.site.take(rows) if self.site else None,
        )


def find_confounds(
    variables: Variables, rows: np.ndarray, outcome: str, covariates: Sequence[str]
) -> dict[str, np.ndarray]:
    """One column each of motion, scan length, site, age and sex, where a name tells of one.

    A covariate is preferred, and then the plainest name. If the outcome is one of them, as age
    often is, that role is passed over.
    """
    found = {}
    for role in _CONFOUND_ROLES:
        names = [name for name in variables.names() if is_named_like(role, name)]
        for name in sorted(names, key=lambda name: (name not in covariates, plainness(name))):
            if variables.is_same_column(name, outcome):
                break
            if (values := usable_values(variables, name, rows, role)) is not None:
                found[name] = values
                break
    return found


def usable_values(
    variables: Variables, name: str, rows: np.ndarray, role: str
) -> np.ndarray | None:
    """Nobody asked for this column, so its faults are no error. None if it is of no use."""
    try:
        with recording(silent=True):
            column = variables.column(name, rows, as_text=role in ("site", "sex"))
    except MachineError:
        raise
    except ConnregError:
        return None
    codes = [str(code) for code in MISSING_CODES if code < -1 or code >= 777]
    if role != "length":
        blank = np.nan if column.is_numeric else ""
        column = Column(name, np.where(np.isin(column.labels(), codes), blank, column.values))
    n_levels, n_known = len(column.levels()), int(np.sum(~column.missing))
    if (
        n_levels < 2
        or 2 * n_known < len(rows)
        or (not column.is_numeric and 3 * n_levels > n_known)
    ):
        return None
    return column.values
