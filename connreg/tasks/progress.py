"""Progress on stderr: a bar on a terminal, a few plain lines in a log."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from connreg.messages import inform, log

T = TypeVar("T")
_LINES = 5


def tracked(items: Iterable[T], label: str, total: int, done: int = 0) -> Iterator[T]:
    if log.isEnabledFor(logging.INFO) and sys.stderr.isatty():
        from tqdm import tqdm

        yield from tqdm(items, desc=label, total=total, initial=done, unit="task", leave=False)
        return
    start = time.monotonic()
    for finished, item in enumerate(items, done + 1):
        yield item
        if finished * _LINES // total > (finished - 1) * _LINES // total:
            inform(f"{label}: {finished} of {total} tasks, {time.monotonic() - start:.0f} s")
