"""Kills, full disks and lost workers, each brought about for real."""

import os
import resource
import shlex
import signal
import subprocess

import psutil
import pytest

from tests.helpers import CONNREG, start, wait_until


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("number", "jobs", "send"),
    [
        (signal.SIGTERM, 2, os.kill),
        (signal.SIGKILL, 2, os.kill),
        (signal.SIGINT, 2, os.killpg),  # as a terminal does
        (signal.SIGTERM, 1, os.kill),
    ],
)
def test_the_same_command_goes_on(cli, folder, midway, long_command, unbroken, number, jobs, send):
    process = midway(f"-j{jobs}", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    children = psutil.Process(process.pid).children(recursive=True)
    assert bool(children) == (jobs > 1)
    send(process.pid, number)
    _, printed = process.communicate(timeout=60)
    wait_until(lambda: all(map(has_ended, children)), 30)
    assert "Traceback" not in printed and not (folder / "long.h5").exists()
    assert number == signal.SIGKILL or (process.returncode == 1 and "same command" in printed)

    with (folder / "long.h5.resume").open("ab") as journal:
        journal.write(b"a record that the kill cut short")
    assert "Resuming" in cli(*long_command).stderr
    assert (folder / "long.h5").read_bytes() == unbroken
    assert not list(folder.glob("*.resume")) + list(folder.glob(".*.tmp"))


def test_changed_settings_start_afresh_and_a_second_writer_is_refused(cli, midway, long_command):
    process = midway("-j1")
    process.send_signal(signal.SIGSTOP)
    assert "another connreg command" in cli(*long_command, status=1).stderr
    process.kill()
    process.wait()
    printed = cli(*long_command, "--replicates=2").stderr
    assert "Starting afresh: the setting replicates" in printed and "Resuming" not in printed


def test_a_killed_worker_gets_a_remedy(cli, folder, midway, long_command, unbroken):
    process = midway("-j2")
    children = psutil.Process(process.pid).children()
    next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()
    _, printed = process.communicate(timeout=60)
    assert process.returncode == 1 and "Lower --jobs" in printed and "Traceback" not in printed
    cli(*long_command)
    assert (folder / "long.h5").read_bytes() == unbroken


def test_a_failed_write_leaves_the_earlier_result(folder):
    before, files = (folder / "fit.h5").read_bytes(), set(folder.iterdir())
    process = start(
        "fit", "cv.h5", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))
    )
    _, printed = process.communicate()
    assert process.returncode == 1 and "ulimit -f" in printed and "Traceback" not in printed
    assert (folder / "fit.h5").read_bytes() == before and set(folder.iterdir()) == files


@pytest.mark.parametrize(
    ("mount", "command", "message"),
    [
        ("size=16k", "fit cv.h5", "Free some space"),
        ("size=16k", "bootstrap fit.h5 --permutations=0", "Free some space"),
        ("size=16k", "report cv.h5", "Free some space"),
        ("ro", "bootstrap fit.h5", "read-only file system. Give -o"),
    ],
)
def test_a_full_or_read_only_disk(folder, mount, command, message):
    (folder / "disk").mkdir()
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mounting = f"mount -t tmpfs -o {mount} none disk"
    try:
        subprocess.run([*private, mounting], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("a private file system cannot be mounted here")
    script = f"{mounting} && {shlex.join(CONNREG)} {command} -o disk/out"
    result = subprocess.run([*private, script], capture_output=True, text=True, check=False)
    assert result.returncode == 1 and message in result.stderr and "Traceback" not in result.stderr
