"""Writing the table of predictions over an earlier one, and over nothing else."""

import re
from pathlib import Path

from connreg.safe import write_all

_COLUMN = re.compile(rb"probability(_.*)?|session")


def write_predictions(output: Path, content: bytes) -> None:
    """A table with a column that predict does not write is someone's work, and is moved aside."""
    written = content.split(b"\n", 1)[0].split(b"\t")

    def is_own(path: Path) -> bool:
        with path.open("rb") as stream:
            columns = stream.readline(1 << 20).removesuffix(b"\n").split(b"\t")
            return (
                columns[:2] == [b"participant_id", b"prediction"]
                and all(name in written or _COLUMN.fullmatch(name) for name in columns)
                and all(line.count(b"\t") == len(columns) - 1 for line in stream)
            )

    write_all({output: content}, is_own)
