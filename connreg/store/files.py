"""Saving and loading results."""

from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from connreg.chain import KINDS, command_of
from connreg.errors import ConnregError
from connreg.machine import require_memory
from connreg.reads import note
from connreg.results.base import Result
from connreg.store.codec import read_fields, write_fields
from connreg.store.container import creating
from connreg.store.reading import opening
from connreg.store.untrusted import check_model, check_self_contained, refusing

R = TypeVar("R", bound=Result)


def save(result: Result, path: Path) -> None:
    with creating(path, result.kind) as file:
        write_fields(file, result, path.parent)


def load(path: str | PathLike[str]) -> Any:
    """Read any file that connreg wrote, as a read-only result whose ``kind`` tells its type."""
    path = note(Path(path))
    kind = kind_of(path)
    if kind == "shard":
        raise ConnregError(
            "this is one shard of a run", "Join all the shards with `connreg merge` first.", path
        )
    if kind not in KINDS:
        raise ConnregError(f"its kind, {kind!r}, is unknown here", "Upgrade connreg.", path)
    require_memory(path.stat().st_size, "loading it", "Ask for more memory.", path)
    with opening(path) as file:
        with refusing(path):
            check_self_contained(file)
        result = read_fields(file, KINDS[kind].result_class(), path.resolve().parent)
    if kind == "model":
        with refusing(path):
            check_model(result)
    return result


def load_as(path: Path, cls: type[R]) -> R:
    expect_kind(path, cls.kind)
    return load(path)


def kind_of(path: Path) -> str:
    with opening(path) as file:
        return str(file.attrs["kind"])


def expect_kind(path: Path, *kinds: str) -> str:
    """Return the file's kind, having checked that it is one of these."""
    kind = kind_of(path)
    if kind == "shard":
        load(path)
    if kind not in kinds:
        writers = " or ".join(map(command_of, kinds))
        raise ConnregError(
            f"this is a {kind} file, where a {' or '.join(kinds)} file is needed",
            f"Give the output of {writers}.",
            path,
        )
    return kind
