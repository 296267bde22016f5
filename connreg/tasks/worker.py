"""What happens around a task, in whichever process runs it."""

import json
import os
import signal
import threading
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from connreg.messages import recording
from connreg.reads import watching
from connreg.tasks.plan import Arrays

# Beside its own arrays, a task's output has what it warned of and what it read, if anything.
WARNINGS, READS = "_warnings", "_reads"

# The shared data of each run, kept so that what a task caches on it serves the next task.
held: dict[str, Any] = {}
_this_thread = threading.local()
_limiting = threading.Lock()


def perform(
    token: str, work: Callable[[Any, Any], Arrays], index: int, task: Any, shared: Any = None
) -> tuple[int, Arrays]:
    """Do one task. Without ``shared``, the worker must hold the run's data already."""
    shared = held[token] if shared is None else held.setdefault(token, shared)
    if getattr(_this_thread, "token", None) != token:
        _use_one_core()
        _this_thread.token = token
    with recording(silent=True) as warnings, watching() as reads:
        output = dict(work(shared, task))
    if warnings:
        output[WARNINGS] = np.array(warnings)
    if reads:
        output[READS] = np.array(json.dumps(reads))
    return index, output


def _use_one_core() -> None:
    """A library's own threads change the order of sums, and with it a result's last digits.

    OpenMP's limit holds only for the thread that sets it, so each of a worker's threads does.
    """
    with _limiting:
        import_module("scipy.linalg")  # its BLAS is not numpy's, and must be loaded to be limited
        threadpool_limits(1)


def follow_parent(parent: int) -> None:
    """Make a local worker end when its parent does, even by SIGKILL."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    threading.Thread(target=watch, daemon=True).start()
