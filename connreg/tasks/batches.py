"""Tasks that are worked on together, so that they can share their products."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from connreg.tasks.plan import Arrays, Plan
from connreg.tasks.worker import READS, WARNINGS


@dataclass(frozen=True)
class _Together:
    """A batch's work as that of one task. Each array's name starts with its task's place."""

    work: Callable[[Any, Sequence[Any]], list[Arrays]]

    def __call__(self, shared: Any, tasks: Sequence[Any]) -> Arrays:
        return {
            f"{place}/{name}": array
            for place, output in enumerate(self.work(shared, tasks))
            for name, array in output.items()
        }


def batches_of(plan: Plan) -> Sequence[Sequence[int]]:
    return plan.batches or [[index] for index in range(len(plan.tasks))]


def pack_batches(plan: Plan) -> Plan:
    if not plan.batches:
        return plan
    tasks = [[plan.tasks[index] for index in batch] for batch in plan.batches]
    return replace(plan, tasks=tasks, work=_Together(plan.work), batches=())


def unpack_batch(plan: Plan, number: int, output: Arrays) -> Iterator[tuple[int, Arrays]]:
    """Each task's index and output, from its batch's. The batch's warnings go with the first."""
    if not plan.batches:
        yield number, output
        return
    outputs: list[Arrays] = [{} for _ in plan.batches[number]]
    for key, array in output.items():
        place, name = ("0", key) if key in (WARNINGS, READS) else key.split("/", 1)
        outputs[int(place)][name] = array
    yield from zip(plan.batches[number], outputs, strict=True)
