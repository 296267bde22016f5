"""run.log: the commands, versions, warnings and times of every run."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from connreg.messages import log
from connreg.store.provenance import versions

_START = "Running "
_WARNING = "Warning: "


class RunLog(logging.Filter):
    """Copies each message to the file. A warning that a step has given is not said again."""

    def __init__(self, output: Path) -> None:
        super().__init__()
        self.path = output / "run.log"
        self._warnings: set[str] = set()

    def write(self, text: str) -> None:
        """One append for each entry, as the jobs of a cluster share the file.

        On a full disk the log is lost, and the step that cannot write its result says why.
        """
        now = datetime.now().astimezone().isoformat(" ", "seconds")
        with (
            suppress(OSError),
            self.path.open("a", encoding="utf-8", errors="backslashreplace") as stream,
        ):
            stream.write("".join(f"{now}  {line}\n" for line in text.splitlines()))

    def start(self, study: str) -> None:
        self.write(f"{_START}{study} in {Path.cwd()}")
        self.write("Versions: " + ", ".join(map(" ".join, versions().items())))

    def resume(self) -> None:
        """For a job of a cluster: learn which warnings the earlier jobs of its run have given."""
        with suppress(OSError):
            for line in self.path.read_text(encoding="utf-8", errors="replace").splitlines():
                entry = line.partition("  ")[2]
                if entry.startswith(_START):
                    self._warnings.clear()
                elif entry.startswith(_WARNING):
                    self._warnings.add(entry.removeprefix(_WARNING))

    def filter(self, record: logging.LogRecord) -> bool:
        text = record.getMessage()
        if getattr(record, "is_hint", False):  # here, the next step follows by itself
            return False
        if record.levelno >= logging.WARNING:
            if text in self._warnings:
                return False
            self._warnings.add(text)
            text = _WARNING + text
        self.write(text)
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
