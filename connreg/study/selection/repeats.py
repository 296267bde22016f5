"""Participants whose matrices look like those of one person, or of close relatives.

Such matrices are a few that resemble one another far more than they do their next neighbours. A
site or a strain is many, and so is not taken for a person. Unlike copies, these rows are only
named: a likeness is no proof, and the user knows who is who.
"""

import numpy as np

from connreg.inference.grouping import renumber
from connreg.messages import count, listing, recording, warn
from connreg.results.connectomes import Connectomes
from connreg.results.study import Study
from connreg.study.selection.duplicates import find_duplicates
from connreg.study.selection.fingerprints import connected_sets, correlate, take_fingerprints

_MOST_ALIKE = 5  # others that one row may look like
_TAIL = 16  # further neighbours, which show how wide a gap is by chance
_FEWEST_ROWS = 10
_LEAST_GAP = 0.15  # in correlation; between strangers in real cohorts it reaches about 0.12
# The rows in a cohort that chance may give a wide gap, were the tail exponential. A false set is
# far rarer, as real tails are lighter and each of its rows must single out the other.
_CHANCE = 0.5


def warn_of_lookalikes(connectomes: Connectomes, study: Study | None = None) -> None:
    """Name those who look alike, unless their ids or the study already hold them together."""
    if study is None:
        rows = np.arange(len(connectomes.edges))
        people = units = renumber(np.array(connectomes.participant_ids))
    else:
        rows, units = study.rows, study.units
        people = units if study.people is None else study.people
    first = np.sort(np.unique(people, return_index=True)[1])  # one scan stands for each person
    sets = [first[places] for places in find_repeats(connectomes.edges, rows[first])]
    if sets and study is None:  # a study will name the copies, and hold them together itself
        for copies in find_duplicates(connectomes.edges, rows):
            joined = units[list(copies.places)]
            units = np.where(np.isin(units, joined), joined[0], units)
    sets = [rows[places] for places in sets if len(set(units[places])) > 1]
    if not sets:
        return
    names = (" ~ ".join(connectomes.participant_ids[row] for row in each) for each in sets)
    text = (
        f"The matrices of {count(sum(map(len, sets)), 'participant')}, in "
        f"{count(len(sets), 'set')}, look like scans of one person or of close relatives: "
        f"{listing(names, 5)}. Taken as independent, such rows make scores too high and p-values "
        "too small. If they are one person's sessions, build with an --id-pattern that has a group "
        "for the id and a group (?P<session>...), or with a manifest. Otherwise give --groups a "
        "column that names each person or family, or leave out a repeat with --where."
    )
    if study is None:
        with recording():  # not kept with the connectomes, since a study may yet group these rows
            warn(text)
    else:
        warn(text)


def find_repeats(edges: np.ndarray, rows: np.ndarray) -> list[list[int]]:
    """Disjoint sets of places in ``rows``, in which the matrices single one another out."""
    places, points = take_fingerprints(edges, rows, len(rows))
    n = len(places)
    if n < _FEWEST_ROWS:
        return []
    k = min(_MOST_ALIKE + 1 + _TAIL, n - 1)
    pairs: set[tuple[int, int]] = set()
    for block, r in correlate(points):
        nearest = np.sort(np.partition(r, -k, axis=1)[:, -k:], axis=1)[:, ::-1]
        numbers = _count_alike(nearest, n)
        for i in np.flatnonzero(numbers):
            others = np.flatnonzero(r[i] >= nearest[i, numbers[i] - 1])
            pairs.update((int(block[i]), int(other)) for other in others)
    mutual = [(one, other) for one, other in pairs if (other, one) in pairs]
    return sorted(places[each].tolist() for each in connected_sets(n, mutual) if len(each) > 1)


def _count_alike(nearest: np.ndarray, n: int) -> np.ndarray:
    """How many of each row's neighbours stand out, from their (rows, k) descending correlations.

    In an exponential tail, the gaps j (r_j - r_{j+1}) share one exponential law, so the first
    exceeds t times the mean of the later ones with a chance of about exp(-t). The neighbours are
    counted anew after each candidate gap.
    """
    gaps = -np.diff(nearest, axis=1)
    numbers = np.zeros(len(nearest), dtype=int)
    for number in range(1, min(_MOST_ALIKE, gaps.shape[1] // 3) + 1):
        later = gaps[:, number : number + _TAIL]
        usual = np.mean(later * np.arange(2, later.shape[1] + 2), axis=1)
        numbers[gaps[:, number - 1] > np.maximum(_LEAST_GAP, usual * np.log(n / _CHANCE))] = number
    return numbers
