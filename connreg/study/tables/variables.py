"""Everything that an option can name: the tables' columns, and what build-connectomes measured."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from connreg import reads
from connreg.errors import ConnregError, MachineError, UsageError
from connreg.layout import Layout
from connreg.messages import count, listing, warn
from connreg.preparation.quality import MEASURES, measure_quality
from connreg.readers.files import read_json
from connreg.readers.tables.table import spelling
from connreg.results.connectomes import Connectomes, Nodes, Recipe
from connreg.study.tables.columns import Column, level_key, suggest, with_usual_spellings
from connreg.study.tables.participants import Joining, Participants

MEASURABLE = {
    "meanfd": "It is measured only where the input has confounds or sidecars with motion.",
    "volumes": "It is counted only where the input is images or time series.",
    "session": "It is known only where the input has sessions.",
} | dict.fromkeys(map(spelling, MEASURES), "The measure of that name cannot stand in for it.")


class Tables:
    """Participants tables, and which of their columns a name means."""

    tables: list[Participants]

    def tables_with(self, name: str) -> list[Participants]:
        """A name may be spelled loosely. But where one table has CD4+, CD4- is another column."""
        found = [table for table in self.tables if table.has(name)]
        close = [table for table in found if _loosely(name) in map(_loosely, table.header)]
        return close or found

    def factors_of(self, name: str) -> list[str]:
        """The two columns of a product such as age*site, or else the name alone.

        Loose spelling drops the star, so only a header that has one can be meant by it.
        """
        if "*" not in name or any(_loosely(name) in map(_loosely, t.header) for t in self.tables):
            return [name]
        factors = [part.strip() for part in name.split("*")]
        if len(factors) != 2 or not all(factors) or self.is_same_column(*factors):
            raise UsageError(
                f"{name!r} is neither a column nor a product of two",
                "Write a product as in 'age*site'. For a curve, use --smooth.",
            )
        return factors

    def is_same_column(self, one: str, other: str) -> bool:
        def headers(name: str) -> set[tuple[Path, str]]:
            return {(t.path, t.column_at(name, []).name) for t in self.tables_with(name)}

        if headers(one) or headers(other):
            return not headers(one).isdisjoint(headers(other))
        return spelling(one) == spelling(other)

    def all_cells(self, name: str) -> list[str]:
        return [cell for table in self.tables_with(name) for cell in table.all_cells(name)]

    def described_levels(self, name: str) -> dict[str, str]:
        """The names that a BIDS sidecar or a SAS catalog gives to a column's values."""
        labels: dict[str, str] = {}
        for table in self.tables_with(name):
            header = table.column_at(name, []).name
            labels |= table.level_names.get(header, {})
            if reads.is_file(sidecar := table.path.with_suffix(".json")):
                labels |= levels_in(sidecar, header)
        return labels

    def descriptions(self, names: Iterable[str]) -> dict[str, str]:
        """What BIDS sidecars call these columns. Those without a description are left out."""
        found = {}
        for name in names:
            for table in self.tables_with(name):
                if reads.is_file(sidecar := table.path.with_suffix(".json")):
                    found[name] = description_in(sidecar, table.column_at(name, []).name)
        return {name: text for name, text in found.items() if text}


def _loosely(name: str) -> str:
    return re.sub(r"[\s_]+", "", name).casefold()


