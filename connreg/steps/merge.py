"""Joining the shards of one run."""

from collections.abc import Iterable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path

from connreg.chain import STEPS
from connreg.errors import ConnregError
from connreg.legacy.shards import had_fewer_tasks, is_outdated
from connreg.messages import recording, warn
from connreg.results.base import Result
from connreg.store.codec import from_plain
from connreg.store.container import check_result_path
from connreg.tasks.fingerprint import N_TASKS, VERSION, changed_since
from connreg.tasks.plan import Arrays
from connreg.tasks.run import conclude, with_tasks_redone
from connreg.tasks.shards import complete_set, outputs_in_order
from connreg.version import full_version


def merge(paths: Sequence[Path], output: Path) -> Result:
    """Make the run's plan again, and reduce it with the outputs that the shards hold."""
    check_result_path(output, paths)
    shard, ordered = complete_set(paths)
    if shard.step not in [step.module for step in STEPS.values() if step.sharded]:
        raise ConnregError(f"{shard.step!r} is no command here", "Upgrade connreg.", ordered[0])
    step = import_module(f"connreg.steps.{shard.step}")
    with recording() as warnings:
        plan = step.plan(from_plain(shard.settings, step.Settings, ordered[0].parent))
        stored: Iterable[Arrays] = outputs_in_order(ordered, len(plan.tasks))
        marks = shard.fingerprint
        if had_fewer_tasks(shard, plan):  # an empty output is outdated, so every task is done here
            stored, marks = [{} for _ in plan.tasks], marks | {N_TASKS: str(len(plan.tasks))}
        if changed := changed_since(marks, plan):
            raise ConnregError(
                f"{changed} changed since the shards were made",
                "Restore that, or run the shards again.",
                ordered[0],
            )
        check_result_path(output, plan.files)
        if (release := shard.fingerprint[VERSION]) != full_version():
            warn(f"The shards were made by connreg {release}, and joined by {full_version()}.")
        outputs = with_tasks_redone(plan, stored, partial(is_outdated, shard.step))
        return conclude(plan, outputs, warnings, output)
