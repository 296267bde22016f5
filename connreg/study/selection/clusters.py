"""Rows that are not independent: a participant's sessions, a group's members, and copies."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from connreg.errors import ConnregError
from connreg.inference.grouping import renumber
from connreg.messages import count, listing, warn
from connreg.study.selection.duplicates import Duplicates
from connreg.study.tables.columns import Column


def find_clusters(
    ids: Sequence[str], groups: Column | None, copies: Sequence[Duplicates]
) -> np.ndarray:
    """Each row's cluster, from 0. Rows that are linked in any of the three ways share one."""
    people = renumber(np.array(ids))
    links = [(people[each.places[0]], people[place]) for each in copies for place in each.places]
    if groups is not None:
        _, first, group = np.unique(groups.values, return_index=True, return_inverse=True)
        links += zip(people, people[first[group]], strict=True)
    if not links:
        return people
    graph = coo_array((np.ones(len(links)), np.transpose(links)), shape=(people.max() + 1,) * 2)
    clusters = connected_components(graph, directed=False)[1][people]
    if clusters.max() == 0:
        if groups is None or len(groups.levels()) > 1:
            raise ConnregError(
                "copies of one matrix, or shared participants, link everyone into one group",
                "Check that each participant has files of their own.",
            )
        raise ConnregError(
            f"{groups.name!r} puts everyone in one group", "Drop --groups.", groups.path
        )
    return clusters


def name_duplicates(copies: Sequence[Duplicates], names: Sequence[str]) -> tuple[str, ...]:
    """Warn of the copies, and return each set in words. ``names`` has one for each row."""
    descriptions = []
    for each in copies:
        sign = " = " if each.identical else " ~ "
        descriptions.append(sign.join(names[place] for place in each.places))
    if copies:
        warn(
            f"There are identical (=) or nearly identical (~) matrices, in "
            f"{count(len(copies), 'set')}: {listing(descriptions, 10)}. Each set stays together in "
            "folds and draws. If a scan was entered twice, leave out the copy with --where."
        )
    return tuple(descriptions)
