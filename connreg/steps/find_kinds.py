"""For init: whether a folder holds several kinds of connectome of the same people."""

import re
from dataclasses import replace
from pathlib import Path

from connreg.connectomes.build import Settings as BuildSettings
from connreg.errors import ConnregError, MachineError
from connreg.messages import hushed
from connreg.readers.files import extension, stem
from connreg.readers.ids import match_ids
from connreg.steps import build_connectomes

_MOST_KINDS, _FEWEST_PARTICIPANTS, _FILES_READ = 8, 6, 3
_STACKS = (".npz", ".npy", ".mat", ".h5", ".csv", ".tsv")
# Folders of one participant, or of one visit, are no kinds.
_OTHER_PARTS = re.compile(
    r"(sub|ses|session|visit|run|scan|time|wave|tp?|v)[-_ ]?\d.*|sub-.*|ses-.*"
    r"|pre|post|baseline|follow.?up|(re)?test",
    re.IGNORECASE,
)


def find_kinds(build: BuildSettings, tables: tuple[Path, ...]) -> dict[str, Path]:
    """Each kind's name and input; nothing unless there are several, with mostly the same ids."""
    if len(build.inputs) > 1 or not build.inputs[0].is_dir() or build.selection.match:
        return {}
    parts = [
        path
        for path in sorted(build.inputs[0].iterdir())
        if (path.is_dir() or extension(path) in _STACKS)
        and not (path.name.startswith(".") or _OTHER_PARTS.fullmatch(stem(path)))
        and not any(map(path.samefile, tables))
    ]
    if not 2 <= len(parts) <= _MOST_KINDS:
        return {}
    ids = {path: _participants(replace(build, inputs=(path,))) for path in parts}
    most = max(ids.values(), key=len)
    kinds = [
        path
        for path, own in ids.items()
        if len(own) >= _FEWEST_PARTICIPANTS and 2 * len(match_ids(own, most)) > len(own)
    ]
    names = [stem(path) for path in kinds]
    return dict(zip(names, kinds, strict=True)) if len(set(names)) == len(kinds) > 1 else {}


def _participants(build: BuildSettings) -> list[str]:
    try:
        with hushed():
            if build.inputs[0].is_dir():
                return sorted({run.participant for run in build_connectomes.find(build)[0]})
            return sorted({who for who, _ in build_connectomes.rehearse(build, _FILES_READ)[1]})
    except MachineError:
        raise
    except ConnregError:
        return []
