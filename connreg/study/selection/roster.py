"""Who is still in, and why each of the others was left out."""

from collections.abc import Mapping, Sequence
from enum import StrEnum

import numpy as np

from connreg.messages import count, inform, listing, warn
from connreg.results.connectomes import Connectomes
from connreg.study.tables.columns import Column

MOST_MISSING = 0.25  # of the edges that most participants have


class Cause(StrEnum):
    """The code that is stored beside each reason's words."""

    UNLISTED = "unlisted"  # in none of the participants tables
    RULE = "rule"  # outside a rule of --where, or without the value that it asks about
    NO_VALUE = "no-value"
    MISSING_EDGES = "missing-edges"
    NO_COUNTERPART = "no-counterpart"  # in another kind of connectome, or in another cv
    ONE_SESSION = "one-session"  # and so nothing to compare with, under --within or --change
    OTHER_SESSION = "other-session"  # neither of those that --change names


class Roster:
    """``rows`` are the connectomes that are left. Each of the others has the first reason given."""

    def __init__(self, connectomes: Connectomes) -> None:
        pairs = zip(connectomes.participant_ids, connectomes.sessions, strict=True)
        self.names = [" ".join(filter(None, pair)) for pair in pairs]
        self.rows = np.arange(len(self.names))
        self._reasons: dict[int, tuple[str, Cause]] = {}
        self._partners: dict[int, int] = {}

    def pair(self, partners: Mapping[int, int]) -> None:
        """Each of these rows now stands for its partner too, and takes it along if removed."""
        self._partners, self.rows = dict(partners), np.array(sorted(partners))

    @property
    def partners(self) -> np.ndarray:
        """One for each of ``rows``, or none before any pairing."""
        return np.array(
            [self._partners[int(row)] for row in self.rows if self._partners], dtype=int
        )

    @property
    def scans(self) -> np.ndarray:
        """``rows``, and then their partners."""
        return np.concatenate([self.rows, self.partners])

    def largest(self, values: np.ndarray) -> np.ndarray:
        """From a value for each of ``scans``, the larger of each row's own and its partner's."""
        return values.reshape(2 if self._partners else 1, -1).max(axis=0)

    def remove(self, out: np.ndarray, reason: str, cause: Cause, *, intended: bool = False) -> None:
        """Remove those of ``rows`` that are marked. What the user asked for needs no warning."""
        if removed := self.rows[out].tolist():
            if self._partners:
                removed += [self._partners[row] for row in removed]
                reason += " for their pair of sessions"
            self._reasons |= dict.fromkeys(removed, (reason, cause))
            who = listing(self.names[row] for row in removed)
            tell = inform if intended else warn
            tell(f"Left out {count(len(removed), 'connectome')}, {reason}: {who}.")
            self.rows = self.rows[~out]

    def apply_rule(
        self, rule: str, column: Column, met: np.ndarray, names_missing: bool, intended: bool = True
    ) -> None:
        """Keep those who meet a rule of --where. Lacking its value is a reason of its own."""
        unknown = np.zeros_like(met) if names_missing else column.missing & ~met
        self.remove(unknown, f"no value of {column.name}, for the rule {rule}", Cause.RULE)
        self.remove(~met[~unknown], f"outside the rule {rule}", Cause.RULE, intended=intended)

    def remove_incomplete(self, columns: Sequence[Column]) -> None:
        """The columns have a value for each of ``rows``."""
        gaps = [(column.name, column.missing) for column in columns]
        lacking = np.array(
            [listing(name for name, gap in gaps if gap[i]) for i in range(len(self.rows))], str
        )
        for names in filter(None, dict.fromkeys(lacking.tolist())):
            self.remove(lacking == names, f"no value of {names}", Cause.NO_VALUE)
            lacking = lacking[lacking != names]

    def remove_mostly_missing(self, shares: np.ndarray) -> None:
        """``shares`` is the share of edges that each of ``rows`` lacks."""
        reason = f"over {MOST_MISSING:.0%} of edges missing"
        self.remove(shares > MOST_MISSING, reason, Cause.MISSING_EDGES)

    def exclusions(self) -> dict[str, np.ndarray]:
        rows = sorted(self._reasons)
        return {
            "participant_id": np.array([self.names[row] for row in rows], dtype=str),
            "reason": np.array([self._reasons[row][0] for row in rows], dtype=str),
            "code": np.array([self._reasons[row][1].value for row in rows], dtype=str),
        }


def missing_shares(edges: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share that each row lacks of the edges that most rows have, and whether it lacks any."""
    absences = np.zeros(edges.shape[1], dtype=np.int32)
    holed = np.zeros(len(rows), dtype=bool)
    for place, row in enumerate(rows):
        if (holes := np.isnan(edges[row])).any():
            absences += holes
            holed[place] = True
    usual = 2 * absences < len(rows)
    shares = np.zeros(len(rows))
    shares[holed] = [
        np.isnan(edges[row, usual]).mean() if usual.any() else 1 for row in rows[holed]
    ]
    return shares, holed