class Variables(Tables):
    """Several tables joined by id. A table's own column wins over a measure of its name."""

    def __init__(self, paths: Sequence[Path], connectomes: Connectomes, joining: Joining) -> None:
        self._ids, self._measures = connectomes.participant_ids, measures_of(connectomes)
        self._connectomes = connectomes
        # A file of an earlier release lacks these. They are measured if a study names one.
        self._pending = set(map(spelling, MEASURES if connectomes.edges.size else ()))
        self._pending -= set(self._measures)
        self.tables = [Participants(path, connectomes, joining) for path in dict.fromkeys(paths)]
        for name in filter(None, (joining.id_column, joining.session_column)):
            if self.tables and not any(table.has(name) for table in self.tables):
                raise self._unknown(name)
        for table in self.tables:
            table.join(connectomes, joining)
        if joining.session_column and not any(connectomes.sessions):
            warn(
                "--session-column has no effect, as the connectomes have no sessions. To use the "
                f"rows of one visit, give --where '{joining.session_column} = VISIT'."
            )

    @property
    def listed(self) -> np.ndarray:
        """Whether each connectome has a row in any table."""
        rows = {row for table in self.tables for row in table.places}
        return np.isin(np.arange(len(self._ids)), list(rows))

    def has(self, name: str) -> bool:
        return bool(self.tables_with(name)) or spelling(name) in {*self._measures, *self._pending}

    def forget_measure(self, name: str) -> None:
        """From now on, only a table can give this column."""
        self._measures.pop(spelling(name), None)
        self._pending.discard(spelling(name))

    def names(self) -> list[str]:
        measured = [column.name for column in self._measures.values()]
        return list(dict.fromkeys([*(h for t in self.tables for h in t.header), *measured]))

    def column(self, name: str, rows: np.ndarray, *, as_text: bool = False) -> Column:
        """A value for each of these connectomes. Of two that disagree, the later table's wins."""
        tables = self.tables_with(name)
        if not tables:
            if spelling(name) in self._pending:
                self._measure_quality()
            if spelling(name) not in self._measures:
                raise self._unknown(name)
            measured = self._measures[spelling(name)].take(rows)
            return measured.as_text() if as_text else measured
        joined, *later = (table.column(name, rows, as_text) for table in tables)
        for column in later:
            joined = self._overlaid(joined, column, rows)
        return joined

    def all_levels(self, name: str) -> list[str]:
        """Every value of a column, also of those who have no connectome or were left out."""
        cells = self.all_cells(name)
        return list(dict.fromkeys(cells)) or self.column(name, np.arange(len(self._ids))).levels()

    def choose_rows(self, name: str, holds: Callable[[Column], np.ndarray]) -> None:
        """Where a table has several rows for one connectome, prefer those that meet a rule."""
        for table in self.tables_with(name):
            table.choose_rows(name, holds)

    def _measure_quality(self) -> None:
        for name, values in measure_quality(self._connectomes).measures.items():
            if spelling(name) in self._pending:
                self._measures[spelling(name)] = Column(name, values)
        self._pending.clear()

    def _overlaid(self, earlier: Column, later: Column, rows: np.ndarray) -> Column:
        if later.missing.all():
            return earlier
        if earlier.missing.all():
            return later
        old, new = earlier.labels(), later.labels()
        both = np.flatnonzero(~earlier.missing & ~later.missing)
        if differing := [i for i in both if level_key(old[i]) != level_key(new[i])]:
            assert earlier.path and later.path
            who = [f"{self._ids[rows[i]]} ({old[i]} and {new[i]})" for i in differing]
            warn(
                f"{earlier.path.name} and {later.path.name} disagree on {later.name!r} for "
                f"{count(len(who), 'connectome')}: {listing(who, 4)}. The values of the later "
                "table were used; to prefer the other, give it last."
            )
        if earlier.cells is None or later.cells is None:
            labels = with_usual_spellings(np.where(later.missing, old, new))
            return Column(later.name, labels, later.path)
        values = np.where(later.missing, earlier.values, later.values)
        cells = np.where(later.missing, earlier.cells, later.cells)
        return Column(later.name, values, later.path, cells)

    def _unknown(self, name: str) -> ConnregError:
        remedy = suggest(name, self.names(), "columns")
        if spelling(name) in MEASURABLE:
            remedy = f"{MEASURABLE[spelling(name)]} Add it in a --participants table. {remedy}"
        if len(self.tables) == 1:
            return ConnregError(f"it has no column {name!r}", remedy, self.tables[0].path)
        files = listing(table.path.name for table in self.tables) or "the connectomes"
        return ConnregError(
            f"there is no column {name!r} in {files}", remedy.replace("Its columns", "The columns")
        )


def connectomes_without_edges(rows: Sequence[tuple[str, str]]) -> Connectomes:
    """From each row's id and session: enough to join a table to."""
    rows = list(dict.fromkeys(rows))
    return Connectomes(
        edges=np.empty((len(rows), 0), dtype=np.float32),
        participant_ids=tuple(who for who, _ in rows),
        sessions=tuple(session for _, session in rows),
        recipe=Recipe(Layout(1, 1, True), Nodes(("1",))),
    )


def measures_of(connectomes: Connectomes) -> dict[str, Column]:
    """The stored measures, and volumes and session if known, under their names' bare spellings."""
    found = {name: values.astype(float) for name, values in connectomes.measures.items()}
    quality = connectomes.recipe.quality
    if "volumes_kept" in quality:
        keys = list(zip(connectomes.participant_ids, connectomes.sessions, strict=True))
        totals = dict.fromkeys(keys, 0.0)
        runs = zip(quality["participant_id"].tolist(), quality["session"].tolist(), strict=True)
        for key, volumes in zip(runs, quality["volumes_kept"], strict=True):
            totals[key] += volumes
        found["volumes"] = np.array([totals[key] for key in keys])
    if any(connectomes.sessions):
        found["session"] = np.array(connectomes.sessions, dtype=str)
    return {spelling(name): Column(name, values) for name, values in found.items()}


def description_in(sidecar: Path, name: str) -> str:
    entry = _entry_in(sidecar, name)
    texts = (entry.get(key) for key in ("LongName", "Description"))
    return next((" ".join(text.split()) for text in texts if isinstance(text, str) and text), "")


def _entry_in(sidecar: Path, name: str) -> dict:
    try:
        entries = read_json(sidecar)
        loose = {spelling(key): value for key, value in entries.items()}
        entry = entries.get(name, loose.get(spelling(name), {}))
        return entry | {"Levels": dict(entry.get("Levels", {}).items())}
    except MachineError:
        raise
    except (OSError, ValueError, AttributeError, TypeError):
        warn(f"{sidecar.name} is not a BIDS sidecar, and was not used. --labels can name levels.")
        return {"Levels": {}}


def levels_in(sidecar: Path, name: str) -> dict[str, str]:
    """BIDS gives each level as text, or as an object with a Description."""
    levels = _entry_in(sidecar, name)["Levels"]
    texts = {k: v.get("Description") if isinstance(v, dict) else v for k, v in levels.items()}
    return {code: " ".join(text.split()) for code, text in texts.items() if isinstance(text, str)}
