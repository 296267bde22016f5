"""Where participants have several sessions: the edges' reliability, and who each scan resembles."""

import numpy as np
from scipy.sparse import csr_array

from connreg.inference.grouping import renumber
from connreg.messages import count, listing, warn
from connreg.results.connectomes import Connectomes
from connreg.results.reliability import Reliability
from connreg.results.study import Study
from connreg.study.selection.fingerprints import correlate, take_fingerprints
from connreg.study.selection.networks import select_edges

_FEWEST_PEOPLE = 5  # with two or more sessions
_BLOCK = 2**21  # values that are held at once
_ROBUST_SD = 1.4826  # times the median absolute deviation


def measure_reliability(connectomes: Connectomes, study: Study) -> Reliability | None:
    """None unless enough participants have several sessions. Suspect scans get a warning."""
    people = renumber(np.array(study.participant_ids))
    sizes = np.bincount(people)
    if (n_people := int(np.sum(sizes > 1))) < _FEWEST_PEOPLE:
        return None
    repeated = sizes[people] > 1
    edges = select_edges(connectomes, study.node_mask)
    icc = intraclass_correlations(edges, study.rows[repeated], renumber(people[repeated]))

    places, points = take_fingerprints(connectomes.edges, study.rows, len(sizes))
    people = people[places]
    own, other, nearest = best_matches(points, people)
    n_own = np.bincount(people)[people] - 1
    paired = np.flatnonzero(n_own)
    odd = paired[are_suspect(own[paired], other[paired])]
    labels = zip(study.participant_ids, study.sessions, strict=True)
    names = np.array([" ".join(filter(None, label)) for label in labels])[places]
    scans, matches = names[odd], names[nearest[odd]]
    if len(odd):
        pairs = (f"{scan} (like {match})" for scan, match in zip(scans, matches, strict=True))
        warn(
            f"{count(len(odd), 'scan')} may be mislabelled, being unlike the same participant's "
            f"other sessions and much like someone else's: {listing(pairs)}. Check whose they are, "
            "and correct their names or leave them out with --where."
        )
    chance = float(n_own[paired].mean() / (len(places) - 1)) if len(paired) else 0.0
    suspects = {"scan": scans, "resembles": matches, "own": own[odd], "other": other[odd]}
    return Reliability(n_people, icc, own[paired], other[paired], chance, suspects)


def intraclass_correlations(edges: np.ndarray, rows: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Each edge's ICC(1,1) among ``edges[rows]``, whose participants are numbered from 0.

    An edge has N values from a people, and n_i from person i. With the mean squares B between
    people and W within them, ICC = (B - W) / (B + (k - 1) W), where the effective number of
    sessions is k = (N - sum n_i^2 / N) / (a - 1).
    """
    member = csr_array((np.ones(len(rows)), (people, np.arange(len(rows)))))  # (people, rows)
    icc = np.empty(edges.shape[1], dtype=np.float32)
    width = max(_BLOCK // len(rows), 1)
    for start in range(0, len(icc), width):
        values = edges[rows, start : start + width].astype(float)
        present = ~np.isnan(values)
        values = np.where(present, values - np.fmin.reduce(values), 0)  # constants become exact 0
        counts, sums = member @ present.astype(float), member @ values
        total, a = counts.sum(axis=0), np.count_nonzero(counts, axis=0)
        explained = np.sum(sums**2 / np.maximum(counts, 1), axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            between = (explained - sums.sum(axis=0) ** 2 / total) / (a - 1)
            within = (np.sum(values**2, axis=0) - explained) / (total - a)
            k = (total - np.sum(counts**2, axis=0) / total) / (a - 1)
            ratio = (between - within) / (between + (k - 1) * within)
        icc[start : start + width] = np.where((a > 1) & (total > a), ratio, np.nan)
    return icc


def best_matches(
    points: np.ndarray, people: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each scan's highest correlation with its own person and with another, and that other scan."""
    own, other = np.empty((2, len(points)))
    nearest = np.empty(len(points), dtype=int)
    for block, r in correlate(points) if len(points) else ():
        same = people[block, None] == people
        own[block] = r.max(axis=1, where=same, initial=-1)
        r[same] = -1
        other[block], nearest[block] = r.max(axis=1), r.argmax(axis=1)
    return own, other, nearest


def are_suspect(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Whether each scan matches its own person as strangers do, and a stranger as oneself does.

    A poor scan matches nobody, and a twin's matches both, so neither is suspect. Nor is any scan
    where most cannot be identified.
    """
    if 2 * np.sum(own > other) <= len(own):
        return np.zeros(len(own), dtype=bool)
    usual = np.median(other)
    far = usual + 4 * _ROBUST_SD * np.median(np.abs(other - usual))
    return (own < usual) & (other > max(far, (usual + np.median(own)) / 2))
