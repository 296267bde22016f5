"""A checksum over every byte of a file, tested before HDF5 reads any of them.

HDF5's own checksums leave out text and, in its oldest layout, the structure, and the library can
hang on damage there. So the CRC-32 of the whole file follows the HDF5 content as a last line, which
HDF5 readers ignore. An attribute near the start announces that line, so that a file which has lost
it is not taken for one from before there were checksums.
"""

import os
import zlib
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

ANNOUNCEMENT = b"CRC-32, in the last line of this file"
HEAD_BYTES = 16_384  # the root's first attributes lie within these
_LABEL = b"\nconnreg crc32 "
_LINE_BYTES = len(_LABEL) + 9
_BLOCK_BYTES = 1 << 20


def append_checksum(stream: BinaryIO) -> None:
    stream.write(_last_line(stream, stream.seek(0, os.SEEK_END)))


def is_damaged(path: Path) -> bool:
    """Whether the file fails its checksum. One that never had a checksum passes."""
    status = path.stat()
    identity = (status.st_ino, status.st_mtime_ns, status.st_ctime_ns)
    return _is_damaged(path.resolve(), status.st_size, identity)


@lru_cache(maxsize=4096)
def _is_damaged(path: Path, size: int, _identity: tuple[int, ...]) -> bool:
    with path.open("rb") as stream:
        announced = ANNOUNCEMENT in stream.read(HEAD_BYTES)
        length = stream.seek(max(size - _LINE_BYTES, 0))
        stored = stream.read()
        if not stored.startswith(_LABEL):
            return announced
        return stored != _last_line(stream, length)


def _last_line(stream: BinaryIO, length: int) -> bytes:
    """The line that follows the stream's first ``length`` bytes. Reading stops after those."""
    stream.seek(0)
    checksum = 0
    for start in range(0, length, _BLOCK_BYTES):
        checksum = zlib.crc32(stream.read(min(_BLOCK_BYTES, length - start)), checksum)
    return _LABEL + f"{checksum:08x}\n".encode()
