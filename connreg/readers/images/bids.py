"""The key-value entities of BIDS file names, and the companions that they identify."""

import glob
import os
import re
import time
from functools import lru_cache
from pathlib import Path
from typing import Any

from connreg import reads
from connreg.readers.faults import blamed_on
from connreg.readers.files import read_json, stem

# Entities that tell one acquisition from another, as opposed to versions of the same one.
_ACQUISITION = ("sub", "ses", "task", "acq", "ce", "rec", "dir", "run")
_CLOCK_TICK_NS = 50_000_000


def entities(path: Path) -> dict[str, str]:
    pairs = (re.fullmatch(r"([a-z]+)-(.+)", part) for part in stem(path).split("_"))
    return {pair[1]: pair[2] for pair in pairs if pair}


def suffix(path: Path) -> str:
    return stem(path).rpartition("_")[2]


def acquisition(path: Path) -> tuple[str, ...]:
    found = entities(path)
    return tuple(_strip_padding(found.get(key, "")) for key in _ACQUISITION)


def companion(path: Path, endings: tuple[str, ...], same: tuple[str, ...] = ()) -> Path | None:
    """The file beside ``path`` that belongs to its acquisition and has one of these endings.

    It must agree on the entities in ``same``, and must not contradict any other but ``desc``.
    Of several, the most specific wins.
    """
    own = entities(path)
    if "sub" not in own:
        return None
    matches = []
    for other in (file for end in endings for file in _files_of(own["sub"], path.parent, end)):
        if acquisition(other) != acquisition(path):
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
    with blamed_on(path, "its sidecars could not be read", "Check them, and their permissions."):
        return {key: value for file in _sidecars(path) for key, value in read_json(file).items()}


def _sidecars(path: Path) -> list[Path]:
    own = {(key, _strip_padding(label)) for key, label in entities(path).items()}
    subjects = dict.fromkeys(("", entities(path).get("sub", "")))
    sidecars = []
    for folder in reversed(_levels(path)):
        general, applying = folder / f"{suffix(path)}.json", []
        candidates = [general] if reads.is_file(general) else []
        for subject in subjects if own and "_" in stem(path) else ():
            candidates += _files_of(subject, folder, f"_{general.name}")
        for other in candidates:
            theirs = {(key, _strip_padding(label)) for key, label in entities(other).items()}
            if theirs <= own and len(theirs) == other.stem.count("_"):
                applying.append((len(theirs), other))
        sidecars += [other for _, other in sorted(applying)]
    for name in (path.name.removesuffix(".nii"), stem(path)):  # x.dtseries.json, then x.json
        if reads.is_file(beside := path.with_name(f"{name}.json")):
            sidecars.append(beside)
    return sidecars


def _levels(path: Path) -> list[Path]:
    """The file's folder and those above it, up to the one that holds the participants' folders."""
    folders = list(Path(os.path.normpath(path.absolute())).parents)[:4]
    for level, folder in enumerate(folders):
        if reads.is_file(folder / "dataset_description.json"):
            return folders[: level + 1]
        if folder.name.startswith("sub-"):
            return folders[: level + 2]
    return folders[:1]


def _strip_padding(label: str) -> str:
    return str(int(label)) if label.isdecimal() else label


def _files_of(subject: str, folder: Path, ending: str) -> list[Path]:
    """A folder may hold a whole cohort, so it is searched once for all, until it changes."""
    try:
        modified = folder.stat().st_mtime_ns
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return []  # whoever reads a file there will say so
    # A second change within one tick of the clock would leave the folder's date as it is.
    is_settled = abs(time.time_ns() - modified) > _CLOCK_TICK_NS
    search = _search if is_settled else _search.__wrapped__
    by_subject, searched = search(folder.absolute(), ending, modified)
    reads.pass_on(searched)
    return by_subject.get(subject, [])


@lru_cache(maxsize=256)
def _search(folder: Path, ending: str, _modified: int) -> tuple[dict[str, list[Path]], reads.Reads]:
    by_subject: dict[str, list[Path]] = {}
    with reads.watching() as searched:
        for path in reads.matching(folder, f"*{glob.escape(ending)}"):
            by_subject.setdefault(entities(path).get("sub", ""), []).append(path)
    return by_subject, searched
