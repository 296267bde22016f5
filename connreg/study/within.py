"""--within and --by: who and what can take part when participants are compared with themselves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from connreg.errors import ConnregError
from connreg.inference.adjustment import Adjustment
from connreg.inference.association.question import Factor, Question
from connreg.inference.grouping import renumber
from connreg.messages import inform, listing
from connreg.results.study import Study
from connreg.study.coding.study_columns import StudyColumns
from connreg.study.options import StudyOptions
from connreg.study.selection.roster import Cause, Roster
from connreg.study.tables.columns import Column, level_key
from connreg.study.tables.participants import session_key

# The first session, where sorting the labels would put it last.
_EARLIER = {"pre", "before", "baseline", "bl", "test", "t0", "off", "placebo", "sham", "rest"}


def remove_single_sessions(roster: Roster, ids: Sequence[str]) -> None:
    people = renumber(np.array(ids)[roster.rows])
    alone = np.bincount(people)[people] == 1
    if len(alone) and alone.all():
        raise ConnregError(
            "--within compares each participant with themselves, and nobody has two sessions",
            "Build the connectomes with their sessions: see --id-pattern and its (?P<session>...). "
            "For matched pairs, leave out --within and give --groups.",
        )
    roster.remove(alone, "only one session", Cause.ONE_SESSION)


def describe_within(
    columns: StudyColumns, options: StudyOptions, ids: Sequence[str], sessions: Sequence[str]
) -> tuple[StudyColumns, StudyOptions, tuple[str, ...]]:
    """The columns less the covariates that never change, the options, and those covariates' names.

    Sessions are classes even if they are numbered, and the later of two is the positive one.
    """
    people, outcome = renumber(np.array(ids)), columns.outcome
    if not _varies_within(outcome.values, people):
        raise ConnregError(
            f"{outcome.name!r} never changes within a participant, so --within cannot test it",
            "To ask whether the change between sessions differs with it, give "
            f"--outcome session --within --by {outcome.name}.",
            outcome.path,
        )
    if list(map(session_key, outcome.labels())) == list(map(session_key, sessions)):
        outcome = outcome if options.family else outcome.as_text()
    levels = outcome.levels()
    if len(levels) == 2 and not (options.positive or options.family or options.labels):
        is_earlier = [level_key(level) in _EARLIER for level in levels]
        if is_earlier == [False, True]:
            options = replace(options, positive=levels[0])
            inform(f"The change is {levels[0]!r} less {levels[1]!r}; --positive turns it.")

    varying = {column.name for column in columns.all if _varies_within(column.values, people)}
    products = tuple(pair for pair in columns.products if varying.intersection(pair))

    def stays(column: Column) -> bool:
        return column.name in varying.union(*products) or column.name == columns.by

    aside = tuple(column.name for column in columns.covariates if not stays(column))
    if aside:
        inform(f"Set aside, as never changing within a participant: {listing(aside)}.")
    covariates = list(filter(stays, columns.covariates))
    columns = replace(columns, outcome=outcome, covariates=covariates, products=products)
    return columns, options, aside


def mixes_within_and_between(study: Study) -> bool:
    """Whether a plain test's outcome differs both between the participants and within them."""
    people = renumber(np.array(study.participant_ids))
    if study.within or not _varies_within(study.y, people):
        return False
    y = study.kind.encode(study.y, len(study.levels)).reshape(len(people), -1)
    means = np.array([np.bincount(people, column) for column in y.T]) / np.bincount(people)
    return bool(np.ptp(means, axis=1).max() > 1e-9 * np.ptp(y))


def question_of(study: Study, adjustment: Adjustment) -> Question:
    by = None
    if study.by and study.coding[study.by]:
        by = Factor.of(study.level_codes(study.by), study.coding[study.by])
    elif study.by:
        by = Factor.of(study.covariates[:, study.specification.terms[study.by].start], ())
    people = renumber(np.array(study.participant_ids)) if study.within else None
    question = Question(adjustment, Factor.of(study.y, study.levels), by, people)
    if (study.within or study.by) and not question.regressor.q:
        what = f"its interaction with {study.by!r}" if study.by else "its change"
        raise ConnregError(
            f"the covariates leave nothing of {study.outcome!r} in which to test {what}",
            "Take out a covariate that moves in step with it, as age does with the session.",
        )
    return question


def _varies_within(values: np.ndarray, people: np.ndarray) -> bool:
    first = np.unique(people, return_index=True)[1]
    return bool(np.any(values != values[first[people]]))
