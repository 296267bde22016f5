"""Opening a file that connreg wrote, or saying plainly why that is impossible."""

import os
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from connreg.errors import ConnregError
from connreg.store.checksum import HEAD_BYTES, is_damaged
from connreg.store.untrusted import check_model_storage, refusing

FORMAT_VERSION = 3
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_REMEDY = "Copy it again, or run the step that wrote it again."
# The attribute as HDF5 lays it out: its name, its type and shape, and its value.
_VERSION = re.compile(rb"format_version\0.{25}(.)\0{7}", re.DOTALL)


@contextmanager
def opening(path: Path) -> Iterator[h5py.File]:
    try:
        with path.open("rb") as stream:
            head = stream.read(HEAD_BYTES)
            stream.seek(max(stream.seek(0, os.SEEK_END) - HEAD_BYTES, 0))
            tail = stream.read()  # where HDF5 puts an attribute that is set again
        damaged = is_damaged(path)
    except OSError as error:
        cause = (error.strerror or "cannot be read").lower()
        raise ConnregError(cause, "Check the path, or run the step that writes it.", path) from None
    if damaged:
        if version := _VERSION.search(head + tail):
            _check_version(ord(version[1]), path, " (or it is damaged)")
        raise ConnregError(
            "it fails its checksum, so it is truncated or damaged, or another program changed it",
            _REMEDY,
            path,
        )
    foreign = ConnregError(
        "this is not a file that connreg wrote",
        "Give the output of a connreg command; your own data goes to build-connectomes first.",
        path,
    )
    if not _SIGNATURE.startswith(head[: len(_SIGNATURE)]):
        raise foreign
    if _has_endless_heap(head):
        raise ConnregError("the file is damaged", _REMEDY, path)
    try:
        with h5py.File(path, "r", locking=False) as file:
            if str(file.attrs.get("format")) != "connreg":
                raise foreign
            _check_version(int(file.attrs["format_version"]), path)
            if file.attrs.get("kind") == "model":
                with refusing(path):
                    check_model_storage(file, path.stat().st_size)
            yield file
    except ConnregError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError, AttributeError) as error:
        raise ConnregError("the file is truncated or damaged", _REMEDY, path) from error


def _check_version(version: int, path: Path, doubt: str = "") -> None:
    if version > FORMAT_VERSION:
        raise ConnregError(
            f"it has format version {version}, from a newer connreg{doubt}; "
            f"this one reads up to version {FORMAT_VERSION}",
            "Upgrade connreg.",
            path,
        )


def _has_endless_heap(head: bytes) -> bool:
    """Whether HDF5 would walk the first heap of text for ever, in a file without a checksum.

    The heap and each object in it have a header of 16 bytes that ends in a size. Object 0 is the
    free space, whose size includes its header, so a size of 0 leads back to the same object.
    """
    start = head.find(b"GCOL\x01\0\0\0")
    if start < 0:
        return False
    end = min(start + int.from_bytes(head[start + 8 : start + 16], "little"), len(head))
    place = start + 16
    while place + 16 <= end:
        number, size = struct.unpack_from("<H6xQ", head, place)
        if number == 0 and size == 0:
            return True
        place += size if number == 0 else 16 + (size + 7) // 8 * 8
    return False
