"""What can be settled from the participants tables alone, before anything is built."""

from collections.abc import Sequence
from pathlib import Path

from connreg.errors import UsageError
from connreg.messages import listing, recording
from connreg.readers.ids import ID_HEADERS
from connreg.readers.numbers import is_missing, looks_numeric
from connreg.readers.tables import statistical
from connreg.readers.tables.table import Table, read_table, spelling, table_in
from connreg.study.selection.rules import Rule
from connreg.study.tables.columns import level_key, suggest
from connreg.study.tables.variables import levels_in
from connreg.workflow.tables import Values, items_of

_MEASURED = ("meanfd", "volumes", "session")
_ONE_COLUMN = ("outcome", "site", "groups", "id-column", "session-column")
_SEVERAL_COLUMNS = ("covariates", "smooth", "categorical")
_MOST_CLASSES = 20
# These describe an outcome, and not the study. Each may depend on those before it.
OF_AN_OUTCOME = ("labels", "positive", "family")


class Columns:
    """The tables of one outcome's study."""

    def __init__(self, values: Values) -> None:
        self._values = values
        self._named = [(key, name) for key in _ONE_COLUMN for name in values.get(key, ())]
        self._named += [(key, name) for key in _SEVERAL_COLUMNS for name in items_of(values, key)]
        self._named += [("where", Rule.parse(text).column) for text in values.get("where", ())]
        expected = [*(name for _, name in self._named), *ID_HEADERS]
        with recording(silent=True):  # the steps give these warnings
            self._tables = [_read(Path(text), expected) for text in values["participants"]]

    def check(self) -> None:
        for key, name in self._named:
            if spelling(name) not in _MEASURED and not any(t.find(name) for t in self._tables):
                files = listing(table.path.name for table in self._tables)
                headers = [header for table in self._tables for header in table.header]
                raise UsageError(
                    f"{key} names {name!r}, and there is no such column in {files}",
                    suggest(name, headers, "columns").replace("Its columns", "The columns"),
                )

    def fitting(self, shared: Values) -> Values:
        """Those of the study's labels, positive and family that this outcome can take."""
        levels = self._levels()
        is_numeric = all(map(looks_numeric, levels))
        has_classes = len(levels) == 2 or not is_numeric
        fits = {key: self._values[key] for key in OF_AN_OUTCOME if key in self._values}

        codes = set(map(level_key, _labels(shared)))
        if codes and (codes == levels or (has_classes and codes <= levels)):
            fits.setdefault("labels", shared["labels"])
        names = _labels(fits) or self._described()
        has_classes = has_classes or "labels" in fits
        if "positive" in shared:
            level = level_key(shared["positive"][0])
            if level in map(level_key, names.values()) or (has_classes and level in levels):
                fits.setdefault("positive", shared["positive"])

        is_binary = len(levels) == 2 or "positive" in fits
        is_number = is_numeric and not has_classes and not is_binary
        suits = {
            "binomial": is_binary,
            "multinomial": not is_binary and len(levels) <= _MOST_CLASSES,
            "gaussian": is_number,
            "poisson": is_number and all(level.isdigit() for level in levels),
        }
        if "family" in shared and suits[shared["family"][0]]:
            fits.setdefault("family", shared["family"])
        return fits

    def _levels(self) -> set[str]:
        (outcome,) = self._values["outcome"]
        cells = [cell for t in self._tables if t.find(outcome) for cell in t.text(outcome)]
        missing = set(map(level_key, items_of(self._values, "na-values")))
        return {level_key(cell) for cell in cells if not is_missing(cell)} - missing

    def _described(self) -> dict[str, str]:
        names: dict[str, str] = {}
        with recording(silent=True):
            for table in self._tables:
                if (sidecar := table.path.with_suffix(".json")).is_file():
                    names |= levels_in(sidecar, self._values["outcome"][0])
        return names


def _labels(values: Values) -> dict[str, str]:
    pairs = (item.partition("=") for item in items_of(values, "labels"))
    return {code.strip(): name.strip() for code, _, name in pairs}


def _read(path: Path, expected: Sequence[str]) -> Table:
    if path.suffix.lower() in statistical.EXTENSIONS:
        return table_in(statistical.read_data_file(path, set()).sheets, path, expected)
    return read_table(path, expected)
