"""The key-value entities of BIDS file names, and the companions that they identify."""

import re
from functools import lru_cache
from pathlib import Path

from connreg.readers.files import stem

# Entities that tell one acquisition from another, as opposed to versions of the same one.
_ACQUISITION = ("sub", "ses", "task", "acq", "ce", "rec", "dir", "run")


def entities(path: Path) -> dict[str, str]:
    pairs = (re.fullmatch(r"([a-z]+)-(.+)", part) for part in stem(path).split("_"))
    return {pair[1]: pair[2] for pair in pairs if pair}


def suffix(path: Path) -> str:
    return stem(path).rpartition("_")[2]


def acquisition(path: Path) -> tuple[str, ...]:
    found = entities(path)
    return tuple(_unpadded(found.get(key, "")) for key in _ACQUISITION)


def companion(path: Path, pattern: str, same: tuple[str, ...] = ()) -> Path | None:
    """The file beside ``path`` that belongs to its acquisition and whose name ends as ``pattern``.

    It must agree on the entities in ``same``, and must not contradict any other but ``desc``.
    Of several, the most specific wins.
    """
    own = entities(path)
    if "sub" not in own:
        return None
    matches = []
    for other in _siblings(path.parent.absolute(), path.parent.stat().st_mtime_ns).get(
        own["sub"], ()
    ):
        if not re.search(pattern + "$", other.name) or acquisition(other) != acquisition(path):
            continue
        theirs = entities(other)
        shared = (own.keys() & theirs.keys()) - {"desc", *_ACQUISITION}
        if all(own.get(key) == theirs.get(key) for key in (*same, *shared)):
            matches.append((len(shared), -len(theirs), other.name))
    return path.with_name(max(matches)[2]) if matches else None


def _unpadded(label: str) -> str:
    return str(int(label)) if label.isdecimal() else label


@lru_cache(maxsize=4)
def _siblings(folder: Path, _modified: int) -> dict[str, list[Path]]:
    by_subject: dict[str, list[Path]] = {}
    for path in folder.iterdir():
        by_subject.setdefault(entities(path).get("sub", ""), []).append(path)
    return by_subject
