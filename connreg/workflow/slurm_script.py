"""What pipelines/slurm.sh calls: the graph for one outcome, from the commands' own words."""

import argparse
import os
import shlex
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from connreg.errors import ConnregError
from connreg.workflow import slurm
from connreg.workflow.graph import Options, Step, build_step, outcome_steps
from connreg.workflow.state import State


@dataclass(frozen=True)
class _PlainCommands:
    program: str
    state: State
    shards: int

    def whole(self, step: Step) -> list[str]:
        return self._finishing(step, step.command, *step.arguments)

    def shard(self, step: Step) -> list[str]:
        command = shlex.join([self.program, step.command, *step.arguments])
        stem = shlex.quote(str(self.state.shard(step, "")).removesuffix(".h5"))
        return [f"exec {command} --shard {slurm.TASK}/{self.shards} -o {stem}{slurm.TASK}.h5"]

    def merge(self, step: Step) -> list[str]:
        files = (str(self.state.shard(step, i)) for i in range(1, self.shards + 1))
        return self._finishing(step, "merge", *files)

    def _finishing(self, step: Step, *words: str) -> list[str]:
        return [
            shlex.join([self.program, *words, "-o", str(step.output)]),
            shlex.join(["touch", str(self.state.file(step, "done"))]),
        ]


def main() -> None:
    parser = argparse.ArgumentParser()
    for name in ("program", "output", "shards"):
        parser.add_argument(f"--{name}", required=True)
    for name in ("sbatch", "build", "cv", "bootstrap"):
        parser.add_argument(f"--{name}", action="append", default=[])
    try:
        _submit(parser.parse_args())
    except (ConnregError, OSError) as error:
        sys.exit(f"Error: {error}")


def _submit(given: argparse.Namespace) -> None:
    settings = slurm.Settings(int(given.shards), tuple(given.sbatch))
    slurm.check_cluster(settings, "-n")
    state = State(Path(given.output).absolute())
    build = build_step(state.output, _options(given.build))
    options = {"cv": _options(given.cv), "bootstrap": _options(given.bootstrap)}
    steps = [build, *outcome_steps(build, options)]
    with state.claimed():
        slurm.clear_queue(state.output)
        for atlas in slurm.atlases_to_fetch(build):
            if status := subprocess.call(
                [given.program, "fetch-atlas", atlas], stdout=subprocess.DEVNULL
            ):
                sys.exit(status)
        if not (pending := state.pending(steps)):
            print(f"Nothing is missing: {steps[-1].products[0]}")
        state.begin(pending)
        scripts = _PlainCommands(given.program, state, settings.shards)
        for line in slurm.Submission(state, settings, scripts).submit(pending):
            print(line, flush=True)


def _options(words: Sequence[str]) -> Options:
    """Any word that names a file or a folder is watched for changes."""
    values = (word.partition("=")[2] if word.startswith("--") else word for word in words)
    named = filter(os.path.exists, values)  # unlike Path.exists, it takes any text
    return Options(tuple(words), tuple(map(Path, named)))
