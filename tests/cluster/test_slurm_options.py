"""Submissions against stand-ins for Slurm's commands, and the limits that Slurm's variables set."""

import os
import re
import shlex
import subprocess
from contextlib import contextmanager, nullcontext
from functools import partial

import pytest
from click.testing import CliRunner

from connreg import load, machine
from connreg.cli import job
from tests.helpers import ROOT, TINY_STUDY

STAND_INS = {
    # As in Slurm, the later of two options counts, and a cluster's name follows the job's id.
    "sbatch": """
        dependency=- cluster= mode=truncate
        while (($#)); do
          case $1 in
            --dependency=* | --clusters=* | --open-mode=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
          esac
          case $1 in
            -d | --dependency) dependency=$2 ;;
            -M | --clusters) cluster=$2 ;;
            --open-mode) mode=$2 ;;
          esac
          shift
        done
        echo "$dependency ${cluster:--} $mode ${SLURM_MEM_PER_NODE:--}" >>submitted
        echo "$(wc -l <submitted)${cluster:+;${cluster##*,}}"
    """,
    # The jobs are in a hidden partition, and in another than the user's default for squeue.
    "squeue": """
        [[ " $* " == *" --all "* && -z $SQUEUE_PARTITION ]] || exit 0
        [[ $1 != --clusters=far ]] || printf "CLUSTER: far\\n%s\\n" "$FAR_QUEUE"
    """,
    "scancel": 'echo "$*" >>cancelled',
    "scontrol": """
        if [[ $1 == --clusters=small ]]; then
          echo "SchedulerParameters     = bf_continue,max_array_tasks=3"
        fi
        echo "MaxArraySize            = 11"
    """,
    "connreg": 'echo "$1 ${NILEARN_DATA:-nowhere}"',
}


