"""--change: a participant's two sessions as one row, in a study and among new participants."""

from collections.abc import Sequence

import numpy as np

from connreg.errors import ConnregError, UsageError
from connreg.messages import inform, listing, warn
from connreg.results.connectomes import Connectomes
from connreg.study.options import StudyOptions
from connreg.study.selection.roster import Cause, Roster
from connreg.study.tables.columns import Column, level_key, with_usual_spellings
from connreg.study.tables.participants import session_key
from connreg.study.tables.plausibility import check_column
from connreg.study.tables.variables import Variables


def find_sessions(names: Sequence[str], connectomes: Connectomes) -> tuple[str, ...]:
    """The two sessions, as the connectomes spell them."""
    if len(names) != 2:
        raise UsageError("--change needs two sessions", "Write it as in --change pre,post.")
    stored, found = sorted(set(connectomes.sessions) - {""}), []
    for name in names:
        key = session_key(name.removeprefix("ses-"))
        alike = [each for each in stored if session_key(each.removeprefix("ses-")) == key]
        if name not in stored and len(alike) != 1:
            raise ConnregError(
                f"the change needs the session {name!r}, which the connectomes do not have",
                f"Their sessions are {listing(stored)}."
                if stored
                else "Build them with their sessions: see --id-pattern and its (?P<session>...).",
            )
        found.append(name if name in stored else alike[0])
    if found[0] == found[1]:
        raise UsageError(f"--change names the session {found[0]!r} twice", "Name two sessions.")
    return tuple(found)


def pair_sessions(roster: Roster, connectomes: Connectomes, change: Sequence[str]) -> None:
    """Leave the first session's rows in the roster, each with the second's as its partner."""
    ids, sessions = connectomes.participant_ids, np.array(connectomes.sessions)
    both = " and ".join(change)
    others = ~np.isin(sessions[roster.rows], change)
    roster.remove(others, f"a session other than {both}", Cause.OTHER_SESSION, intended=True)
    first, second = (
        {ids[row]: int(row) for row in roster.rows if sessions[row] == name} for name in change
    )
    if not (partners := {row: second[who] for who, row in first.items() if who in second}):
        raise ConnregError(
            f"nobody is left with both of the sessions {both}",
            "Check the sessions, and that the table has both. A rule of --where must hold at both.",
        )
    alone = ~np.isin(roster.rows, [*partners, *partners.values()])
    roster.remove(alone, f"only one of the sessions {both}", Cause.ONE_SESSION)
    roster.pair(partners)


def study_outcome(
    first: Column, variables: Variables, roster: Roster, options: StudyOptions
) -> tuple[Column, bool]:
    """Each pair's outcome, given its value at the first session, and whether it is a change."""
    second = _at_second_session(first, variables, roster)
    differs = _differs(first, second)
    if not differs.any():
        return _one_value(first, second), False
    who = listing(roster.names[row] for row in roster.rows[differs])
    if not (first.is_numeric and second.is_numeric) or options.labels or options.positive:
        raise ConnregError(
            f"{first.name!r} is a class, and differs between the sessions of {who}",
            "With --change, give each participant one class. To compare the sessions themselves, "
            "use associate with --within.",
            first.path,
        )
    text = f"{first.name!r} differs between the sessions, so the outcome is its change."
    if 2 * differs.sum() < np.sum(~first.missing & ~second.missing):
        warn(f"{text} It differs only for {who}. If that is a slip, correct the table.")
    else:
        inform(text)
    return _difference(first, second), True


def new_outcome(first: Column, variables: Variables, roster: Roster, is_change: bool) -> Column:
    """The same for new participants, where the training study has decided what the outcome is."""
    second = _at_second_session(first, variables, roster)
    if is_change and first.is_numeric and second.is_numeric:
        return _difference(first, second)
    if (differs := _differs(first, second)).any():
        who = listing(roster.names[row] for row in roster.rows[differs])
        warn(f"Not scored, as {first.name!r} differs between the sessions: {who}.")
    return _one_value(first, second)


def _at_second_session(first: Column, variables: Variables, roster: Roster) -> Column:
    is_text = not first.is_numeric and not first.missing.all()
    return variables.column(first.name, roster.partners, as_text=is_text)


def _differs(first: Column, second: Column) -> np.ndarray:
    one, other = (np.array(list(map(level_key, each.labels()))) for each in (first, second))
    return (one != other) & ~first.missing & ~second.missing


def _one_value(first: Column, second: Column) -> Column:
    """What either session gives, as a response that is noted only at the end. Missing if unlike."""
    if first.missing.all() or second.missing.all():
        return second if first.missing.all() else first
    if first.is_numeric != second.is_numeric:
        first, second = first.as_text(), second.as_text()
    values = np.where(first.missing, second.values, first.values)
    values[_differs(first, second)] = np.nan if first.is_numeric else ""
    if not first.is_numeric:
        values = with_usual_spellings(values)
    return Column(first.name, values, first.path)


def _difference(first: Column, second: Column) -> Column:
    for column in (first, second):  # a code such as -999 would be lost in the difference
        check_column(column.take(~column.missing))
    # Without the rounding error, equal changes are one value.
    values = np.array([float(f"{value:.12g}") for value in second.values - first.values])
    return Column(first.name, values, first.path)
