"""Timing and printing, shared by the benchmarks."""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import numpy as np
import psutil
from joblib import Parallel, delayed

from connreg.machine import allowed_cores

T = TypeVar("T")


def real_data() -> Path | None:
    folder = os.environ.get("CONNREG_TEST_DATA")
    return Path(folder) if folder and Path(folder).is_dir() else None


def cpu_time(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The least CPU seconds of several runs, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, ready for the docs."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)


def mean_and_error(values: Sequence[float]) -> str:
    """The mean ± its standard error, to the error's second digit."""
    mean, error = np.mean(values), np.std(values, ddof=1) / len(values) ** 0.5
    digits = int(np.clip(1 - np.floor(np.log10(error)), 0, 4)) if error > 0 else 3
    return f"{mean:.{digits}f} ± {error:.{digits}f}"


def in_parallel(work: Callable[..., T], cases: Iterable[tuple]) -> list[T]:
    return Parallel(allowed_cores())(delayed(work)(*case) for case in cases)


def watched(arguments: Sequence[object]) -> tuple[float, int]:
    """Wall seconds and peak bytes of a Python command with its workers. Shared pages count once."""
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                sizes = [
                    m.memory_full_info().pss if family[1:] else m.memory_info().rss for m in family
                ]
                peak = max(peak, sum(sizes))
            time.sleep(0.01)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(log.read().decode())
    return time.perf_counter() - start, peak
