"""A stack of many participants' arrays, read once for all the tasks that take a part of it."""

import threading
from pathlib import Path

from connreg.connectomes.tools import read_array
from connreg.messages import recording, warn
from connreg.readers.arrays.array import Array, ReadOptions


class StackCache:
    """The stack that was read last. Threads may share the cache, and must not write to a stack."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._lock = threading.Lock()
        self._last: tuple[Path, Array, list[str]] | None = None

    def __reduce__(self) -> tuple[type, tuple[ReadOptions]]:
        """Another process gets an empty cache, with a lock of its own."""
        return StackCache, (self._options,)

    def read(self, path: Path) -> Array:
        """Each caller also gets the warnings of reading the file."""
        with self._lock:
            if self._last is None or self._last[0] != path:
                self._last = None  # one stack must go before the next is read
                with recording(silent=True) as warnings:
                    self._last = path, read_array(path, self._options), warnings
            _, array, warnings = self._last
        for text in warnings:
            warn(text)
        return array
