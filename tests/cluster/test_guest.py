"""Cores, threads and memory on a shared node."""

import os
import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from connreg import machine
from connreg.tasks.local import run_locally
from connreg.tasks.plan import Plan


def test_default_jobs_follow_slurm_cgroups_and_affinity(monkeypatch, tmp_path):
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "8")
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "membership").write_text("0::/job/step\n")
    monkeypatch.setattr(machine._cgroup_values, "__defaults__", (tmp_path, tmp_path / "membership"))
    assert machine.allowed_cores() == 8
    (tmp_path / "job" / "cpu.max").write_text("300000 100000\n")
    (tmp_path / "job" / "memory.max").write_text("5000000\n")
    (tmp_path / "job" / "step" / "memory.max").write_text("max\n")
    assert (machine.allowed_cores(), machine.allowed_memory()) == (3, 5_000_000)

    code = "from connreg.machine import allowed_cores; print(allowed_cores())"
    one = {min(os.sched_getaffinity(0))}
    pinned = subprocess.check_output(
        [sys.executable, "-c", code], preexec_fn=lambda: os.sched_setaffinity(0, one)
    )
    assert int(pinned) == 1


@pytest.mark.parametrize("mount", ["cpuacct,cpu", "cpu"])
def test_a_version_1_quota_on_the_own_group_gives_one_job(monkeypatch, tmp_path, mount):
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "8")
    (tmp_path / "membership").write_text("4:memory:/job\n3:cpuacct,cpu:/job\n")
    monkeypatch.setattr(machine._cgroup_values, "__defaults__", (tmp_path, tmp_path / "membership"))
    for group, quota, cores in (("", -1, 8), ("job", 50000, 1)):
        (folder := tmp_path / mount / group).mkdir()
        (folder / "cpu.cfs_quota_us").write_text(f"{quota}\n")
        (folder / "cpu.cfs_period_us").write_text("50000\n")
        assert machine.allowed_cores() == cores


def inspect_worker(shared, _):
    threads = [pool["num_threads"] for pool in threadpool_info()]
    return {"threads": np.array(threads), "file": np.array(str(getattr(shared, "filename", "")))}


def test_workers_use_one_thread_and_share_the_edges(monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.setenv(name, "4")
    plan = Plan("test", None, np.ones((1000, 1000), np.float32), range(6), inspect_worker, list)
    outputs = [output for _, output in run_locally(plan, range(6), jobs=2)]
    assert {threads for output in outputs for threads in output["threads"]} == {1}
    (file,) = {str(output["file"]) for output in outputs}
    assert file
