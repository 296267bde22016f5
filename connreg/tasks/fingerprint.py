"""What must be equal for two runs' tasks to be combined."""

import json
from pathlib import Path
from typing import Any

from connreg.messages import listing
from connreg.reads import NO_FILE, UNREADABLE, sha256, stamp
from connreg.store.codec import to_plain
from connreg.tasks.plan import Plan
from connreg.version import full_version

_HASHED_BYTES = 4 << 20  # the shards of earlier releases hold stamps made with this limit
VERSION, N_TASKS = "connreg's version", "the number of tasks"


def fingerprint(plan: Plan) -> dict[str, str]:
    """Labelled values that do not depend on where the study or its output lies."""
    marks = {"the command": plan.step, VERSION: full_version()}
    marks |= _settings(plan.settings)
    marks |= {f"the {role} file": sha256(path) for role, path in plan.upstream.items()}
    for path in plan.inputs:
        label = f"the input {path.name}"
        mark = stamp(path, _HASHED_BYTES).replace(NO_FILE, UNREADABLE)
        marks[label] = marks.get(label, "") + mark
    return marks | dict(plan.marks) | {N_TASKS: str(len(plan.tasks))}


def changed_since(stored: dict[str, str], plan: Plan) -> str:
    """Name what differs from a stored run. A later release, with more settings, may finish it."""
    now = fingerprint(plan)
    settings = {key: value for key, value in now.items() if key.startswith("the setting ")}
    return differences(settings | stored | {VERSION: full_version()}, now)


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
