"""The cohort's variables as a paper's first table has them: by outcome, and by site."""

from dataclasses import dataclass

import numpy as np

from connreg.prose.words import outcome_name
from connreg.report.blocks import TableBlock
from connreg.results.study import Study

_CAPTION = "Numbers are given as mean (SD), and categories as counts of connectomes."


@dataclass(frozen=True)
class _Variable:
    name: str
    values: np.ndarray  # (n,): numbers, with NaN where missing; or levels, with ""
    levels: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, values: np.ndarray) -> "_Variable":
        """Words are categories, and so are whole numbers with two values, such as a sex of 1/2."""
        if values.dtype.kind not in "fiub":
            return cls(name, values, tuple(sorted(set(values.tolist()) - {""})))
        values = values.astype(float)
        distinct = np.unique(values[~np.isnan(values)])
        if len(distinct) > 2 or np.any(distinct % 1):
            return cls(name, values)
        words = np.array(["" if np.isnan(value) else f"{value:.0f}" for value in values])
        return cls(name, words, tuple(f"{value:.0f}" for value in distinct))

    @property
    def missing(self) -> np.ndarray:
        return np.isnan(self.values) if self.values.dtype.kind == "f" else self.values == ""

    def spread(self, rows: np.ndarray) -> str:
        values = self.values[rows & ~self.missing]
        if len(values) < 2:
            return f"{values[0]:.4g}" if len(values) else ""
        return f"{values.mean():.4g} ({values.std(ddof=1):.3g})"

    def count(self, level: str, rows: np.ndarray) -> int:
        return int(np.sum(self.values[rows] == level))


def by_outcome(study: Study) -> TableBlock:
    """A column for everyone, then for each class, or for each side of the outcome's median."""
    outcome, others = _outcome(study), _others(study)
    groups = [("All", np.ones(len(study.y), dtype=bool))]
    if study.levels:
        groups += [(level, outcome.values == level) for level in study.levels]
    else:
        median = np.median(study.y)
        groups += [(f"≤ {median:.4g}", study.y <= median), (f"> {median:.4g}", study.y > median)]
        others.insert(0, outcome)
    groups = [(title, members) for title, members in groups if members.any()]
    masks = [members for _, members in groups]
    rows: list[list[object]] = [["n", *(f"{members.sum():,}" for members in masks)]]
    for variable in others:
        if variable.name == study.site and len(variable.levels) > 1:
            continue  # it has a table of its own
        for level in variable.levels:
            shares = (_share(variable.count(level, members), members) for members in masks)
            rows.append([f"{variable.name}: {level}", *shares])
        if not variable.levels:
            rows.append([variable.name, *map(variable.spread, masks)])
        if variable.missing.any():
            shares = (_share(int(variable.missing[members].sum()), members) for members in masks)
            rows.append([f"{variable.name}: missing", *shares])
    split = "" if study.levels else ", split at its median"
    header = [outcome_name(study), *(title for title, _ in groups)]
    return TableBlock(header, rows, f"By {outcome_name(study)}{split}. {_CAPTION}")


def by_site(study: Study) -> TableBlock | None:
    """A row for each site. None unless there are several."""
    variables = [_outcome(study), *_others(study)]
    site = next((variable for variable in variables if variable.name == study.site), None)
    if site is None or len(site.levels) < 2:
        return None
    variables = [variable for variable in variables if variable is not site]
    header = [site.name, "n"]
    for variable in variables:
        header += [f"{variable.name}: {level}" for level in variable.levels] or [variable.name]
    rows = []
    for name in site.levels:
        members = site.values == name
        row: list[object] = [name, int(members.sum())]
        for variable in variables:
            if variable.levels:
                row += [variable.count(level, members) for level in variable.levels]
            else:
                row.append(variable.spread(members))
        rows.append(row)
    return TableBlock(header, rows, f"By {site.name}. {_CAPTION}")


def _share(n: int, members: np.ndarray) -> str:
    return f"{n:,} ({n / members.sum():.0%})"


def _outcome(study: Study) -> _Variable:
    if study.levels:
        return _Variable(study.outcome, np.array(study.levels)[study.y.astype(int)], study.levels)
    return _Variable(outcome_name(study), study.y.astype(float))


def _others(study: Study) -> list[_Variable]:
    """The covariates, then the known confounds that are not among them."""
    variables = []
    for name, levels in study.coding.items():
        if levels:
            words = np.array(levels)[study.level_codes(name)]
            variables.append(_Variable(name, words, tuple(levels)))
        else:
            column = study.covariate_columns[name].start
            variables.append(_Variable.of(name, study.covariates[:, column]))
    for name, values in study.confounds.items():
        if name not in study.coding:
            variables.append(_Variable.of(name, values))
    return variables
