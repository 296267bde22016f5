"""The HDF5 file around every result: its kind, its format version and safe access."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from connreg.errors import ConnregError
from connreg.safe import check_output, replacing

FORMAT_VERSION = 1
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextmanager
def creating(path: Path, kind: str) -> Iterator[h5py.File]:
    # Through a Python file, a full disk is an ordinary OSError and HDF5 takes no lock.
    with replacing(path) as temporary, temporary.open("w+b") as stream:
        guarded = _DeferredErrors(stream)
        with h5py.File(guarded, "w") as file:
            file.attrs.update(format="connreg", format_version=FORMAT_VERSION, kind=kind)
            yield file
        if guarded.error:
            raise guarded.error


def check_result_path(output: Path, inputs: Iterable[Path] = ()) -> None:
    """As ``check_output``, and a slip of -o does not turn someone's table or scan into a result."""
    check_output(output, inputs)
    if output.exists() and output.suffix not in (".h5", ".hdf5") and output.stat().st_size:
        with output.open("rb") as stream:
            if stream.read(len(_SIGNATURE)) != _SIGNATURE:
                raise ConnregError(
                    "the output would overwrite a file that is no result, perhaps an input",
                    "Give -o another name, or remove the file.",
                    output,
                )


@contextmanager
def opening(path: Path) -> Iterator[h5py.File]:
    """Open a connreg file for reading, or say plainly why that is impossible."""
    try:
        with path.open("rb") as stream:
            start = stream.read(len(_SIGNATURE))
    except OSError as error:
        cause = (error.strerror or "cannot be read").lower()
        raise ConnregError(cause, "Check the path, or run the step that writes it.", path) from None
    foreign = ConnregError(
        "this is not a file that connreg wrote",
        "Give the output of a connreg command; your own data goes to build-connectomes first.",
        path,
    )
    if not _SIGNATURE.startswith(start):
        raise foreign
    try:
        with h5py.File(path, "r", locking=False) as file:
            if str(file.attrs.get("format")) != "connreg":
                raise foreign
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise ConnregError(
                    f"it has format version {version}, from a newer connreg; "
                    f"this one reads up to version {FORMAT_VERSION}",
                    "Upgrade connreg.",
                    path,
                )
            yield file
    except ConnregError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise ConnregError(
            "the file is truncated or damaged",
            "Copy it again, or run the step that wrote it again.",
            path,
        ) from error


def is_connreg_file(path: Path) -> bool:
    """Whether this is an intact file that connreg wrote, of any kind."""
    try:
        with opening(path):
            return True
    except ConnregError:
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
