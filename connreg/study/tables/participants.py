"""One participants table, lined up with the rows of a connectomes file."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import count, inform, listing, warn
from connreg.readers.ids import ID_HEADERS, SESSION_HEADERS, VISIT_HEADERS, match_ids, without_zeros
from connreg.readers.numbers import is_missing, looks_numeric
from connreg.readers.tables import statistical
from connreg.readers.tables.table import Table, read_table, spelling, table_in
from connreg.results.connectomes import Connectomes
from connreg.study.tables.columns import Column, level_key, with_usual_spellings

_NOT_A_NUMBER = "Correct it, or name it in --na-values if it means missing."


@dataclass(frozen=True)
class Joining:
    """How tables are read. The id and the session column serve each table that has them."""

    id_column: str | None = None
    session_column: str | None = None
    na_values: Sequence[str] = ()
    expected: Sequence[str] = ()  # columns that locate the sheet and its header
    usual_id: str = ""  # tried before the usual headers
    usual_session: str | None = None  # likewise


def session_key(text: str) -> str:
    """BIDS labels have no punctuation: baseline_year_1 is scanned as ses-baselineYear1."""
    return spelling(without_zeros(text))


def _without_descriptions(table: Table) -> Table:
    """Under its header, a table from the NIMH Data Archive describes each column in words."""
    if "subjectkey" in table.header and len(table.rows) > 1:
        first = table.rows[0][table.header.index("subjectkey")]
        if " " in first:
            return table.subset(range(1, len(table.rows)))
    return table


class Participants:
    """``places`` has, for each row of the connectomes that is in the table, its rows there."""

    def __init__(self, path: Path, connectomes: Connectomes, joining: Joining) -> None:
        self.path, self._ids = path, connectomes.participant_ids
        self._na_values = set(map(level_key, joining.na_values))
        id_headers = [joining.id_column] if joining.id_column else ID_HEADERS
        expected = (*joining.expected, *id_headers)
        self._labelled_numbers: dict[str, dict[str, str]] = {}
        self.level_names: dict[str, dict[str, str]] = {}
        # The rows that a rule of --where passed over only for being blank in its column.
        self._spare: dict[int, list[int]] = {}
        if path.suffix.lower() in statistical.EXTENSIONS:
            data = statistical.read_data_file(path, self._na_values)
            self._table = table_in(data.sheets, path, expected)
            self._labelled_numbers, self.level_names = data.labelled_numbers, data.level_names
        else:
            self._table = _without_descriptions(read_table(path, expected))
        self.header = [name for name in self._table.header if name]

    def join(self, connectomes: Connectomes, joining: Joining) -> None:
        """Match by id and then, if both sides have them, by session."""
        ids = sorted(set(self._ids))
        self.id_column = self._table.find(joining.id_column) if joining.id_column else None
        self.id_column = self.id_column or self._find_ids(ids, joining.usual_id)
        offered = self._table.text(self.id_column)
        if not (matches := match_ids(ids, offered)):
            raise self._unmatched(ids)
        self._check_conn_numbers({who: offered[places[0]] for who, places in matches.items()})
        self.places = {row: matches[who] for row, who in enumerate(self._ids) if who in matches}
        self.session_column = self._find_sessions(connectomes.sessions, joining)
        if self.session_column:
            self._keep_own_sessions(connectomes.sessions, self.session_column)
        used = {place for places in matches.values() for place in places}
        if spare := list(dict.fromkeys(t for i, t in enumerate(offered) if i not in used and t)):
            number = count(len(spare), "id")
            inform(f"{number} in {self.path.name} without a connectome: {listing(spare, 5)}.")

    def has(self, name: str) -> bool:
        return self._table.find(name) is not None

    def all_cells(self, name: str) -> list[str]:
        """A whole column, with the rows of those who have no connectome."""
        return self._table.text(name)

    def column_at(self, name: str, places: Sequence[int], as_text: bool = False) -> Column:
        """A column in these rows of the table. It is numeric if most of its cells are."""
        name = self._table.require(name)
        whole = self._table.text(name)
        texts = ["" if self._is_missing(whole[i]) else " ".join(whole[i].split()) for i in places]
        cells, filled = np.array(texts, dtype=str), list(filter(None, texts))
        if as_text or 2 * sum(map(looks_numeric, filled)) <= len(filled):
            return Column(name, with_usual_spellings(cells), self.path)
        labels = self._labelled_numbers.get(name, {})
        if coded := [f"{code} ({label})" for code, label in labels.items() if code in filled]:
            warn(
                f"Only some values of {name!r} have labels, so all count as numbers, also "
                f"{listing(coded)}. Name those that mean missing in --na-values."
            )
        lines = [self._table.lines[i] for i in places]
        alone = Table(self.path, [name], [[t] for t in texts], lines, self._table.delimiter)
        values = alone.numbers(name, _NOT_A_NUMBER)
        values[[level_key(str(value)) in self._na_values for value in values]] = np.nan
        return Column(name, values, self.path, cells)

    def choose_rows(self, name: str, holds: Callable[[Column], np.ndarray]) -> None:
        """Where there are several rows for one connectome, prefer those that meet a rule."""
        several = {row: self.places[row] + self._spare.get(row, []) for row in self.places}
        several = {row: places for row, places in several.items() if len(places) > 1}
        if not (used := sorted({place for places in several.values() for place in places})):
            return
        column = self.column_at(name, used)
        met, blank = (dict(zip(used, v, strict=True)) for v in (holds(column), column.missing))
        for row, places in several.items():
            own = self.places[row]
            if all(blank[place] for place in own) and not met[own[0]]:
                continue  # the rule's value, if there is any, comes from a spare row
            self.places[row] = [p for p in own if met[p]] or [p for p in own if not blank[p]][:1]
            others = (place for place in places if place not in self.places[row])
            self._spare[row] = [place for place in others if blank[place] or met[place]]

    def column(self, name: str, rows: np.ndarray, as_text: bool = False) -> Column:
        """A value for each of these connectomes, which is missing if the table lacks it.

        A blank disagrees with nothing: REDCap gives each event a row, with its own fields alone.
        """
        cells_given = self._table.text(self._table.require(name))

        def filled(places: list[int]) -> list[int]:
            return [place for place in places if not self._is_missing(cells_given[place])]

        own = [
            filled(self.places.get(row, [])) or filled(self._spare.get(row, []))
            for row in rows.tolist()
        ]
        used = sorted({place for places in own for place in places})
        column = self.column_at(name, used, as_text)
        labels = dict(zip(used, column.labels().tolist(), strict=True))
        for row, places in zip(rows, own, strict=True):
            if len({labels[place] for place in places}) > 1:
                raise ConnregError(
                    f"{self._ids[row]} is on lines {listing(self._table.lines[i] for i in places)}"
                    f", which disagree on {column.name!r}",
                    "Keep one row for each participant, choose rows with --where, or name the "
                    "column that tells them apart with --session-column.",
                    self.path,
                )
        # A missing value is put last, for the connectomes that have no row.
        values = np.append(column.values, np.nan if column.is_numeric else "")
        cells = None if column.cells is None else np.append(column.cells, "")
        position = {place: i for i, place in enumerate(used)}
        chosen = np.array([position[places[0]] if places else -1 for places in own], dtype=int)
        return Column(column.name, values, self.path, cells).take(chosen)

    def _check_conn_numbers(self, pairs: dict[str, str]) -> None:
        """CONN's numbers are places in its project, which need not be the study's own ids."""
        for who, theirs in pairs.items():
            if re.search(r"Subject\d{3}", who) and theirs.lower().startswith(("sub-", "sub_")):
                warn(
                    f"Participants were matched by number, as {who} with {theirs} in "
                    f"{self.path.name}. CONN numbers them in the order of its project: check "
                    "that the two agree."
                )
                return

    def _is_missing(self, cell: str) -> bool:
        return is_missing(cell) or level_key(cell) in self._na_values

    def _find_sessions(self, sessions: Sequence[str], joining: Joining) -> str | None:
        scanned = {session_key(session) for session in sessions if session}
        if not scanned:
            return None
        names = (joining.session_column, joining.usual_session, *SESSION_HEADERS)
        if header := self._table.find(*filter(None, names)):
            return header
        # A visit's column counts only where its values are the scans' sessions.
        visits = list(filter(None, map(self._table.find, VISIT_HEADERS)))
        for header in visits:
            if scanned & set(map(session_key, self._table.text(header))):
                inform(f"Taking the sessions in {self.path.name} from column {header!r}.")
                return header
        if visits and len(scanned) > 1:
            warn(
                f"Column {visits[0]!r} of {self.path.name} has none of the scans' sessions "
                f"({listing(sorted(set(sessions)))}), so a participant's row serves all their "
                "scans. If it should not, use those labels there, or choose with --where session=."
            )
        return None

    def _keep_own_sessions(self, sessions: Sequence[str], header: str) -> None:
        """A row without a session serves every session of its participant."""
        cells = self._table.text(header)
        key = session_key
        if len(set(map(session_key, sessions))) < len(set(map(without_zeros, sessions))):
            key = without_zeros  # punctuation tells two of them apart
        offered = [None if is_missing(cell) else key(cell) for cell in cells]
        for row, places in list(self.places.items()):
            if sessions[row]:
                self.places[row] = [i for i in places if offered[i] in (key(sessions[row]), None)]
        self.places = {row: places for row, places in self.places.items() if places}
        if not self.places:
            raise ConnregError(
                f"no row has one of the sessions {listing(sorted(set(sessions)))}",
                f"Use those labels in column {header!r}, which has {listing(dict.fromkeys(cells))}"
                "; or name another column with --session-column.",
                self.path,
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
        if any(re.search(r"dr_stage1_subject", who) for who in ids):
            remedy = "FSL numbers its files by position. Build again from a manifest with the ids."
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
