"""A result's summary on stdout."""

import json
import math
import shlex
from pathlib import Path
from typing import Any

import click

from connreg.messages import inform


def print_summary(result: Any, path: Path | None = None, *, as_json: bool = False) -> None:
    """Print any result or shard, for people or as JSON. ``path`` is where it was just written."""
    summary = {"kind": getattr(result, "kind", "shard"), **result.summary()}
    if as_json:
        warnings = result.provenance.warnings if hasattr(result, "provenance") else ()
        click.echo(json.dumps(_finite(summary | {"warnings": warnings}), indent=2))
        return
    if getattr(result, "is_dense", False):
        del summary["n_stable"], summary["n_stable_shuffled"]
    if sites := summary.get("site_scores"):
        summary["site_scores"] = {name: _site_text(**site) for name, site in sites.items()}
    print_values(summary)
    if path:
        _name_next_step(result, summary["kind"], path)
    if summary["kind"] in ("cv", "bootstrap", "associations"):
        click.echo(result.verdict or "This file's verdict predates the current checks.")


def name_next(*words: object, before: str = "") -> None:
    inform(f"Next: {before}connreg {shlex.join(map(str, words))}")


def _name_next_step(result: Any, kind: str, path: Path) -> None:
    if kind == "shard":
        name_next("merge", "SHARD...", "-o", "FILE", before=f"when all {result.total} are done, ")
    elif kind == "connectomes":
        name_next("cv", path, "--participants", "TABLE", "--outcome", "COLUMN")
    elif kind in ("cv", "fit"):
        name_next("fit" if kind == "cv" else "bootstrap", path)
    else:
        earlier = {**result.provenance.inherited, **result.provenance.upstream}
        name_next(
            "report", *(f.path for key, f in earlier.items() if key in ("fit cv", "fit")), path
        )


def _site_text(n: int, score: float | None) -> str:
    return f"none (n {n})" if score is None else f"{score:.2f} (n {n})"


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
