"""Joining the shards of one run."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from connreg.errors import ConnregError
from connreg.messages import recording
from connreg.results.base import Result
from connreg.results.kinds import KINDS
from connreg.store.codec import from_plain
from connreg.store.container import check_result_path
from connreg.tasks.fingerprint import changed_since
from connreg.tasks.run import conclude
from connreg.tasks.shards import complete_set, outputs_in_order


def merge(paths: Sequence[Path], output: Path) -> Result:
    """Make the run's plan again, and reduce it with the outputs that the shards hold."""
    check_result_path(output, paths)
    shard, ordered = complete_set(paths)
    if shard.step not in [kind.step for kind in KINDS.values() if kind.sharded]:
        raise ConnregError(f"{shard.step!r} is no command here", "Upgrade connreg.", ordered[0])
    step = import_module(f"connreg.steps.{shard.step}")
    with recording() as warnings:
        plan = step.plan(from_plain(shard.settings, step.Settings, ordered[0].parent))
        if changed := changed_since(shard.fingerprint, plan):
            raise ConnregError(
                f"{changed} changed since the shards were made",
                "Restore that, or run the shards again.",
                ordered[0],
            )
        check_result_path(output, plan.files)
        return conclude(plan, outputs_in_order(ordered, len(plan.tasks)), warnings, output)
