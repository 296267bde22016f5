"""What must be equal for two runs' tasks to be combined."""

import json
from pathlib import Path
from typing import Any

from connreg import __version__
from connreg.messages import listing
from connreg.store.codec import to_plain
from connreg.store.provenance import sha256
from connreg.tasks.plan import Plan

_HASHED_BYTES = 4 << 20
_VERSION = "connreg's version"


def fingerprint(plan: Plan) -> dict[str, str]:
    """Labelled values that do not depend on where the study or its output lies."""
    marks = {"the command": plan.step, _VERSION: __version__}
    marks |= _settings(plan.settings)
    marks |= {f"the {role} file": sha256(path) for role, path in plan.upstream.items()}
    for path in plan.inputs:
        label = f"the input {path.name}"
        marks[label] = marks.get(label, "") + _stamp(path)
    return marks | dict(plan.marks) | {"the number of tasks": str(len(plan.tasks))}


def changed_since(stored: dict[str, str], plan: Plan) -> str:
    """Name what differs from a stored run. A later release, with more settings, may finish it."""
    now = fingerprint(plan)
    settings = {key: value for key, value in now.items() if key.startswith("the setting ")}
    return differences(settings | stored | {_VERSION: __version__}, now)


def differences(one: dict[str, str], other: dict[str, str]) -> str:
    """Name what differs; empty if nothing does."""
    return listing((key for key in one | other if one.get(key) != other.get(key)), limit=4)


def _settings(settings: Any) -> dict[str, str]:
    marks: dict[str, str] = {}
    for name, value in vars(settings).items():
        if hasattr(value, "__dataclass_fields__"):
            marks |= _settings(value)
        elif not _is_path(value):  # files count by their content
            marks[f"the setting {name}"] = json.dumps(to_plain(value, Path()))
    return marks


def _is_path(value: object) -> bool:
    return isinstance(value, Path) or (isinstance(value, tuple) and any(map(_is_path, value)))


def _stamp(path: Path) -> str:
    """Hashing each scan in each shard would cost as much as the work, so large files are dated."""
    try:
        status = path.stat()
        if status.st_size <= _HASHED_BYTES:
            return sha256(path)[:16]
        path.open("rb").close()  # a shard that could not read it must not pass for one that could
        return f"{status.st_size}@{status.st_mtime_ns}"
    except OSError:
        return "unreadable"
