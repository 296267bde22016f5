"""The cores and memory that this process is allowed, which on a cluster are not the node's."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import product
from pathlib import Path

from connreg.errors import MachineError

_jobs: ContextVar[int | None] = ContextVar("jobs", default=None)


def allowed_cores() -> int:
    """The least of the affinity mask, the cgroup's quota and the batch job's allocation."""
    from joblib import cpu_count

    limits = [cpu_count()]
    for name in ("SLURM_CPUS_PER_TASK", "PBS_NUM_PPN", "NCPUS", "NSLOTS"):
        limits.append(_variable(name))
    limits.append(_slurm_cpus_on_node())
    of_version_1 = zip(
        _cgroup_values("cpu.cfs_quota_us"), _cgroup_values("cpu.cfs_period_us"), strict=False
    )
    for quota, period in [*_cgroup_values("cpu.max"), *(q + p for q, p in of_version_1)]:
        if quota.isdigit():
            limits.append(-(-int(quota) // int(period)))
    return min(limit for limit in limits if limit > 0)


@contextmanager
def keeping_to(jobs: int | None) -> Iterator[None]:
    """Inside the block, work that is not made of tasks follows --jobs too."""
    token = _jobs.set(jobs or _jobs.get())
    try:
        yield
    finally:
        _jobs.reset(token)


def usable_cores() -> int:
    return _jobs.get() or allowed_cores()


def allowed_memory() -> int:
    """Bytes: the least of the machine's memory, the cgroup's limit, ulimit -v and Slurm's grant."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory.limit_in_bytes"):
        limits += [int(value) for (value,) in _cgroup_values(name) if value.isdigit()]
    limits.append(_address_limit())
    cpus = _slurm_cpus_on_node() or _variable("SLURM_CPUS_PER_TASK")
    megabytes = (
        _variable("SLURM_MEM_PER_NODE"),
        _variable("SLURM_MEM_PER_CPU") * cpus,
        _variable("SLURM_MEM_PER_GPU") * _variable("SLURM_GPUS_ON_NODE"),
    )
    limits += [granted << 20 for granted in megabytes]
    return min(limit for limit in limits if limit > 0)


def require_memory(needed: float, purpose: str, remedy: str, file: Path | None = None) -> None:
    """Refuse at once work that would be killed later."""
    allowed = allowed_memory()
    if needed > allowed:
        raise MachineError(
            f"{purpose} needs about {needed / 1e9:.1f} GB of memory, "
            f"and {allowed / 1e9:.1f} GB is allowed",
            remedy,
            file,
        )
    require_address_space(needed, purpose, remedy, file)


def require_address_space(
    needed: float, purpose: str, remedy: str, file: Path | None = None
) -> None:
    """ulimit -v also counts the libraries and mapped files, which take little real memory."""
    import psutil

    if (limit := _address_limit()) and needed + (
        used := psutil.Process().memory_info().vms
    ) > limit:
        raise MachineError(
            f"{purpose} needs about {needed / 1e9:.1f} GB of memory, and {limit / 1e9:.1f} GB is "
            f"allowed by ulimit -v, of which {used / 1e9:.1f} GB is in use",
            remedy,
            file,
        )


def _address_limit() -> int:
    """The bytes that ulimit -v allows, or 0 where it sets no limit."""
    import psutil

    if not hasattr(psutil, "RLIMIT_AS"):
        return 0
    return max(psutil.Process().rlimit(psutil.RLIMIT_AS)[0], 0)


def _variable(name: str) -> int:
    """A scheduler's count, or 0 where it sets no limit."""
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else 0


def _slurm_cpus_on_node() -> int:
    """salloc gives only a list for all nodes, such as '72(x2),36', of which the first counts."""
    first = re.match(r"\d+", os.environ.get("SLURM_JOB_CPUS_PER_NODE", ""))
    return _variable("SLURM_CPUS_ON_NODE") or (int(first[0]) if first else 0)


def _cgroup_values(
    name: str, root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")
) -> Iterator[list[str]]:
    """The words of a control file in this process's cgroups and in each one above them."""
    if not membership.exists():
        return
    for line in membership.read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        inside = Path(group.lstrip("/"))
        # Version 1 mounts "cpuacct,cpu" under that name, or links each of the two to the mount.
        mounts = dict.fromkeys((controllers, *controllers.split(",")))
        for mount, folder in product(mounts, (inside, *inside.parents)):
            try:
                yield (root / mount / folder / name).read_text().split()
            except OSError:
                continue
