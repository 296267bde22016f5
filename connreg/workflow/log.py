"""run.log: the commands, versions, warnings and times of every run."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from connreg.messages import log
from connreg.store.provenance import versions


class RunLog(logging.Filter):
    def __init__(self, output: Path) -> None:
        super().__init__()
        self.path = output / "run.log"

    def write(self, text: str) -> None:
        """One append for each entry, as the jobs of a cluster share the file."""
        now = datetime.now().astimezone().isoformat(" ", "seconds")
        with self.path.open("a", encoding="utf-8", errors="backslashreplace") as stream:
            stream.write("".join(f"{now}  {line}\n" for line in text.splitlines()))

    def write_versions(self) -> None:
        self.write("Versions: " + ", ".join(map(" ".join, versions().items())))

    def filter(self, record: logging.LogRecord) -> bool:
        if record.getMessage().startswith("Next: "):  # here, the next step follows by itself
            return False
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        self.write(prefix + record.getMessage())
        return True

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Copy all messages. This is a filter, since each command replaces the handlers."""
        log.addFilter(self)
        try:
            yield
        finally:
            log.removeFilter(self)


@contextmanager
def only_warnings() -> Iterator[None]:
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        log.setLevel(level)
