"""Writes that leave either the whole new file or the untouched old one, and lose nobody's file."""

import errno
import os
import re
import shutil
import socket
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import IO

from connreg.errors import ConnregError
from connreg.messages import log
from connreg.reads import note_written

REMEDIES = {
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
        if is_among(output, inputs):
            raise ConnregError(
                "the output would overwrite an input of the study", "Give -o another name.", output
            )
        output.parent.mkdir(parents=True, exist_ok=True)
        probe = _temporary(output)
        probe.touch()
        probe.unlink()


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """Whether one of the others is this very file, under any name or link."""
    for other in others if path.exists() else ():
        with suppress(OSError):  # an earlier step's input may be gone, or closed to this user
            if path.samefile(other):
                return True
    return False


def make_way(path: Path, is_own: Callable[[Path], bool]) -> None:
    """Move what lies at ``path`` to a free name, unless it is empty or the command's own."""
    if not os.path.lexists(path):
        return
    with suppress(OSError):  # what cannot be read is not known to be ours
        if path.is_file() and (path.stat().st_size == 0 or is_own(path)):
            return
    with explained(path):
        aside = _reserve_backup(path)
        try:
            path.replace(aside)
        except OSError:
            aside.unlink()
            raise
    # Only printed: among a result's stored warnings it would make equal runs write other bytes.
    log.warning(f"{path} was not as this command writes it, so it is kept as {aside}.")


@contextmanager
def replacing(path: Path, is_own: Callable[[Path], bool]) -> Iterator[Path]:
    """Yield a temporary name beside ``path``, and rename it once the block has succeeded.

    Only then is a file at ``path`` moved aside, if ``is_own`` does not know it.
    """
    temporary = _temporary(path)
    try:
        with explained(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            _remove_abandoned(path)
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            make_way(path, is_own)
            temporary.replace(path)
            note_written(path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_all(
    files: Mapping[Path, bytes], is_own: Callable[[Path], bool] = lambda _: False
) -> None:
    """Write several files. None is renamed into place until all are written; the last goes last."""

    def is_replaceable(path: Path) -> bool:
        content = files[path]
        return is_own(path) or (
            path.stat().st_size == len(content) and path.read_bytes() == content
        )

    with ExitStack() as stack:
        for path, content in reversed(list(files.items())):
            stack.enter_context(replacing(path, is_replaceable)).write_bytes(content)


@contextmanager
def explained(path: Path, remedy: str = "Give -o a place that you may write to.") -> Iterator[None]:
    """Turn a failure to write ``path`` into a message with a remedy."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno).lower() if error.errno else str(error)
        if error.errno == errno.ENOSPC:
            with suppress(OSError):
                cause += f" ({shutil.disk_usage(path.parent).free / 1e6:.1f} MB are free)"
        remedy = REMEDIES.get(error.errno or 0, remedy)
        raise ConnregError(f"cannot be written: {cause}", remedy, path) from error


def lock(stream: IO[bytes]) -> bool:
    """Lock this open file until it is closed; False if another writer holds it.

    A file system without locks goes unguarded.
    """
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def _reserve_backup(path: Path) -> Path:
    """Create NAME.bak, or else NAME.bak2 and so on. No pattern such as *.h5 matches these."""
    for number in count(1):
        backup = path.with_name(f"{path.name}.bak{number if number > 1 else ''}")
        with suppress(FileExistsError):
            backup.touch(exist_ok=False)
            break
    return backup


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
