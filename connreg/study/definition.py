"""From the study options to a study: who takes part, with which outcome, covariates and groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError, UsageError
from connreg.messages import count, inform, listing, warn
from connreg.readers.tables import spelling
from connreg.results.connectomes import Connectomes
from connreg.results.study import Study
from connreg.study.clusters import find_clusters, name_duplicates
from connreg.study.coding import check_covariates, code_covariates, learn_coding
from connreg.study.columns import Column
from connreg.study.duplicates import find_duplicates
from connreg.study.networks import nodes_in, select_edges, select_recipe
from connreg.study.outcome import code_outcome, find_labels
from connreg.study.participants import Joining
from connreg.study.plausibility import check_column, check_site_as_number
from connreg.study.roster import Roster, missing_shares
from connreg.study.selection import Rule, leaves_nobody
from connreg.study.variables import Variables
from connreg.study.weights import read_weights

_FEWEST = 6


@dataclass(frozen=True)
class StudyOptions:
    participants: tuple[Path, ...] = ()
    outcome: str | None = None
    id_column: str | None = None
    positive: str | None = None
    covariates: tuple[str, ...] = ()
    groups: str | None = None
    family: str | None = None
    na_values: tuple[str, ...] = ()
    standardize: bool = False
    weights: Path | None = None
    where: tuple[str, ...] = ()
    session_column: str | None = None
    categorical: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    networks: tuple[str, ...] = ()

    def files(self) -> dict[str, Path]:
        """The files that the options name, by role."""
        named = {
            "participants" if number == 1 else f"participants {number}": path
            for number, path in enumerate(self.participants, 1)
        }
        return named | ({"weights": self.weights} if self.weights else {})


def define_study(connectomes: Connectomes, options: StudyOptions) -> Study:
    if not options.participants or options.outcome is None:
        raise UsageError("the study is not described", "Give --participants and --outcome.")
    rules = list(dict.fromkeys(map(Rule.parse, options.where)))
    node_mask = nodes_in(options.networks, connectomes.recipe.nodes)
    expected = (options.outcome, *options.covariates, *(rule.column for rule in rules))
    joining = Joining(options.id_column, options.session_column, options.na_values, expected)
    variables = Variables(options.participants, connectomes, joining)
    labels = find_labels(options.labels, options.outcome, variables)
    table_names = tuple(table.path.name for table in variables.tables)

    roster = Roster(connectomes)
    roster.remove(~variables.listed, f"not in {' or '.join(table_names)}")
    removed = _apply_rules(rules, variables, roster, options.outcome, labels.names)
    before = roster.rows
    columns = _Columns.read(variables, before, options.outcome, options)
    shares, holed = missing_shares(select_edges(connectomes, node_mask), before)
    roster.remove_incomplete(columns.all)
    roster.remove_patchy(shares[np.isin(before, roster.rows)])
    rows, used = roster.rows, np.isin(before, roster.rows)
    ids = tuple(connectomes.participant_ids[row] for row in rows)
    _check_size(len(set(ids)), options)
    if n_filled := int(holed[used].sum()):
        warn(f"The missing edges of {count(n_filled, 'connectome')} get each training set's mean.")

    columns = columns.take(used)
    for column in columns.all:
        check_column(column)
    for column in columns.covariates:
        check_site_as_number(column, len(variables.described_levels(column.name)) > 2)
    outcome = code_outcome(columns.outcome, options.family, options.positive, labels)
    check_covariates(columns.covariates, outcome)
    coding = learn_coding(columns.covariates)
    values, names = code_covariates(columns.covariates, coding, len(rows))
    if coding:
        kinds = (f"{name} ({listing(levels) or 'number'})" for name, levels in coding.items())
        inform(f"Covariates: {', '.join(kinds)}")
    copies = find_duplicates(connectomes.edges, rows)
    duplicates = name_duplicates(copies, [roster.names[row] for row in rows])
    recipe = select_recipe(connectomes.recipe, node_mask)
    weights = None
    if options.weights:
        weights = read_weights(options.weights, connectomes.recipe, node_mask)
    return Study(
        recipe=recipe,
        rows=rows,
        participant_ids=ids,
        sessions=tuple(connectomes.sessions[row] for row in rows),
        outcome=columns.outcome.name,
        family=outcome.family,
        y=outcome.y,
        covariates=values,
        covariate_names=names,
        units=find_clusters(ids, columns.groups, copies),
        levels=outcome.levels,
        coding=coding,
        pooled_levels=outcome.pooled,
        id_column=variables.tables[0].id_column or "",
        na_values=options.na_values,
        groups=columns.groups.name if columns.groups else None,
        standardize=options.standardize,
        edge_weights=weights,
        n_filled=n_filled,
        exclusions=roster.exclusions(),
        where=removed,
        session_column=next(filter(None, (t.session_column for t in variables.tables)), None),
        categorical=columns.categorical,
        labels=labels.names if outcome.levels else {},
        networks=() if node_mask is None else tuple(dict.fromkeys(recipe.nodes.networks or ())),
        node_mask=node_mask,
        tables=table_names,
        duplicates=duplicates,
    )


def _apply_rules(
    rules: Sequence[Rule],
    variables: Variables,
    roster: Roster,
    outcome: str,
    labels: Mapping[str, str],
) -> dict[str, int]:
    """Apply the rules in turn, and return how many connectomes each removed."""
    coded = []
    for rule in rules:
        own_labels = labels if spelling(rule.column) == spelling(outcome) else {}
        rule.check_levels(variables, own_labels)
        coded.append(rule.with_codes(own_labels))
        variables.choose_rows(rule.column, coded[-1].holds)
    removed, columns = {}, []
    for rule, with_codes in zip(rules, coded, strict=True):
        before = roster.rows
        column = variables.column(rule.column, before)
        if not (met := with_codes.holds(column)).any():
            raise leaves_nobody(rule, column)
        roster.apply_rule(str(rule), column, met, rule.names_missing)
        removed[str(rule)] = len(before) - len(roster.rows)
        columns.append((before, column))
    for before, column in columns:  # an IQ of -9999 meets 'iq < 70'
        check_column(column.take(np.isin(before, roster.rows)))
    return removed


@dataclass(frozen=True)
class _Columns:
    outcome: Column
    covariates: list[Column]
    groups: Column | None
    categorical: tuple[str, ...]

    @classmethod
    def read(
        cls, variables: Variables, rows: np.ndarray, outcome: str, options: StudyOptions
    ) -> "_Columns":
        declared = [variables.column(name, rows, as_text=True).name for name in options.categorical]

        def read(name: str) -> Column:
            if spelling(name) in map(spelling, declared):
                return variables.column(name, rows, as_text=True).with_plain_numbers()
            return variables.column(name, rows)

        target = read(outcome)
        covariates = {column.name: column for column in map(read, options.covariates)}
        if target.name in covariates:
            raise UsageError(f"{target.name!r} is the outcome", "Take it out of --covariates.")
        groups = variables.column(options.groups, rows, as_text=True) if options.groups else None
        used = [name for name in declared if name == target.name or name in covariates]
        if unused := set(declared) - set(used) - {groups.name if groups else ""}:
            warn(
                f"--categorical {listing(sorted(unused))} has no effect by itself. To adjust for "
                "it, name it in --covariates too."
            )
        return cls(target, list(covariates.values()), groups, tuple(used))

    @property
    def all(self) -> list[Column]:
        columns = [self.outcome, *self.covariates]
        if self.groups and self.groups.name not in [column.name for column in columns]:
            columns.append(self.groups)
        return columns

    def take(self, rows: np.ndarray) -> "_Columns":
        covariates = [column.take(rows) for column in self.covariates]
        groups = self.groups.take(rows) if self.groups else None
        return _Columns(self.outcome.take(rows), covariates, groups, self.categorical)


def _check_size(n_people: int, options: StudyOptions) -> None:
    if n_people < _FEWEST:
        suspects = "the rules of --where, the ids" if options.where else "the ids"
        raise ConnregError(
            f"only {count(n_people, 'participant')} can be used, and a study needs {_FEWEST}",
            f"Check {suspects}, and the missing values of the outcome and the covariates.",
            options.participants[0],
        )
