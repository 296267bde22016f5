"""What connreg tells the user on stderr. Warnings are also kept, for the result and its report."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("connreg")
# The innermost recording's warnings, and whether it is silent. Each thread has its own.
_recording: ContextVar[tuple[list[str], bool] | None] = ContextVar("recording", default=None)


def warn(text: str, *, quietly: bool = False) -> None:
    """Flag something that could change a conclusion. A repeated text is said once.

    An earlier step's warning is passed on ``quietly``: kept, and not printed again.
    """
    if current := _recording.get():
        kept, silent = current
        if text in kept:
            return
        kept.append(text)
        quietly = quietly or silent
    if not quietly:
        log.warning(text)


def inform(text: str) -> None:
    """Say how the input was read or what is being done. ``-q`` hides it."""
    log.info(text)


def hint(text: str) -> None:
    """Say what to do next. ``-q`` hides it, and so does ``run``."""
    log.info(text, extra={"is_hint": True})


def detail(text: str) -> None:
    """Say something that only ``-v`` shows."""
    log.debug(text)


@contextmanager
def recording(*, silent: bool = False) -> Iterator[list[str]]:
    """Gather this thread's warnings inside the block; if silent, do not print them."""
    kept: list[str] = []
    token = _recording.set((kept, silent))
    try:
        yield kept
    finally:
        _recording.reset(token)


@contextmanager
def hushed() -> Iterator[None]:
    """What is only tried out says nothing."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with recording(silent=True):
            yield
    finally:
        log.setLevel(level)


def listing(items: Iterable[object], limit: int = 8) -> str:
    """Join items with commas, and count those past the limit."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest


def count(number: int, noun: str) -> str:
    """Write '1 edge' or '1,200 edges'."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
