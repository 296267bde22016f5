"""UK Biobank: the bulk files of resting-state networks, each one triangle on one line."""

import re
from pathlib import Path

from connreg.connectomes.tools.base import Tool
from connreg.errors import ConnregError
from connreg.messages import listing, warn
from connreg.readers.arrays.array import Array, ReadOptions
from connreg.readers.tables.manifest import Run

# The participant, the field, the visit (which UK Biobank calls the instance) and the array index.
_NAME = re.compile(r"(\d+)_(2575[0-3])_(\d)_\d\.txt")
_FULL_CORRELATION = ("25750", "25751")


class UkBiobank(Tool):
    name = "UK Biobank"
    files = (("matrix", _NAME.pattern),)

    def participant(self, path: Path) -> str | None:
        return path.stem.split("_")[0]

    def session(self, path: Path) -> str | None:
        return path.stem.split("_")[2]

    def select(self, runs: list[Run]) -> list[Run]:
        fields = sorted({_field(run.path) for run in runs})
        if len(fields) > 1:
            raise ConnregError(
                f"UK Biobank's files are of more than one field: {listing(fields)}",
                f"Choose one, as with --match _{fields[-1]}_.",
            )
        return runs

    def read(self, path: Path, options: ReadOptions) -> Array:
        """Its pipeline takes the upper triangle column by column, which is the lower by row."""
        if options.triangle == "upper":
            warn("UK Biobank's own files need --triangle lower, and these were read as upper.")
        return super().read(path, options)

    def values(self, path: Path, options: ReadOptions) -> str | None:
        kind = "full" if _field(path) in _FULL_CORRELATION else "partial"
        return f"z statistics of {kind} correlation"


def _field(path: Path) -> str:
    return path.stem.split("_")[1]
