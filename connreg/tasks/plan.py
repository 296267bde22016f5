"""A command's work as independent tasks and a reduction."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from connreg.results.base import Result

# What a task returns. Text goes in arrays of str, so that nothing stored needs a pickle.
Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Plan:
    """The same settings and inputs must give the same plan, since ``merge`` makes it again.

    ``work(shared, task)`` is a module-level function that depends on its arguments alone. Its
    warnings are passed on. ``reduce`` receives the outputs one by one, in the order of ``tasks``.

    Several threads may work on one ``shared`` at once, and in another working directory. So what
    a task caches there must be locked or its thread's own, and the paths that it opens absolute.
    """

    step: str  # the module of `connreg.steps` with these `Settings` and their `plan` function
    settings: Any  # a frozen dataclass of numbers, text, paths, tuples and such dataclasses
    shared: Any  # sent once to each worker; its large arrays are shared between local workers
    tasks: Sequence[Any]
    work: Callable[[Any, Any], Any]
    reduce: Callable[[Iterator[Arrays]], Result]
    upstream: Mapping[str, Path] = field(default_factory=dict)  # recorded in the result, by hash
    inputs: Sequence[Path] = ()  # other files read: never overwritten, and watched for changes
    marks: Mapping[str, str] = field(default_factory=dict)  # what else the outputs' meaning needs
    worker_memory: float = 0  # bytes that one worker needs, to cap their number
    # The tasks' indices, in groups that are always worked on together. `work` then takes a list of
    # tasks, and returns a list of outputs.
    batches: Sequence[Sequence[int]] = ()
    is_brief: bool = False  # so that starting workers, unless asked to, would cost more
    # Whether a task's output tells of a failure, which a resumed run tries again.
    failed: Callable[[Any, Arrays], bool] | None = None

    @property
    def files(self) -> list[Path]:
        return [*self.upstream.values(), *self.inputs]


@dataclass(frozen=True)
class Execution:
    """Where the tasks run. None of this changes the result."""

    jobs: int | None = None
    shard: tuple[int, int] | None = None  # (I, N), counted from 1
    dask: str | None = None
