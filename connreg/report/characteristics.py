"""The cohort's variables as a paper's first table has them: by outcome, and by site."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from connreg.prose.words import outcome_name
from connreg.report.blocks import TableBlock, Text
from connreg.results.study import Study
from connreg.study.tables.roles import is_named_like

_CAPTION = "Numbers are given as mean (SD), and categories as counts of participants."
_REPEATED = (
    " A participant with several connectomes counts once in each group that they are in, with the "
    "values of their first connectome there."
)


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

    def difference(self, groups: list[np.ndarray], level: str | None = None) -> str:
        """(m2 - m1) / sqrt((v1 + v2) / 2), or with more groups its largest size in any pair.

        For a level, m is its share and v is m * (1 - m). Missing values are left out.
        """
        samples = [self.values[rows & ~self.missing] for rows in groups]
        if level is not None:
            samples = [values == level for values in samples]
        if len(samples) < 2 or min(map(len, samples)) < 2:
            return ""
        moments = [(v.mean(), v.var(ddof=int(level is None))) for v in samples]
        with np.errstate(divide="ignore", invalid="ignore"):
            each = [(b - a) / np.sqrt((u + v) / 2) for (a, u), (b, v) in combinations(moments, 2)]
        value = each[0] if len(each) == 1 else np.fmax.reduce(np.abs(each))
        return "" if np.isnan(value) else "no overlap" if np.isinf(value) else f"{value:z.2f}"


def unchecked_motion(study: Study) -> Iterator[Text]:
    names = [study.outcome, *study.coding, *study.confounds]
    if not any(is_named_like("motion", name) for name in names):
        yield Text(
            "Head motion could not be checked, as no usable measure of it was recognised among "
            "this study's variables. If motion goes with the outcome, it could explain a finding."
        )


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
    masks = [_once_each(study, members) for _, members in groups]
    rows: list[list[object]] = [["n", *(f"{members.sum():,}" for members in masks), ""]]
    if _has_repeats(study):
        rows.append(["Connectomes", *(f"{members.sum():,}" for _, members in groups), ""])
    for variable in others:
        if variable.name == study.site and len(variable.levels) > 1:
            continue  # it has a table of its own
        for level in variable.levels:
            shares = (_share(variable.count(level, members), members) for members in masks)
            difference = variable.difference(masks[1:], level)
            rows.append([f"{variable.name}: {level}", *shares, difference])
        if not variable.levels:
            difference = "" if variable is outcome else variable.difference(masks[1:])
            rows.append([variable.name, *map(variable.spread, masks), difference])
        if variable.missing.any():
            shares = (_share(int(variable.missing[members].sum()), members) for members in masks)
            rows.append([f"{variable.name}: missing", *shares, ""])
    split = "" if study.levels else ", split at its median"
    titles = [title for title, _ in groups]
    which = (
        f"{titles[2]} minus {titles[1]}" if len(titles) == 3 else "the largest of any two groups"
    )
    caption = (
        f"By {outcome_name(study)}{split}. {_caption(study)} The standardised difference is "
        f"{which}, in units of the root of the two groups' mean variance."
    )
    return TableBlock([outcome_name(study), *titles, "Standardised difference"], rows, caption)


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
        at_site = site.values == name
        members = _once_each(study, at_site)
        row: list[object] = [name, int(members.sum())]
        for variable in variables:
            if variable.levels:
                row += [
                    int(_once_each(study, at_site & (variable.values == level)).sum())
                    if variable is variables[0]
                    else variable.count(level, members)
                    for level in variable.levels
                ]
            else:
                row.append(variable.spread(members))
        rows.append(row)
    return TableBlock(header, rows, f"By {site.name}. {_caption(study)}")


def _once_each(study: Study, members: np.ndarray) -> np.ndarray:
    """The mask with only each participant's first row left in it."""
    rows, first = np.flatnonzero(members), np.zeros_like(members)
    first[rows[np.unique(np.array(study.participant_ids)[rows], return_index=True)[1]]] = True
    return first


def _has_repeats(study: Study) -> bool:
    return len(set(study.participant_ids)) < len(study.y)


def _caption(study: Study) -> str:
    return _CAPTION + (_REPEATED if _has_repeats(study) else "")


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
