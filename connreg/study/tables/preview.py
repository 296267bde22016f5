"""The participants tables as a study will read them, before there are connectomes to join."""

from collections.abc import Sequence
from pathlib import Path

from connreg.errors import UsageError
from connreg.messages import listing, recording
from connreg.readers.tables.table import spelling
from connreg.study.tables.columns import suggest
from connreg.study.tables.participants import Joining, Participants
from connreg.study.tables.variables import MEASURABLE, Tables, connectomes_without_edges


class Preview(Tables):
    def __init__(
        self, paths: Sequence[Path], expected: Sequence[str], na_values: Sequence[str]
    ) -> None:
        nobody = connectomes_without_edges([])
        joining = Joining(na_values=na_values, expected=expected)
        with recording(silent=True):  # the steps give these warnings
            self.tables = [Participants(path, nobody, joining) for path in dict.fromkeys(paths)]

    def require(self, name: str, key: str) -> None:
        """Refuse a name that is in no table, unless build-connectomes may measure it."""
        if not self.tables_with(name) and spelling(name) not in MEASURABLE:
            files = listing(table.path.name for table in self.tables)
            headers = [header for table in self.tables for header in table.header]
            raise UsageError(
                f"{key} names {name!r}, and there is no such column in {files}",
                suggest(name, headers, "columns").replace("Its columns", "The columns"),
            )
