"""Submitting the pending steps to Slurm, as job arrays with dependencies."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from connreg.errors import ConnregError
from connreg.workflow.graph import Step
from connreg.workflow.state import State

# Slurm hands every SLURM_ variable on, so the limits of an interactive job would bind ours.
_LIMITS = ("SLURM_CPUS_PER_TASK", "SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_MEM_PER_GPU")
# A user's defaults for these commands would hide our jobs from them.
_FILTERS = ("SQUEUE_", "SCANCEL_")
# Under --export=NONE, a job must still find the atlases that were fetched for it.
_CACHES = ("NILEARN_SHARED_DATA", "NILEARN_DATA", "TEMPLATEFLOW_HOME")
TASK = '"$SLURM_ARRAY_TASK_ID"'


@dataclass(frozen=True)
class SlurmSettings:
    shards: int = 4
    sbatch: tuple[str, ...] = ()


class Scripts(Protocol):
    """The shell's lines for a step. Users' words must enter them quoted."""

    def whole(self, step: Step) -> list[str]: ...

    def shard(self, step: Step) -> list[str]: ...

    def merge(self, step: Step) -> list[str]: ...


def check_cluster(settings: SlurmSettings, shards_option: str) -> None:
    """An array's indices stay below MaxArraySize.

    scontrol can ask only one cluster. Where it gives no answer, sbatch itself refuses.
    """
    if not shutil.which("sbatch"):
        raise ConnregError("sbatch was not found", "Run this on a Slurm login node.")
    wanted = _wanted_cluster(settings.sbatch)
    if "," in wanted or wanted == "all":
        return
    try:
        config = _call("scontrol", *_on(wanted), "show", "config")
    except (ConnregError, OSError):
        return
    limits = [int(size) - 1 for size in re.findall(r"MaxArraySize *= *(\d+)", config)]
    limits += map(int, re.findall(r"max_array_tasks=(\d+)", config))
    most = min(limits, default=settings.shards)
    if most < 1:
        raise ConnregError(
            "this cluster's MaxArraySize allows no job arrays",
            "Use connreg run without --slurm, or pipelines/Makefile, in one job.",
        )
    if settings.shards > most:
        raise ConnregError(
            f"this cluster's MaxArraySize or max_array_tasks allows {most} shards",
            f"Lower {shards_option}.",
        )


def clear_queue(output: Path) -> None:
    """Jobs left from the last submission would write the same files.

    Those that only wait for one that failed are cancelled.
    """
    listed, named = output / "jobs" / "ids", output / "jobs" / "cluster"
    ids = listed.read_text().split() if listed.exists() else []
    if not ids or not shutil.which("squeue"):
        return
    where = _on(named.read_text().strip() if named.exists() else "")
    mine = ("--all", "--user", str(os.getuid()))  # --all includes hidden partitions
    queue = _call("squeue", *where, *mine, "--noheader", "--format=%F %T %r")
    ours = [line for line in queue.splitlines() if line.partition(" ")[0] in ids]
    if any("PENDING Dependency" not in line for line in ours):
        raise ConnregError(
            "jobs of this study are still running", f"Wait, or scancel those in {listed}."
        )
    if ours:
        _call("scancel", *where, *dict.fromkeys(line.split()[0] for line in ours))
    listed.write_text("")


def atlases_to_fetch(build: Step) -> list[str]:
    """Compute nodes may have no network."""
    names = (word.removeprefix("--atlas=") for word in build.options.words)
    return [name for name in names if re.fullmatch(r"schaefer\d+(-\d+)?", name)]


class Submission:
    def __init__(self, state: State, settings: SlurmSettings, scripts: Scripts) -> None:
        self._state, self._settings, self._scripts = state, settings, scripts
        self._jobs: dict[Step, str] = {}  # the job that finishes each step
        self._cluster = ""

    def submit(self, pending: Sequence[Step]) -> Iterator[str]:
        """Submit these steps, and yield a line about each job."""
        for step in pending:
            dependency = self._dependency(step)
            name, lines = step.name, self._scripts.whole(step)
            if step.is_sharded:
                if missing := self._missing_shards(step):
                    array = ("--array", ",".join(map(str, missing)))
                    job = self._sbatch(name, self._scripts.shard(step), dependency, array)
                    yield f"{name}: job {job} {' '.join(array)}"
                    dependency = f"afterok:{job}"
                path = Path(name)
                name = path.with_name(f"merge-{path.name}").as_posix()
                lines = self._scripts.merge(step)
            self._jobs[step] = self._sbatch(name, lines, dependency)
            yield f"{name}: job {self._jobs[step]}"

    def _dependency(self, step: Step) -> str:
        waited = [earlier for earlier in step.waits_for if earlier in self._jobs]
        if step.command == "overview":  # it tells of failures too
            kind = "afterany"
        else:
            kind = "afterok"
            implied = {each for earlier in waited for each in earlier.ancestors()}
            waited = [earlier for earlier in waited if earlier not in implied]
        return ":".join([kind, *(self._jobs[earlier] for earlier in waited)]) if waited else ""

    def _missing_shards(self, step: Step) -> list[int]:
        total, noted = self._settings.shards, self._state.file(step, "shards")
        if not noted.exists() or noted.read_text() != str(total):
            self._state.remove_shards(step)
            noted.write_text(str(total))
        self._state.shard(step, 1).parent.mkdir(parents=True, exist_ok=True)
        return [i for i in range(1, total + 1) if not self._state.has_shard(step, i)]

    def _sbatch(
        self, name: str, lines: Sequence[str], dependency: str, array: Sequence[str] = ()
    ) -> str:
        """Of two like options, sbatch takes the later.

        So a user's --dependency and --clusters decide when and where the first job runs, and the
        others follow it there. A requeued job adds to its log.
        """
        output = self._state.output.absolute()
        script, log = output / "jobs" / f"{name}.sh", output / "logs" / name
        script.write_bytes(os.fsencode(_script(lines)))
        log.parent.mkdir(parents=True, exist_ok=True)
        pattern = str(log).replace("%", "%%") + ("-%a.log" if array else ".log")
        words = ["--parsable", "--job-name", f"connreg-{name}", "--output", pattern]
        words += ["--open-mode=append", "--kill-on-invalid-dep=yes", *self._settings.sbatch]
        if dependency:
            words.append(f"--dependency={dependency}")
        answer = _call("sbatch", *words, *_on(self._cluster), *array, str(script))
        job, _, cluster = answer.strip().partition(";")
        self._cluster = cluster or self._cluster
        (output / "jobs" / "cluster").write_text(f"{self._cluster}\n")
        with (output / "jobs" / "ids").open("a") as ids:
            ids.write(f"{job}\n")
        return job


def _script(lines: Sequence[str]) -> str:
    head = ["#!/usr/bin/env bash", "set -euo pipefail", f"cd {shlex.quote(str(Path.cwd()))}"]
    head += [f"export {n}={shlex.quote(os.environ[n])}" for n in _CACHES if os.environ.get(n)]
    return "".join(f"{line}\n" for line in (*head, *lines))


def _wanted_cluster(options: Sequence[str]) -> str:
    """The cluster that the user names, in any of sbatch's spellings."""
    wanted = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS", "")
    for previous, word in zip(("", *options), options, strict=False):
        if previous in ("-M", "--cluster", "--clusters"):
            wanted = word
        elif match := re.fullmatch(r"(?:--clusters?=|-M)(.+)", word):
            wanted = match[1]
    return wanted


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _call(*command: str) -> str:
    environment = {
        name: text
        for name, text in os.environ.items()
        if name not in _LIMITS and not name.startswith(_FILTERS)
    }
    ended = subprocess.run(command, env=environment, capture_output=True, text=True)
    if ended.returncode:
        raise ConnregError(
            f"{command[0]} failed: {ended.stderr.strip()}",
            "Check the options for sbatch and that Slurm answers, then run the command again.",
        )
    return ended.stdout
