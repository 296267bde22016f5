"""A user's file as bytes or text, or the plain reason why it cannot be had."""

import codecs
import gzip
import json
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from isal import igzip, isal_zlib

from connreg import reads
from connreg.errors import ConnregError
from connreg.machine import require_memory
from connreg.messages import warn
from connreg.readers import limits
from connreg.readers.faults import blamed_on, machine_faults

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PIECE = 1 << 20
_TEXT_COST = 12  # bytes of memory for each byte of text, once split into cells


def extension(path: Path) -> str:
    """In lower case and without .gz, such as '.tsv', '.nii' or '.dtseries.nii'."""
    match = re.search(
        r"(\.(dtseries|ptseries|pconn|dlabel|dscalar))?\.\w+$", _strip_compression(path), re.I
    )
    return match[0].lower() if match else ""


def stem(path: Path) -> str:
    name = _strip_compression(path)
    return name[: len(name) - len(extension(path))]


def _strip_compression(path: Path) -> str:
    return re.sub(r"\.gz$", "", path.name, flags=re.I)


def first_bytes(path: Path) -> bytes:
    """The start of a file, having checked that its content is really there.

    Every reader begins with this, so it is here that the file is noted as read.
    """
    reads.note(path)
    try:
        with machine_faults(path), path.open("rb") as stream:
            start = stream.read(512)
    except OSError as error:
        if isinstance(error, FileNotFoundError) and path.is_symlink():
            raise ConnregError(
                f"it is a broken link, to {path.readlink()}",
                "Fetch its content (`datalad get` in a DataLad dataset), or mend the link.",
                path,
            ) from None
        cause = (error.strerror or "cannot be read").lower()
        raise ConnregError(cause, "Check the path and its permissions.", path) from None
    if start.startswith(b"version https://git-lfs"):
        raise ConnregError("it is a Git LFS pointer, not the data", "Run `git lfs pull`.", path)
    if start.startswith(b"/annex/objects/"):
        raise ConnregError("it is a git-annex pointer, not the data", "Run `datalad get`.", path)
    if not start:
        raise ConnregError("the file is empty", "Copy or export it again.", path)
    return start


@contextmanager
def open_binary(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, through gzip if it is compressed, whatever its name says."""
    compressed = first_bytes(path).startswith(b"\x1f\x8b")
    with blamed_on(path):
        try:
            with igzip.open(path, "rb") if compressed else path.open("rb") as stream:
                yield stream
        except EOFError:
            raise ConnregError("it is a truncated gzip file", "Copy it again.", path) from None
        except (gzip.BadGzipFile, zlib.error, isal_zlib.error):  # type: ignore[misc]
            raise ConnregError("it is a damaged gzip file", "Copy it again.", path) from None


def read_text(path: Path) -> str:
    """The file's text, with every kind of line ending as a newline."""
    remedy = "Split it, or save it as .npy."
    with open_binary(path) as stream:
        data, size = bytearray(), path.stat().st_size
        while True:
            size = max(size, len(data))
            limits.check_limit(size, limits.TEXT_BYTES, "bytes of text", remedy, path)
            if size > 1 << 22:
                require_memory(_TEXT_COST * size, "reading it", remedy, path)
            if not (piece := stream.read(_PIECE)):
                break
            data += piece
    text = _decode(bytes(data), path).rstrip("\0\x1a")
    if "\0" in text:
        raise ConnregError(
            "it is not text, nor another format that connreg reads",
            "Save it as CSV, TSV, .xlsx, .npy or .mat.",
            path,
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text if text.isascii() else re.sub("[\ufeff\u200b\u200e\u200f]", "", text)


def first_lines(path: Path) -> str:
    """The whole lines in the first megabyte of a text file, for a quick look at a large one."""
    with open_binary(path) as stream:
        data = stream.read(_PIECE)
    text = re.sub(r"\r\n?", "\n", data.decode(_encoding(data), errors="replace"))
    return text if len(data) < _PIECE else text.rpartition("\n")[0]


def has_more_lines(path: Path, limit: int) -> bool:
    """Found without keeping or decoding the text."""
    feeds = returns = size = 0
    with open_binary(path) as stream:
        while size <= limits.TEXT_BYTES and (piece := stream.read(_PIECE)):
            feeds, returns = feeds + piece.count(b"\n"), returns + piece.count(b"\r")
            size += len(piece)
            if (feeds or returns) > limit:
                return True
    return False


def _encoding(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) // 3:
        return "utf-16-le" if data[0] else "utf-16-be"
    return encoding


def _decode(data: bytes, path: Path) -> str:
    try:
        return data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        mixed = data.decode(errors="replace")
        if b"\0" not in data and len(re.findall("[^\0-\x7f\ufffd]", mixed)) > mixed.count("\ufffd"):
            line = data[: error.start].count(b"\n") + 1
            raise ConnregError(
                f"it is UTF-8, but line {line} has a byte that is not", "Retype that line.", path
            ) from None
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            sample = " ".join(text[max(0, error.start - 12) : error.start + 12].split())
            warn(
                f"{path.name} is not UTF-8, and was read as Windows-1252 ({sample!r}). "
                "If those letters are wrong, save it as UTF-8."
            )
        return text


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise ConnregError(
            f"line {error.lineno} is not valid JSON", "Mend the file or copy it again.", path
        ) from None
    return content if isinstance(content, dict) else {}
