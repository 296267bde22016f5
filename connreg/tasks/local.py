"""Tasks on this machine's cores, through joblib."""

import os
import uuid
import warnings
from collections.abc import Generator, Sequence

from threadpoolctl import threadpool_limits

from connreg.errors import ConnregError
from connreg.machine import allowed_cores, allowed_memory
from connreg.messages import detail, inform
from connreg.tasks import worker
from connreg.tasks.plan import Arrays, Plan


def run_locally(
    plan: Plan, indices: Sequence[int], jobs: int | None
) -> Generator[tuple[int, Arrays]]:
    """Yield each task's index and output as it finishes."""
    from joblib.parallel import BACKENDS

    # joblib has no loky where the system does not let processes share locks.
    jobs = jobs or (1 if plan.is_brief else allowed_cores())
    workers = min(jobs, len(indices)) if "loky" in BACKENDS else 1
    affordable = max(1, int(0.8 * allowed_memory() / max(plan.worker_memory, 1)))
    if workers > affordable:
        inform(f"The memory allowed holds {affordable} of the {workers} workers.")
        workers = affordable
    detail(f"Workers: {workers}")
    token = uuid.uuid4().hex
    if workers > 1:
        yield from _in_workers(plan, indices, workers, token)
        return
    try:
        with threadpool_limits(1):
            for index in indices:
                yield worker.perform(token, plan.work, index, plan.tasks[index], plan.shared)
    finally:
        worker.held.pop(token, None)


def _in_workers(
    plan: Plan, indices: Sequence[int], workers: int, token: str
) -> Generator[tuple[int, Arrays]]:
    from joblib import Parallel, delayed, parallel_config
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    perform = delayed(worker.perform)
    try:
        with (
            parallel_config(
                "loky",
                inner_max_num_threads=1,
                initializer=worker.follow_parent,
                initargs=(os.getpid(),),
            ) as config,
            warnings.catch_warnings(),
            Parallel(workers, return_as="generator_unordered", batch_size=1) as parallel,
        ):
            warnings.filterwarnings("ignore", module="joblib")  # on tasks cancelled by a stop
            yield from parallel(
                perform(token, plan.work, index, plan.tasks[index], plan.shared)
                for index in indices
            )
            # Idle workers would hold on to the shared arrays, and joblib would wait for them.
            config["backend"].abort_everything(ensure_ready=False)
    except MemoryError:
        raise ConnregError(
            f"the {allowed_memory() / 1e9:.1f} GB of memory allowed ran out with {workers} workers",
            "Lower --jobs, or ask for more memory.",
        ) from None
    except TerminatedWorkerError:
        raise ConnregError(
            "a worker was killed, most often for using too much memory",
            "Lower --jobs or ask for more memory; the same command goes on from the finished "
            "tasks.",
        ) from None
