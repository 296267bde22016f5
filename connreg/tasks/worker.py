"""What happens around a task, in whichever process runs it."""

import os
import signal
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from connreg.messages import recording
from connreg.tasks.plan import Arrays

WARNINGS = "_warnings"

# The shared data of each run, kept so that what a task caches on it serves the next task.
held: dict[str, Any] = {}


def hold(token: str, shared: Any) -> None:
    if token not in held:
        held[token] = shared
        # Threads change the order of sums, and with it the last digits of a result.
        threadpool_limits(1)


def perform(
    token: str, work: Callable[[Any, Any], Arrays], index: int, task: Any, shared: Any = None
) -> tuple[int, Arrays]:
    hold(token, shared)
    with recording(silent=True) as warnings:
        output = work(held[token], task)
    return index, (output | {WARNINGS: np.array(warnings)} if warnings else output)


def follow_parent(parent: int) -> None:
    """Make a local worker end when its parent does, even by SIGKILL."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    threading.Thread(target=watch, daemon=True).start()
