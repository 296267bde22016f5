"""Progress on stderr: a bar on a terminal, plain lines in a log. Both tell the time left."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from connreg.messages import inform, log

T = TypeVar("T")
_LINES = 5
_QUIET_SECONDS = 60  # at most, between two lines


def track_progress(
    batches: Iterable[Sequence[T]], label: str, total: int, done: int = 0
) -> Iterator[T]:
    """Yield the finished tasks of each batch. ``done`` of the ``total`` were finished before."""
    if log.isEnabledFor(logging.INFO) and sys.stderr.isatty():
        from tqdm import tqdm

        with tqdm(desc=label, total=total, initial=done, unit="task", leave=False) as bar:
            for batch in batches:
                yield from batch
                bar.update(len(batch))
        return
    finished, start = done, time.monotonic()
    last_line = start
    for batch in batches:
        yield from batch
        before, finished, now = finished, finished + len(batch), time.monotonic()
        if (
            finished * _LINES // total > before * _LINES // total
            or now - last_line > _QUIET_SECONDS
        ):
            text, last_line = f"{label}: {finished} of {total} tasks, {_duration(now - start)}", now
            if left := total - finished:
                text += f"; about {_duration((now - start) * left / (finished - done))} left"
            inform(text)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
