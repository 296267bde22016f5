"""What a step has read, so that a later run can tell whether it would read the same.

A reader notes each user's file before it opens it, and each place where it looks for one. A file
that is absent counts too, since the step may give another result once it appears. What the step
writes is noted as well, so that an output which was deleted or altered is seen in the same way.
"""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path

# Each path, or "folder NUL pattern" for a search, with its stamp when it was first looked at.
Reads = dict[str, str]

# Hashing every scan would cost as much as the work, so a file beyond its limit is dated.
_HASHED_SCAN_BYTES = 4 << 20
_HASHED_BYTES = 64 << 20
# If this variable names a file, a command that succeeds saves there what it read and wrote.
READS_VARIABLE = "CONNREG_READS"
NO_FILE, UNREADABLE = "no file", "unreadable"
_SCANS = (".nii", ".nii.gz")
_watching: ContextVar[Reads | None] = ContextVar("watching", default=None)


def note(path: Path) -> Path:
    """Record that this file is about to be read, and return it."""
    _record(str(path))
    return path


def note_written(path: Path) -> None:
    if (reads := _watching.get()) is not None:
        reads[str(path)] = stamp(path)


def is_file(path: Path) -> bool:
    """Look for a file that is used if it is there."""
    return note(path).is_file()


def matching(folder: Path, pattern: str) -> list[Path]:
    """The sorted paths that match a glob pattern. Only their names are recorded."""
    _record(f"{folder}\0{pattern}")
    return sorted(folder.glob(pattern))


@contextmanager
def watching() -> Iterator[Reads]:
    """Gather what this thread reads inside the block."""
    reads: Reads = {}
    token = _watching.set(reads)
    try:
        yield reads
    finally:
        _watching.reset(token)


def pass_on(reads: Mapping[str, str]) -> None:
    """Record what a task has read, in whichever process it ran."""
    if (current := _watching.get()) is not None:
        for key, value in reads.items():
            if current.setdefault(key, value) != value:
                current[key] = "changed between two readings"


def changed(reads: Mapping[str, str]) -> list[str]:
    """The files and folders that would now give a reader something else."""
    return [key.partition("\0")[0] for key, value in reads.items() if _stamp_of(key) != value]


def to_json(reads: Mapping[str, str]) -> str:
    """With paths relative to the working folder where they lie in it, so that a study can move."""
    here = os.path.join(Path.cwd(), "")  # noqa: PTH118 (it keeps the closing separator)
    return json.dumps({key.removeprefix(here): value for key, value in reads.items()}, indent=0)


def stamp(path: Path, hashed_bytes: int | None = None) -> str:
    """A small file counts by its content, and a large one by its size and date."""
    if hashed_bytes is None:
        hashed_bytes = _HASHED_SCAN_BYTES if path.name.endswith(_SCANS) else _HASHED_BYTES
    try:
        if not path.is_file():
            return NO_FILE
        status = path.stat()
        if status.st_size <= hashed_bytes:
            return sha256(path)[:16]
        path.open("rb").close()  # a step that could not read it must not pass for one that could
        return f"{status.st_size}@{status.st_mtime_ns}"
    except OSError:
        return UNREADABLE


def sha256(path: Path) -> str:
    status = path.stat()
    return _digest(path.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=4096)
def _digest(path: Path, *_identity: int) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _record(key: str) -> None:
    if (reads := _watching.get()) is not None and key not in reads:
        reads[key] = _stamp_of(key)


def _stamp_of(key: str) -> str:
    place, _, pattern = key.partition("\0")
    if not pattern:
        return stamp(Path(place))
    names = sorted(str(path.relative_to(place)) for path in Path(place).glob(pattern))
    return hashlib.sha256(os.fsencode("\0".join(names))).hexdigest()[:16]
