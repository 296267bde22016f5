"""Finished tasks, appended to a file beside the output so that a killed run can go on.

A record is a task's index, a length and a checksum, then an .npz archive. The first record holds
the run's fingerprint. A record that a kill cut short fails its checksum and is dropped. Of two
records for one task, the later counts.
"""

import io
import json
import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import inform
from connreg.safe import explained, lock
from connreg.tasks.fingerprint import differences
from connreg.tasks.plan import Arrays

_HEADER = struct.Struct("<qQI")
_FINGERPRINT = -1


def _checksum(index: int, payload: bytes) -> int:
    """It covers the index, so that damage cannot hand one task the output of another."""
    return zlib.crc32(payload, index & 0xFFFFFFFF) ^ ((index >> 32) & 0xFFFFFFFF)


class Journal:
    def __init__(self, output: Path, marks: dict[str, str]) -> None:
        self.path = output.with_name(output.name + ".resume")
        with explained(self.path):
            self._stream = self.path.open("a+b", buffering=0)
        if not lock(self._stream):
            self._stream.close()
            raise ConnregError(
                "another connreg command is writing this output",
                "Wait for it, or give each command or shard its own -o.",
                output,
            )
        self._places: dict[int, tuple[int, int]] = {}
        end = 0
        for index, start, length in self._intact_records():
            self._places[index], end = (start, length), start + length
        if _FINGERPRINT in self._places:
            earlier = json.loads(str(self.read(_FINGERPRINT)["marks"]))
            if changed := differences(earlier, marks):
                inform(f"Starting afresh: {changed} changed since the unfinished run.")
                self._places = {}
        if _FINGERPRINT in self._places:
            self._stream.truncate(end)
        else:
            self._places = {}
            self._stream.truncate(0)
            self.add(_FINGERPRINT, {"marks": np.array(json.dumps(marks))})

    def __contains__(self, index: int) -> bool:
        return index in self._places

    def add(self, index: int, output: Arrays) -> None:
        buffer = io.BytesIO()
        # Not np.savez, which before numpy 2.2 would store allow_pickle as one more array.
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, array in output.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asanyarray(array), allow_pickle=False)
        payload = buffer.getvalue()
        unwritten = memoryview(
            _HEADER.pack(index, len(payload), _checksum(index, payload)) + payload
        )
        with explained(self.path):
            start = self._stream.seek(0, io.SEEK_END) + _HEADER.size
            while unwritten:
                unwritten = unwritten[self._stream.write(unwritten) :]
        self._places[index] = start, len(payload)

    def read(self, index: int) -> Arrays:
        start, length = self._places[index]
        self._stream.seek(start)
        with np.load(io.BytesIO(self._stream.read(length)), allow_pickle=False) as archive:
            return dict(archive)

    def close(self, *, finished: bool) -> None:
        """Keep the file only while it holds work that the output does not."""
        self._stream.close()
        if finished or len(self._places) <= 1:
            self.path.unlink(missing_ok=True)

    def _intact_records(self) -> Iterator[tuple[int, int, int]]:
        size = self._stream.seek(0, io.SEEK_END)
        self._stream.seek(0)
        while len(header := self._stream.read(_HEADER.size)) == _HEADER.size:
            index, length, checksum = _HEADER.unpack(header)
            start = self._stream.tell()
            if (
                not 0 < length <= size - start
                or _checksum(index, self._stream.read(length)) != checksum
            ):
                return
            yield index, start, length
