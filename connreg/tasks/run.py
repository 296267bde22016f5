"""From a plan to its output file."""

import json
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from connreg import reads
from connreg.machine import keeping_to
from connreg.messages import inform, recording, warn
from connreg.progress import track_progress
from connreg.results.base import Result
from connreg.safe import make_way
from connreg.store.codec import to_plain
from connreg.store.container import check_result_path
from connreg.store.files import save
from connreg.store.provenance import record
from connreg.tasks.batches import batches_of, pack_batches, unpack_batch
from connreg.tasks.fingerprint import fingerprint
from connreg.tasks.journal import Journal
from connreg.tasks.local import run_locally
from connreg.tasks.plan import Arrays, Execution, Plan
from connreg.tasks.shards import Shard, write_shard
from connreg.tasks.worker import READS, WARNINGS


def execute(make_plan: Callable[[], Plan], output: Path, execution: Execution) -> Result | Shard:
    """Run the tasks that no earlier attempt finished, and write the result or the shard."""
    check_result_path(output)
    with recording() as warnings, keeping_to(execution.jobs):
        plan = make_plan()
        check_result_path(output, plan.files)
        number, total = execution.shard or (1, 1)
        my_batches = range(number - 1, len(batches := batches_of(plan)), total)
        mine = sorted(index for batch in my_batches for index in batches[batch])
        marks = fingerprint(plan)
        _make_way_for_journal(output, plan)
        journal = Journal(output, marks)
        written: Result | Shard | None = None
        try:
            _fill(journal, plan, my_batches, execution)
            if execution.shard:
                settings = to_plain(plan.settings, output.parent)
                shard = Shard(plan.step, number, total, settings, marks)
                write_shard(output, shard, ((index, _take(journal, index)) for index in mine))
                written = shard
            else:
                written = conclude(
                    plan, (_take(journal, index) for index in mine), warnings, output
                )
        finally:
            journal.close(finished=written is not None)
    return written


def conclude(plan: Plan, outputs: Iterable[Arrays], warnings: list[str], output: Path) -> Result:
    """Reduce all the outputs and save the result. ``warnings`` is the recording under way."""
    result = plan.reduce(_passing_on_warnings(outputs))
    result = replace(result, provenance=record(plan.settings, plan.upstream, warnings, output))
    save(result, output)
    return result


def _make_way_for_journal(output: Path, plan: Plan) -> None:
    def is_journal(path: Path) -> bool:
        """Its first record has the index -1, which a kill may have cut short."""
        with path.open("rb") as stream:
            return set(stream.read(8)) == {0xFF}

    path = output.with_name(output.name + ".resume")
    check_result_path(path, plan.files)
    make_way(path, is_journal)


def _fill(journal: Journal, plan: Plan, mine: Sequence[int], execution: Execution) -> None:
    """Work on these batches. One that a kill cut short is made again whole, for the same digits."""
    batches = batches_of(plan)
    pending = [b for b in mine if not all(_is_finished(journal, plan, i) for i in batches[b])]
    total = sum(len(batches[number]) for number in mine)
    if done := total - sum(len(batches[number]) for number in pending):
        inform(f"Resuming: {done} of {total} tasks were already finished.")
    if not pending:
        return
    with closing(_start(pack_batches(plan), pending, execution)) as finished:
        outputs = (list(unpack_batch(plan, number, output)) for number, output in finished)
        for index, output in track_progress(outputs, plan.step.replace("_", "-"), total, done):
            journal.add(index, output)


def _is_finished(journal: Journal, plan: Plan, index: int) -> bool:
    if index not in journal:
        return False
    if not plan.inputs and plan.failed is None:  # its tasks read no files
        return True
    output = journal.read(index)
    if reads.changed(_pop_reads(output)):
        return False
    return plan.failed is None or not plan.failed(plan.tasks[index], output)


def _take(journal: Journal, index: int) -> Arrays:
    """A task's output. What it read is passed on and not stored, as its paths are absolute."""
    output = journal.read(index)
    reads.pass_on(_pop_reads(output))
    return output


def _pop_reads(output: Arrays) -> reads.Reads:
    return json.loads(str(output.pop(READS, "{}")))


def with_tasks_redone(
    plan: Plan, outputs: Iterable[Arrays], is_outdated: Callable[[Arrays], bool]
) -> Iterator[Arrays]:
    """The outputs in order. The batch of each outdated one is worked on again, in this process."""
    batch_of = {index: number for number, batch in enumerate(batches_of(plan)) for index in batch}
    redone: dict[int, Arrays] = {}
    for index, output in enumerate(outputs):
        if index not in redone and is_outdated(output):
            for number, packed in run_locally(pack_batches(plan), [batch_of[index]], jobs=1):
                redone.update(unpack_batch(plan, number, packed))
        yield redone.pop(index, output)


def _start(plan: Plan, indices: list[int], execution: Execution) -> Generator[tuple[int, Arrays]]:
    if execution.dask:
        from connreg.tasks.cluster import run_on_dask

        return run_on_dask(plan, indices, execution.dask)
    return run_locally(plan, indices, execution.jobs)


def _passing_on_warnings(outputs: Iterable[Arrays]) -> Iterator[Arrays]:
    for output in outputs:
        for text in output.pop(WARNINGS, ()):
            warn(str(text))
        yield output
