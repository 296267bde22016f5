"""The key-value entities of BIDS file names, and the companions that they identify."""

import os
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from connreg.readers.files import read_json, stem

# Entities that tell one acquisition from another, as opposed to versions of the same one.
_ACQUISITION = ("sub", "ses", "task", "acq", "ce", "rec", "dir", "run")


def entities(path: Path) -> dict[str, str]:
    pairs = (re.fullmatch(r"([a-z]+)-(.+)", part) for part in stem(path).split("_"))
    return {pair[1]: pair[2] for pair in pairs if pair}


def suffix(path: Path) -> str:
    return stem(path).rpartition("_")[2]


def acquisition(path: Path) -> tuple[str, ...]:
    found = entities(path)
    return tuple(_strip_padding(found.get(key, "")) for key in _ACQUISITION)


def companion(path: Path, pattern: str, same: tuple[str, ...] = ()) -> Path | None:
    """The file beside ``path`` that belongs to its acquisition and whose name ends as ``pattern``.

    It must agree on the entities in ``same``, and must not contradict any other but ``desc``.
    Of several, the most specific wins.
    """
    own = entities(path)
    if "sub" not in own:
        return None
    matches = []
    for other in _files_by_subject(path.parent).get(own["sub"], ()):
        if not re.search(pattern + "$", other.name) or acquisition(other) != acquisition(path):
            continue
        theirs = entities(other)
        shared = (own.keys() & theirs.keys()) - {"desc", *_ACQUISITION}
        if all(own.get(key) == theirs.get(key) for key in (*same, *shared)):
            matches.append((len(shared), -len(theirs), other.name))
    return path.with_name(max(matches)[2]) if matches else None


def metadata(path: Path) -> dict[str, Any]:
    """What a file's sidecars say, by the inheritance principle of BIDS.

    A sidecar applies if it lies in the file's folder or above it in the dataset, has the file's
    suffix, and has no entity that the file lacks. The nearer and more specific one wins.
    """
    own = {(key, _strip_padding(label)) for key, label in entities(path).items()}
    subjects = dict.fromkeys(("", entities(path).get("sub", "")))
    sidecars = []
    for folder in reversed(_levels(path)):
        listed, applying = _files_by_subject(folder), []
        for other in (file for subject in subjects for file in listed.get(subject, ())):
            if other.suffix != ".json" or suffix(other) != suffix(path):
                continue
            theirs = {(key, _strip_padding(label)) for key, label in entities(other).items()}
            if theirs <= own and len(theirs) == other.stem.count("_"):
                applying.append((len(theirs), other))
        sidecars += [other for _, other in sorted(applying)]
    for name in (path.name.removesuffix(".nii"), stem(path)):  # x.dtseries.json, then x.json
        if (beside := path.with_name(f"{name}.json")).is_file():
            sidecars.append(beside)
    return {key: value for sidecar in sidecars for key, value in read_json(sidecar).items()}


def _levels(path: Path) -> list[Path]:
    """The file's folder and those above it, up to the one that holds the participants' folders."""
    folders = list(Path(os.path.normpath(path.absolute())).parents)[:4]
    for level, folder in enumerate(folders):
        if (folder / "dataset_description.json").is_file():
            return folders[: level + 1]
        if folder.name.startswith("sub-"):
            return folders[: level + 2]
    return folders[:1]


def _files_by_subject(folder: Path) -> dict[str, list[Path]]:
    try:
        return _siblings(folder.absolute(), folder.stat().st_mtime_ns)
    except OSError:  # whoever reads a file there will say so
        return {}


def _strip_padding(label: str) -> str:
    return str(int(label)) if label.isdecimal() else label


@lru_cache(maxsize=16)
def _siblings(folder: Path, _modified: int) -> dict[str, list[Path]]:
    by_subject: dict[str, list[Path]] = {}
    for path in folder.iterdir():
        by_subject.setdefault(entities(path).get("sub", ""), []).append(path)
    return by_subject
