"""Who takes part: the tables are joined, the rules applied and incomplete rows left out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import count
from connreg.results.connectomes import Connectomes
from connreg.study.change import find_sessions, pair_sessions, study_outcome
from connreg.study.coding.outcome import Labels, find_labels
from connreg.study.coding.study_columns import StudyColumns
from connreg.study.options import StudyOptions
from connreg.study.selection.networks import nodes_in, select_edges
from connreg.study.selection.roster import Cause, Roster, missing_shares
from connreg.study.selection.rules import Rule, leaves_nobody
from connreg.study.tables.participants import Joining
from connreg.study.tables.plausibility import check_column
from connreg.study.tables.variables import Variables
from connreg.study.within import remove_single_sessions

_FEWEST = 6
Among = Collection[tuple[str, str]]  # each row's id and session


@dataclass(frozen=True)
class Enrolment:
    variables: Variables
    labels: Labels
    roster: Roster
    columns: StudyColumns  # of those who take part
    node_mask: np.ndarray | None
    removed: dict[str, int]  # by each rule
    n_filled: int  # rows with missing edges
    change: tuple[str, ...]  # the two sessions, as the connectomes spell them
    outcome_is_change: bool


def select_participants(
    connectomes: Connectomes, options: StudyOptions, among: Among | None = None
) -> Enrolment:
    """With ``among``, only those rows can take part."""
    assert options.outcome is not None
    rules = list(dict.fromkeys(map(Rule.parse, options.where)))
    node_mask = nodes_in(options.networks, connectomes.recipe.nodes)
    expected = (
        options.outcome,
        *(factor for name in options.covariates for factor in name.split("*")),
        *options.smooth,
        *(rule.column for rule in rules),
    )
    joining = Joining(options.id_column, options.session_column, options.na_values, expected)
    variables = Variables(options.participants, connectomes, joining)
    labels = find_labels(options.labels, options.outcome, variables)
    table_names = tuple(table.path.name for table in variables.tables)

    roster = Roster(connectomes)
    roster.remove(~variables.listed, f"not in {' or '.join(table_names)}", Cause.UNLISTED)
    removed = _apply_rules(rules, variables, roster, options.outcome, labels.names)
    if among is not None:
        keys = [
            (connectomes.participant_ids[row], connectomes.sessions[row]) for row in roster.rows
        ]
        absent = np.array([key not in among for key in keys], dtype=bool)
        roster.remove(absent, "no usable counterpart to be compared with", Cause.NO_COUNTERPART)
    change = find_sessions(options.change, connectomes) if options.change else ()
    if change:
        pair_sessions(roster, connectomes, change)
    before, is_change = roster.rows, False
    columns = StudyColumns.read(variables, before, options.outcome, options)
    if change:
        outcome, is_change = study_outcome(columns.outcome, variables, roster, options)
        columns, labels = replace(columns, outcome=outcome), Labels() if is_change else labels
    missing = missing_shares(select_edges(connectomes, node_mask), roster.scans)
    shares, holed = map(roster.largest, missing)
    roster.remove_incomplete(columns.all)
    roster.remove_mostly_missing(shares[np.isin(before, roster.rows)])
    if options.within:
        remove_single_sessions(roster, connectomes.participant_ids)
    rows, used = roster.rows, np.isin(before, roster.rows)
    _check_size(len({connectomes.participant_ids[row] for row in rows}), options)
    n_filled = int(holed[used].sum())
    return Enrolment(
        variables,
        labels,
        roster,
        columns.take(used),
        node_mask,
        removed,
        n_filled,
        change,
        is_change,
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
        own_labels = labels if variables.is_same_column(rule.column, outcome) else {}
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


def _check_size(n_people: int, options: StudyOptions) -> None:
    if n_people < _FEWEST:
        suspects = "the rules of --where, the ids" if options.where else "the ids"
        raise ConnregError(
            f"only {count(n_people, 'participant')} can be used, and a study needs {_FEWEST}",
            f"Check {suspects}, and the missing values of the outcome and the covariates.",
            options.participants[0],
        )