@pytest.fixture
def submit(tmp_path):
    (tmp_path / "bin").mkdir()
    for name, body in STAND_INS.items():
        (tmp_path / "bin" / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    def run(*sbatch_options, shards=2, **variables):
        command = [ROOT / "pipelines/slurm.sh", "-n", str(shards)]
        command += [word for option in sbatch_options for word in ("-s", option)]
        return subprocess.run(
            [*command, "--", "scans", "--", "--outcome=group"],
            cwd=tmp_path,
            env={"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}", **variables},
            capture_output=True,
            text=True,
        )

    return run


def submitted(folder):
    """Each job's dependency, cluster, log mode and inherited memory limit, as four columns."""
    return list(zip(*map(str.split, (folder / "submitted").read_text().splitlines()), strict=True))


@pytest.mark.parametrize("options", [["--dependency=afterany:90?after:91"], ["-d", "singleton"]])
def test_a_users_dependency_holds_the_first_job_and_keeps_the_chain(submit, tmp_path, options):
    submit(*options).check_returncode()
    own = options[-1].removeprefix("--dependency=")
    assert submitted(tmp_path)[0] == (own, *(f"afterok:{job}" for job in range(1, 8)))


def test_the_chain_stays_on_one_cluster_and_a_rerun_looks_there(submit, tmp_path):
    submit("--clusters=near,far").check_returncode()
    assert submitted(tmp_path)[1] == ("near,far", *["far"] * 7)
    for state in ("RUNNING None", "PENDING BeginTime"):  # the second is a requeued job
        assert "still running" in submit(FAR_QUEUE=f"3 {state}", SQUEUE_PARTITION="a").stderr
    submit(FAR_QUEUE="4 PENDING Dependency\n99 RUNNING None").check_returncode()
    assert (tmp_path / "cancelled").read_text() == "--clusters=far 4\n"
    submit(FAR_QUEUE="9 RUNNING None").check_returncode()  # our job 9 is on the local cluster


@pytest.mark.parametrize(
    ("options", "most"), [([], 10), (["-M", "small"], 3), (["--clusters=small"], 3)]
)
def test_too_large_an_array_is_refused_before_any_submission(submit, tmp_path, options, most):
    assert f"allows {most} shards" in submit(*options, shards=most + 1).stderr
    assert not (tmp_path / "submitted").exists() and not (tmp_path / "results").exists()
    submit(*options, shards=most).check_returncode()


def test_jobs_keep_their_logs_and_need_nothing_exported(submit, tmp_path):
    submit("--export=NONE", NILEARN_DATA="/my $atlases", SLURM_MEM_PER_NODE="9").check_returncode()
    _, _, modes, inherited = submitted(tmp_path)
    assert set(modes) == {"append"} and set(inherited) == {"-"}
    job = ["bash", tmp_path / "results/jobs/connectomes.sh"]
    printed = subprocess.check_output(job, env={"SLURM_ARRAY_TASK_ID": "1"}, text=True)
    assert printed == "build-connectomes /my $atlases\n"


def test_run_submits_its_graph_and_names_stay_text(submit, cli, folder, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    odd = "it's $(touch ran) %a"
    table = folder / "participants.tsv"
    table.write_text(table.read_text().replace("score", odd))
    text = TINY_STUDY.replace('["group"]', f'["group", "{odd}"]') + "[slurm]\nshards = 2\n"
    (folder / "study.toml").write_text(text)
    lines = cli("run", "study.toml", "--slurm").stdout.splitlines()
    names = {line.split()[2]: line.split(":")[0] for line in lines}
    waits = {
        name: [names.get(part, part) for part in dependency.split(":")]
        for name, dependency in zip(names.values(), submitted(folder)[0], strict=True)
    }
    assert waits["group/cv"] == waits["group/associate"] == ["afterok", "group/choose"]
    assert waits["group/report"] == ["afterok", "group/merge-bootstrap", "group/merge-associate"]
    assert waits["overview"][0] == "afterany" and "group/report" in waits["overview"]

    # Without the connectomes this job must fail, and say so for the summary.
    (script,) = folder.glob("results/jobs/it_s*/choose.sh")
    assert subprocess.run(["bash", script], capture_output=True).returncode == 1
    assert "connectomes.h5" in script.with_suffix(".error").read_text()
    assert not (folder / "ran").exists()


@pytest.fixture
def jobs(submit, cli, folder, tmp_path, monkeypatch):
    """Submit a study, and return its jobs by name. Each runs in this process when called."""
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    text = 'steps = ["associate"]\n' + TINY_STUDY + "[slurm]\nshards = 2\n"
    (folder / "study.toml").write_text(text)

    def run_script(name, number):
        script = (folder / f"results/jobs/{name}.sh").read_text()
        words = shlex.split(script.splitlines()[-1].replace("$SLURM_ARRAY_TASK_ID", number))
        return CliRunner().invoke(job.command, words[5:], catch_exceptions=False).exit_code

    def submit_study():
        found = {}
        for line in cli("run", "study.toml", "--slurm").stdout.splitlines():
            name, _, array = re.fullmatch(r"(.*): job (\d+)(?: --array (.*))?", line).groups("")
            for number in array.split(","):
                found[f"{name} {number}".strip()] = partial(run_script, name, number)
        return found

    return submit_study


@contextmanager
def cut_short(table):
    whole = table.read_text()
    table.write_text("\n".join(whole.splitlines()[:60]))
    yield
    table.write_text(whole)


def test_what_jobs_made_of_a_table_that_was_cut_meanwhile_is_done_again(jobs, cli, folder):
    waiting = jobs()
    with cut_short(folder / "participants.tsv"):
        assert [name for name, start in waiting.items() if start()] == ["overview"]
    assert "its input changed" in (folder / "results/index.html").read_text()
    assert len(load("results/_outdated/group/associations.h5").study.y) == 59
    again = jobs()
    assert "connectomes 1" not in again and not any(start() for start in again.values())
    assert len(load("results/group/associations.h5").study.y) == 100
    assert "up to date" in cli("run", "study.toml").stdout


def test_only_the_shard_that_saw_another_table_is_done_again(jobs, folder):
    for name, start in jobs().items():
        with (
            cut_short(folder / "participants.tsv") if name == "group/associate 1" else nullcontext()
        ):
            assert start() == (name in ("group/merge-associate", "overview"))
    again = jobs()
    assert list(again) == ["group/associate 1", "group/merge-associate", "overview"]
    assert not any(start() for start in again.values())


@pytest.mark.parametrize(
    ("variables", "cores", "megabytes"),
    [
        ({"CPUS_ON_NODE": "3", "MEM_PER_CPU": "100"}, 3, 300),
        ({"CPUS_ON_NODE": "4", "CPUS_PER_TASK": "2", "MEM_PER_CPU": "100"}, 2, 400),
        ({"CPUS_PER_TASK": "2", "MEM_PER_CPU": "100"}, 2, 200),
        ({"JOB_CPUS_PER_NODE": "5(x2),3", "MEM_PER_NODE": "70"}, 5, 70),
        ({"GPUS_ON_NODE": "2", "MEM_PER_GPU": "60", "MEM_PER_NODE": "0"}, 64, 120),
    ],
)
def test_slurms_grant_limits_cores_and_memory(monkeypatch, variables, cores, megabytes):
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    monkeypatch.setattr(machine, "_cgroup_values", lambda name: [])
    monkeypatch.setattr(os, "environ", {f"SLURM_{key}": text for key, text in variables.items()})
    assert (machine.allowed_cores(), machine.allowed_memory()) == (cores, megabytes << 20)
