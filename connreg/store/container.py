"""Writing the HDF5 file around every result: its kind, its format version and its checksum."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from connreg.chain import KINDS
from connreg.errors import ConnregError
from connreg.safe import check_output, replacing
from connreg.store.checksum import ANNOUNCEMENT, HEAD_BYTES, append_checksum, is_damaged
from connreg.store.provenance import files_behind
from connreg.store.reading import FORMAT_VERSION, opening


@contextmanager
def creating(path: Path, kind: str, step: str | None = None) -> Iterator[h5py.File]:
    """Write over a file of this kind (for a shard, of this ``step``), and move another aside."""
    # Through a Python file, a full disk is an ordinary OSError and HDF5 takes no lock.
    with replacing(path, partial(_holds, kind, step)) as temporary, temporary.open("w+b") as stream:
        guarded = _DeferredErrors(stream)
        with h5py.File(guarded, "w") as file:
            file.attrs.update(format="connreg", format_version=FORMAT_VERSION, kind=kind)
            file.attrs["checksum"] = np.bytes_(ANNOUNCEMENT)
            yield file
        if guarded.error:
            raise guarded.error
        append_checksum(stream)


def check_result_path(output: Path, inputs: Iterable[Path] = ()) -> None:
    """The output can be written, and is no input, nor a file that an input was made from."""
    check_output(output, files_behind(inputs, output))


def _holds(kind: str, step: str | None, path: Path) -> bool:
    try:
        with opening(path) as file:
            return bool(file.attrs["kind"] == kind and file.attrs.get("step") == step)
    except ConnregError:
        return False


def is_connreg_file(path: Path) -> bool:
    """Whether connreg wrote this file. One that fails its checksum counts: it is no plain HDF5."""
    try:
        with opening(path):
            return True
    except ConnregError:
        return _fails_checksum(path)


def is_earlier_result(path: Path) -> bool:
    """Whether this is a result, intact or damaged, that build-connectomes does not read.

    A damaged file that may hold sources is not one, so that no participant is lost in silence.
    """
    try:
        with opening(path) as file:
            return bool(file.attrs["kind"] != "sources")
    except ConnregError:
        if not _fails_checksum(path):
            return False
    with path.open("rb") as stream:
        # The heap of text starts with the format and the kind, each after a header of 16 bytes.
        found = re.search(rb"connreg\0.{16}([a-z]+)", stream.read(HEAD_BYTES), re.DOTALL)
    return bool(found and found[1].decode() in {*KINDS, "shard"} - {"sources"})


def _fails_checksum(path: Path) -> bool:
    try:
        return is_damaged(path)
    except OSError:
        return False


class _DeferredErrors:
    """A stream that keeps its first error to itself: HDF5 can crash when a write fails."""

    def __init__(self, stream: object) -> None:
        self._stream = stream
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> object:
        method = getattr(self._stream, name)

        def call(*arguments: object) -> object:
            try:
                return method(*arguments)
            except OSError as error:
                self.error = self.error or error
                return 0

        return call
