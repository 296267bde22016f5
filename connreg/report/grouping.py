"""Results, sorted by the connectomes that they were made from."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from connreg.reads import sha256
from connreg.results.base import Result, Upstream


def group_by_connectomes(results: dict[Path, Any]) -> dict[str, list[Path]]:
    """The files of each kind of connectome, under a name of its own; nothing if there is one kind.

    A copy of a connectomes file is the same kind, and so is a file that was built again in place.
    Results without a study, such as a comparison, are in no group.
    """
    groups: dict[Upstream, list[Path]] = {}
    for path, result in results.items():
        if hasattr(result, "study"):
            if (source := _source_of(result)) is None:
                return {}
            same = (known for known in groups if _is_same(known, source))
            groups.setdefault(next(same, source), []).append(path)
    if len(groups) < 2:
        return {}
    names = next(names for names in _namings(groups) if len(set(names) - {""}) == len(groups))
    for path, result in results.items():
        if result.kind == "connectomes":  # one that nothing came from is refused with the first
            same = (known for known in groups if _is_same(known, Upstream(path, sha256(path))))
            groups[next(same, next(iter(groups)))].append(path)
    return dict(zip(names, groups.values(), strict=True))


def _source_of(result: Result) -> Upstream | None:
    files = result.provenance.upstream | result.provenance.inherited
    return next((file for key, file in files.items() if key.endswith("connectomes")), None)


def _is_same(one: Upstream, other: Upstream) -> bool:
    return one.sha256 == other.sha256 or one.path.resolve() == other.path.resolve()


def _namings(groups: dict[Upstream, list[Path]]) -> Iterator[list[str]]:
    """By the results' folders, and then by ever more of the connectomes files' paths."""
    folders = [{path.resolve().parent.name for path in paths} for paths in groups.values()]
    yield [names.pop() if len(names) == 1 else "" for names in folders]
    files = [source.path.resolve() for source in groups]
    yield [file.stem for file in files]
    for depth in range(2, 2 + max(len(file.parts) for file in files)):
        yield [Path(*file.parts[-depth:]).as_posix() for file in files]
