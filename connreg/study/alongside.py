"""--alongside: several kinds of connectome, studied in the same participants."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import hushed, listing
from connreg.preparation.quality import MEASURES
from connreg.readers.ids import match_ids
from connreg.results.connectomes import Connectomes
from connreg.results.study import Study
from connreg.study.definition import define_study
from connreg.study.enrolment import Among, select_participants
from connreg.study.options import StudyOptions
from connreg.study.selection.clusters import find_clusters
from connreg.study.selection.duplicates import Duplicates, find_duplicates
from connreg.study.tables.columns import Column
from connreg.study.tables.participants import session_key
from connreg.study.tables.variables import measures_of


@dataclass(frozen=True)
class _Kind:
    connectomes: Connectomes
    places: np.ndarray  # for each of the study's own rows, the same scan's row here, or -1


def define_common_study(
    own: Connectomes, kinds: Sequence[Connectomes], options: StudyOptions, among: Among | None
) -> Study:
    """The study of ``own`` among those who can take part in every kind.

    Copies in any kind stay together in all, and the ids are spelled as in the first kind. So each
    kind's study has the same participants and clusters.
    """
    every = [own, *kinds]
    matched = [_Kind(with_measures_of(kind, every), match_scans(own, kind)) for kind in kinds]
    own, usable = with_measures_of(own, every), np.ones(len(own.edges), dtype=bool)
    for kind in matched:
        with hushed():
            roster = select_participants(kind.connectomes, options).roster
        usable &= np.isin(kind.places, roster.scans)
    keys = zip(own.participant_ids, own.sessions, usable, strict=True)
    common = {(who, session) for who, session, kept in keys if kept}
    study = define_study(own, options, common if among is None else common.intersection(among))

    first, copies = matched[0], list[Duplicates]()
    for kind in matched:
        copies += find_duplicates(kind.connectomes.edges, kind.places[study.rows])
    ids = tuple(first.connectomes.participant_ids[row] for row in first.places[study.rows])
    return replace(
        study,
        participant_ids=ids,
        sessions=tuple(first.connectomes.sessions[row] for row in first.places[study.rows]),
        units=find_clusters(ids, Column("groups", study.units.astype(str)), copies),
        people=find_clusters(ids, None, copies),
    )


def match_scans(ours: Connectomes | Study, theirs: Connectomes | Study) -> np.ndarray:
    """For each of our rows, the same scan's row among theirs, or -1.

    Sessions are told apart only where either has several for a participant.
    """
    rows = match_ids(sorted(set(ours.participant_ids)), theirs.participant_ids)
    if not rows:
        raise ConnregError(
            f"two kinds of connectome have no participant in common: one has "
            f"{listing(ours.participant_ids, 3)}, and the other "
            f"{listing(theirs.participant_ids, 3)}",
            "Build them with the same ids; see --id-pattern.",
        )
    has_repeats = any(len(set(c.participant_ids)) < len(c.sessions) for c in (ours, theirs))
    if has_repeats and not (any(ours.sessions) and any(theirs.sessions)):
        raise ConnregError(
            "one kind of connectome has several sessions for a participant, and another has none",
            "Build the first with --session, so that each participant has one of each kind.",
        )
    places = np.full(len(ours.sessions), -1)
    for place, (who, session) in enumerate(zip(ours.participant_ids, ours.sessions, strict=True)):
        for row in rows.get(who, ()):
            if not has_repeats or session_key(theirs.sessions[row]) == session_key(session):
                places[place] = row
    return places


def with_measures_of(connectomes: Connectomes, kinds: Sequence[Connectomes]) -> Connectomes:
    """Motion that only the functional scans have can then be adjusted for in the structural."""
    known = {column.name for column in measures_of(connectomes).values()}
    lent: dict[str, np.ndarray] = {}
    for kind in kinds:
        places = match_scans(connectomes, kind)
        for column in measures_of(kind).values():
            if column.is_numeric and column.name not in {*known, *lent, *MEASURES}:
                lent[column.name] = np.where(places < 0, np.nan, column.values[places])
    return replace(connectomes, measures=connectomes.measures | lent)
