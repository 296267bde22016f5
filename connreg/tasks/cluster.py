"""Tasks on a running dask.distributed cluster."""

import uuid
from collections.abc import Generator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from connreg.errors import ConnregError
from connreg.messages import inform
from connreg.tasks import worker
from connreg.tasks.plan import Arrays, Plan
from connreg.version import full_version

try:
    import distributed
except ImportError:
    raise ConnregError(
        "--dask needs dask.distributed", "Install connreg with its `dask` extra."
    ) from None


class _Shipment(distributed.WorkerPlugin):
    """The scheduler hands a plugin to each worker once, and to any that joins or restarts."""

    def __init__(self, token: str, shared: Any) -> None:
        self.name, self.shared, self.version = token, shared, full_version()

    def setup(self, worker: object) -> None:
        _receive(self.name, self.shared, self.version)

    def teardown(self, worker: object) -> None:
        _release(self.name)


def _receive(token: str, shared: Any, version: str) -> None:
    if version != full_version():
        raise ConnregError(
            f"a Dask worker has connreg {full_version()}, and this command {version}",
            "Start the workers in the same environment.",
        )
    worker.held.setdefault(token, shared)


def _release(token: str) -> None:
    worker.held.pop(token, None)


def run_on_dask(plan: Plan, indices: Sequence[int], address: str) -> Generator[tuple[int, Arrays]]:
    """Yield each task's index and output as it finishes. Dask repeats a dead worker's tasks."""
    token = f"connreg-{uuid.uuid4().hex}"
    with _connect(address) as client:
        try:
            if not client.nthreads():
                inform("The Dask cluster has no workers yet; waiting for some.")
            client.register_plugin(_Shipment(token, plan.shared))
            finished = distributed.as_completed(loop=client.loop)
            for i in indices:
                arguments = token, plan.work, i, plan.tasks[i]
                finished.add(client.submit(worker.perform, *arguments, key=f"{token}-{i}"))
            for future in finished:
                yield future.result()
                future.release()
        except (
            distributed.KilledWorker,
            distributed.CancelledError,
            OSError,
            ImportError,
        ) as error:
            raise ConnregError(
                f"the Dask cluster could not finish the work ({type(error).__name__})",
                "Check that it is running, with connreg installed and enough memory for each "
                "worker; the same command goes on from the finished tasks.",
            ) from error
        finally:
            if client.status == "running":
                with suppress(OSError, ValueError):
                    client.unregister_worker_plugin(token)


def _connect(address: str) -> Any:
    is_file = Path(address).is_file()
    try:
        if not is_file and ":" not in address:
            raise ValueError("no such file")
        where = {"scheduler_file": address} if is_file else {"address": address}
        return distributed.Client(**where, timeout=15, set_as_default=False)
    except (OSError, ValueError, KeyError) as error:
        raise ConnregError(
            f"no Dask scheduler answers at {address}",
            "Give --dask the address (tcp://HOST:PORT) or the scheduler file of a running one.",
        ) from error
