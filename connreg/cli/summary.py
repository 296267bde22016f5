"""A result's summary on stdout."""

import json
import math
import shlex
from pathlib import Path
from typing import Any

import click

from connreg.messages import hint
from connreg.results.base import Result


def print_summary(result: Any, path: Path | None = None, *, as_json: bool = False) -> None:
    """Print any result or shard, for people or as JSON. ``path`` is where it was just written."""
    is_shard = not isinstance(result, Result)
    kind = {"kind": "shard" if is_shard else result.kind}
    if as_json:
        warnings = result.provenance.warnings if hasattr(result, "provenance") else ()
        click.echo(json.dumps(_finite(kind | result.summary() | {"warnings": warnings}), indent=2))
        return
    summary = kind | (result.summary() if is_shard else result.printed_summary())
    print_values(summary)
    if path and is_shard:
        name_next("merge", "SHARD...", "-o", "FILE", before=f"when all {result.total} are done, ")
    elif path:
        name_next(*result.next_command(path))
    if hasattr(result, "verdict"):
        click.echo(result.verdict or "This file's verdict predates the current checks.")


def name_next(*words: object, before: str = "") -> None:
    hint(f"Next: {before}connreg {shlex.join(map(str, words))}")


def print_values(summary: dict[str, Any]) -> None:
    shown = {key: value for key, value in summary.items() if value not in (None, {}, [])}
    width = max(map(len, shown))
    for key, value in shown.items():
        click.echo(f"{key:<{width}}  {_readable(value)}")


def _readable(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}={_readable(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_readable, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
