"""A participants table, lined up with the rows of a connectomes file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import count, inform, listing, warn
from connreg.readers.ids import ID_HEADERS, SESSION_HEADERS, match_ids, without_zeros
from connreg.readers.numbers import is_missing, looks_numeric
from connreg.readers.tables import Table, read_table, spelling
from connreg.results.connectomes import Connectomes

_CODES = (-9999, -999, -99, -9, -1, 99, 777, 888, 999, 9999, 99999)
_NOT_A_NUMBER = "Correct it, or name it in --na-values if it means missing."


@dataclass(frozen=True)
class Column:
    """One value for each matched connectome: floats with NaN, or text with '' where missing."""

    name: str
    values: np.ndarray

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind == "f"

    @property
    def missing(self) -> np.ndarray:
        return np.isnan(self.values) if self.is_numeric else self.values == ""

    def take(self, rows: np.ndarray | int) -> "Column":
        return Column(self.name, self.values[rows])

    def labels(self) -> np.ndarray:
        if not self.is_numeric:
            return self.values
        return np.array([f"{value:.15g}" if np.isfinite(value) else "" for value in self.values])


def level_key(text: str) -> str:
    """Levels that differ only in case, spacing or a number's spelling are one level."""
    try:
        return f"{float(text):.15g}"
    except ValueError:
        return " ".join(text.split()).casefold()


class Participants:
    """``rows`` are the connectomes that have a row in the table; columns come in their order."""

    def __init__(
        self,
        path: Path,
        connectomes: Connectomes,
        id_column: str | None,
        na_values: Sequence[str],
        expected: Sequence[str],
        usual_id: str = "",
    ) -> None:
        self.path, self._connectomes = path, connectomes
        self._na_values = set(map(level_key, na_values))
        self._table = table = read_table(
            path, (*expected, *([id_column] if id_column else ID_HEADERS))
        )
        ids = sorted(set(connectomes.participant_ids))
        self.id_column = table.require(id_column) if id_column else self._find_ids(ids, usual_id)
        offered = table.text(self.id_column)
        matches = match_ids(ids, offered)
        if not matches:
            raise self._unmatched(ids)
        header = table.find(*SESSION_HEADERS) if any(connectomes.sessions) else None
        sessions = list(map(without_zeros, table.text(header))) if header else None
        self._places = {}
        for row, (who, session) in enumerate(
            zip(connectomes.participant_ids, connectomes.sessions, strict=True)
        ):
            places = matches.get(who, [])
            if sessions and session:
                places = [i for i in places if sessions[i] in (without_zeros(session), "", "n/a")]
            if places:
                self._places[row] = places
        self.rows = np.array(list(self._places), dtype=int)
        if not self._places:
            raise ConnregError(
                f"no row has one of the sessions {listing(sorted(set(connectomes.sessions)))}",
                f"Use those labels in column {header!r}, or remove the column.",
                path,
            )
        used = {place for places in matches.values() for place in places}
        self.spare = list(dict.fromkeys(t for i, t in enumerate(offered) if i not in used and t))
        if self.spare:
            number = count(len(self.spare), "id")
            inform(f"{number} in {path.name} without a connectome: {listing(self.spare, 5)}.")

    def has(self, name: str) -> bool:
        return self._table.find(name) is not None

    def column(self, name: str, *, as_text: bool = False) -> Column:
        """A column of the table or, failing that, a measure such as mean_fd."""
        measures = {spelling(key): values for key, values in self._connectomes.measures.items()}
        if not self.has(name) and spelling(name) in measures:
            return Column(name, measures[spelling(name)][self.rows].astype(float))
        name = self._table.require(name)
        used = sorted({place for places in self._places.values() for place in places})
        cells = self._table.text(name)
        cells = ["" if self._is_missing(cells[i]) else " ".join(cells[i].split()) for i in used]
        filled = [cell for cell in cells if cell]
        if not as_text and 2 * sum(map(looks_numeric, filled)) > len(filled):
            lines = [self._table.lines[i] for i in used]
            alone = Table(self.path, [name], [[c] for c in cells], lines, self._table.delimiter)
            values = alone.numbers(name, _NOT_A_NUMBER)
            values[[level_key(str(value)) in self._na_values for value in values]] = np.nan
            self._warn_of_codes(name, values)
        else:
            values = _unified(cells)
        by_place = dict(zip(used, values, strict=True))
        for row, places in self._places.items():
            if len({str(by_place[place]) for place in places}) > 1:
                raise ConnregError(
                    f"{self._connectomes.participant_ids[row]} is on lines "
                    f"{listing(self._table.lines[i] for i in places)}, which disagree on {name!r}",
                    "Keep one row for each participant, or add a `session` column.",
                    self.path,
                )
        return Column(name, np.array([by_place[places[0]] for places in self._places.values()]))

    def _is_missing(self, cell: str) -> bool:
        return is_missing(cell) or level_key(cell) in self._na_values

    def _warn_of_codes(self, name: str, values: np.ndarray) -> None:
        others = values[np.isfinite(values) & ~np.isin(values, _CODES)]
        if not len(others) or len(np.unique(values[np.isfinite(values)])) <= 2:
            return
        low, high = others.min(), others.max()
        for code in _CODES:
            far = not low - (high - low) <= code <= high + (high - low) or code < -9 < 0 <= low
            if far and (times := int(np.sum(values == code))):
                warn(
                    f"Column {name!r} has {code} in {count(times, 'row')}, which looks like a code "
                    f"for missing but was used as a number. If it is one, add --na-values={code}."
                )

    def _n_matches(self, ids: list[str], header: str) -> int:
        column = self._table.header.index(header)
        return len(match_ids(ids, [row[column] for row in self._table.rows]))

    def _find_ids(self, ids: list[str], usual: str) -> str:
        known = [
            header for name in (usual, *ID_HEADERS) if name and (header := self._table.find(name))
        ]
        found = next((header for header in known if self._n_matches(ids, header)), None)
        if found is None:
            raise self._unmatched(ids)
        if spelling(found) != "participantid":
            inform(f"Taking the ids from column {found!r}.")
        return found

    def _unmatched(self, ids: list[str]) -> ConnregError:
        named = [header for header in self._table.header if header]
        best = max(named, key=lambda header: self._n_matches(ids, header))
        remedy = "Name the column with --id-column, or rebuild the connectomes with --id-pattern."
        distinct = len(set(self._table.text(best))) > len(self._table.rows) / 2
        if distinct and 2 * self._n_matches(ids, best) > min(len(ids), len(self._table.rows)):
            remedy = f"Column {best!r} does: give --id-column {best}."
        column = getattr(self, "id_column", None) or self._table.find(*ID_HEADERS)
        theirs = (
            f"its ids ({listing(self._table.text(column), 3)})"
            if column
            else "its usual id columns"
        )
        return ConnregError(
            f"none of {theirs} match the connectomes' ({listing(ids, 3)})", remedy, self.path
        )


def _unified(cells: list[str]) -> np.ndarray:
    """Give each level its commonest spelling."""
    spellings, counts = np.unique(cells, return_counts=True)
    usual = {level_key(text): text for text in spellings[np.argsort(counts, kind="stable")]}
    return np.array([usual[level_key(cell)] for cell in cells])
