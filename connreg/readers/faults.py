"""Whose fault it is when a file cannot be read. Only the file's own may leave it out."""

import errno
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from connreg.errors import ConnregError, MachineError

T = TypeVar("T")

# The file is missing or forbidden, or its damaged header points to where no file can reach.
_OF_THE_FILE = {
    *(errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.ELOOP, errno.ENAMETOOLONG),
    *(errno.EACCES, errno.EPERM),
    *(errno.EINVAL, errno.EOVERFLOW, errno.EFBIG),
}
_PAUSES = (0.05, 0.5)  # in seconds, before the second attempt and the third


class PassingError(MachineError):
    """A fault of the machine that may be gone at the next attempt."""


@contextmanager
def blamed_on(
    path: Path,
    cause: str = "it could not be read",
    remedy: str = "Check that it is whole and of the same kind as the others, or write it again.",
) -> Iterator[None]:
    """Libraries raise any kind of exception on a damaged file. Put only reading in this block."""
    try:
        with machine_faults(path):
            yield
    except (ConnregError, ImportError, NameError):  # the last two show a broken connreg
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200]
        raise ConnregError(f"{cause} ({type(error).__name__}: {detail})", remedy, path) from error


@contextmanager
def machine_faults(path: Path) -> Iterator[None]:
    """Raise a MachineError for whatever the machine caused, however a library has wrapped it."""
    try:
        yield
    except MachineError:
        raise
    except Exception as error:
        link: BaseException | None = error
        while link is not None:
            if fault := _as_machine_error(link, path):
                raise fault from error
            link = link.__cause__ or link.__context__
        raise


@contextmanager
def overlooking_damage(path: Path) -> Iterator[None]:
    """For a first look at a file. If it is bad, the block ends, and its task will say why."""
    try:
        with blamed_on(path):
            yield
    except MachineError:
        raise
    except ConnregError:
        pass


def with_retries(work: Callable[[], T], path: Path) -> T:
    """Do some work on a file, again if the machine fails in passing."""
    pauses = list(_PAUSES)
    while True:
        try:
            with machine_faults(path):
                return work()
        except PassingError as error:
            if not pauses:
                raise MachineError(error.cause, error.remedy, error.file) from error
        time.sleep(pauses.pop(0))


def _as_machine_error(error: BaseException, path: Path) -> MachineError | None:
    code = error.errno if isinstance(error, OSError) else None
    if isinstance(error, MemoryError) or code == errno.ENOMEM:
        amount = f" ({error})" if str(error) and not code else ""
        return MachineError(
            f"the memory allowed ran out during the work on it{amount}",
            "Ask for more memory, or run fewer jobs at once.",
            path,
        )
    if isinstance(error, SystemError):  # as Python 3.11 raises when threads call np.load at once
        detail = f"SystemError: {error}"
    elif code and code not in _OF_THE_FILE:
        detail = os.strerror(code).lower()
    else:
        return None
    return PassingError(
        f"the machine failed during the work on it ({detail})",
        "Run the same command again, once the disks and the machine are in order.",
        path,
    )
