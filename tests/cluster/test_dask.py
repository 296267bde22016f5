import subprocess
import sys

import pytest

from tests.helpers import TINY_STUDY, wait_until

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers, on loopback."""
    file = tmp_path / "scheduler.json"

    def launch(program, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", "--host=127.0.0.1"]
        command += [f"--scheduler-file={file}", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        return subprocess.Popen([*command, *options], cwd=tmp_path, stderr=subprocess.DEVNULL)

    processes = [launch("scheduler", "--port=0")]
    processes += [launch("worker", "--no-nanny", "--nthreads=1") for _ in range(2)]
    try:
        wait_until(file.exists)
        with distributed.Client(scheduler_file=str(file)) as client:
            client.wait_for_workers(2, timeout=120)
            yield file, client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_worker_killed_midway_changes_nothing(folder, cluster, midway, unbroken):
    file, client, workers = cluster

    def shipments():
        from connreg.tasks.worker import held

        return len(held)

    process = midway("--dask", file)
    assert list(client.run(shipments).values()) == [1, 1]
    workers[0].kill()
    assert process.poll() is None
    _, printed = process.communicate(timeout=120)
    assert process.returncode == 0, printed
    assert (folder / "long.h5").read_bytes() == unbroken
    assert list(client.run(shipments).values()) == [0]


def test_a_missing_scheduler_file_gets_a_message(cli, folder, long_command):
    assert "no Dask scheduler" in cli(*long_command, "--dask=absent.json", status=1).stderr


def test_a_whole_study_gives_the_local_results(cli, folder, cluster, blank_reports):
    file, client, _ = cluster
    for name in ("here", "there"):
        (folder / f"{name}.toml").write_text(f'output = "{name}"\n{TINY_STUDY}')
    cli("run", "here.toml")
    cli("run", "there.toml", "--dask", file)
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 100
    for name in ("group/bootstrap.h5", "group/associations.h5", "summary.tsv"):
        assert (folder / "there" / name).read_bytes() == (folder / "here" / name).read_bytes()
