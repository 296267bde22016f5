"""Writes that leave either the whole new file or the untouched old one."""

import errno
import os
import re
import socket
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from connreg.errors import ConnregError

_REMEDIES = {
    errno.ENOSPC: "Free some space, or write to another disk with -o, then run the command again.",
    errno.EDQUOT: "Free some quota, or write elsewhere with -o, then run the command again.",
    errno.EFBIG: "Raise the limit on file size (ulimit -f), then run the command again.",
}


def check_output(output: Path, inputs: Iterable[Path] = ()) -> None:
    """Before any work: the output can be written, and is none of the inputs."""
    with explained(output):
        if output.is_dir():
            raise ConnregError("the output is a folder", "Give -o a file name.", output)
        if output.exists() and not output.is_file():
            raise ConnregError("the output is not a regular file", "Give -o a file name.", output)
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise ConnregError(
                "the output would overwrite one of its inputs", "Give -o another name.", output
            )
        output.parent.mkdir(parents=True, exist_ok=True)
        probe = _temporary(output)
        probe.touch()
        probe.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name beside ``path``, and rename it once the block has succeeded."""
    temporary = _temporary(path)
    try:
        with explained(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            _remove_abandoned(path)
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            temporary.replace(path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_all(files: Mapping[Path, bytes]) -> None:
    """Write several files. None is renamed into place until all are written; the last goes last."""
    with ExitStack() as stack:
        for path, content in reversed(list(files.items())):
            stack.enter_context(replacing(path)).write_bytes(content)


@contextmanager
def explained(path: Path, remedy: str = "Give -o a place that you may write to.") -> Iterator[None]:
    """Turn a failure to write ``path`` into a message with a remedy."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno).lower() if error.errno else str(error)
        remedy = _REMEDIES.get(error.errno or 0, remedy)
        raise ConnregError(f"cannot be written: {cause}", remedy, path) from error


def _prefix(path: Path) -> str:
    return f".{path.name}.{socket.gethostname()}."


def _temporary(path: Path) -> Path:
    return path.with_name(f"{_prefix(path)}{os.getpid()}.tmp")


def _remove_abandoned(path: Path) -> None:
    """Delete what a killed writer on this host left of the same output."""
    import psutil

    pattern = re.compile(re.escape(_prefix(path)) + r"(\d+)\.tmp")
    for other in path.parent.iterdir():
        if (match := pattern.fullmatch(other.name)) and not psutil.pid_exists(int(match[1])):
            other.unlink(missing_ok=True)
