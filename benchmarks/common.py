"""Timing and printing, shared by the benchmarks."""

import cProfile
import os
import pstats
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import numpy as np
import psutil
from joblib import Parallel, delayed

from connreg.machine import allowed_cores

T = TypeVar("T")
HERE = Path(__file__).resolve().parents[1]
# The modules and functions that multiply by the edges or by their Gram matrix. None calls another.
PRODUCTS = {
    ("edge_span", "_inner_by_blocks"),
    ("cross_product", "cross_product"),
    *(("design", name) for name in ("_gram", "forward", "adjoint")),
    *(("edge_table", name) for name in ("gram", "forward", "adjoint", "quickly_times_filled")),
}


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


def seconds_in(profile: cProfile.Profile | str, functions: set[tuple[str, str]]) -> float:
    """From a profile, or the name of its file."""
    return sum(
        cumulative
        for (path, _, name), (_, _, _, cumulative, _) in pstats.Stats(profile).stats.items()
        if (Path(path).stem, name) in functions
    )


def floor_of(work: Callable[[], object]) -> float:
    profile = cProfile.Profile()
    profile.runcall(work)
    return seconds_in(profile, PRODUCTS)


def command_seconds(
    checkout: Path, folder: Path, *arguments: object, python: Sequence[str] = ()
) -> float:
    """CPU seconds of that checkout's connreg command, with these options for Python itself."""
    before = sum(os.times()[2:4])
    command = [sys.executable, *python, "-m", "connreg", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return sum(os.times()[2:4]) - before


def command_floor(folder: Path, *arguments: object) -> float:
    """Seconds that this checkout's command spends in products. It must run without workers."""
    profile = str(folder / "profile")
    command_seconds(HERE, folder, *arguments, python=("-m", "cProfile", "-o", profile))
    return seconds_in(profile, PRODUCTS)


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


def false_findings(
    significant: Callable[[str, int], object], designs: Iterable[str], n_studies: int
) -> Iterator[tuple]:
    """A row of counts for each design, whose studies have seeds of their own; then the rates."""
    counts = []
    for place, name in enumerate(designs):
        cases = [(name, 1000 * place + number) for number in range(n_studies)]
        counts.append(np.atleast_1d(np.sum(in_parallel(significant, cases), axis=0)))
        yield name, *counts[-1]
    yield "All", *(f"{share:.1%}" for share in np.mean(counts, axis=0) / n_studies)


def watched(arguments: Sequence[object]) -> tuple[float, int]:
    """Wall seconds and peak bytes of a Python command with its workers. Shared pages count once.

    Counting those pages is slow, so the watcher rests long enough to leave the cores to the work.
    """
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=log, stderr=log)
        while process.poll() is None:
            before = time.process_time()
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                sizes = [
                    m.memory_full_info().pss if family[1:] else m.memory_info().rss for m in family
                ]
                peak = max(peak, sum(sizes))
            with suppress(psutil.TimeoutExpired):
                process.wait(max(0.01, 50 * (time.process_time() - before)))
        if process.returncode:
            log.seek(0)
            raise RuntimeError(log.read().decode())
    return time.perf_counter() - start, peak
