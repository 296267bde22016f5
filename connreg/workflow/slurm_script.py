"""What pipelines/slurm.sh calls: the graph for one outcome, from the commands' own words."""

import argparse
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from connreg.errors import ConnregError
from connreg.reads import READS_VARIABLE
from connreg.workflow import slurm
from connreg.workflow.graph import Step, plain_steps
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
        shard = f"{stem}{slurm.TASK}.h5"
        return [
            f"export {READS_VARIABLE}={shard}.reads",
            f"exec {command} --shard {slurm.TASK}/{self.shards} -o {shard}",
        ]

    def merge(self, step: Step) -> list[str]:
        files = (str(self.state.shard(step, i)) for i in range(1, self.shards + 1))
        return self._finishing(step, "merge", *files)

    def _finishing(self, step: Step, *words: str) -> list[str]:
        return [
            f"export {READS_VARIABLE}={shlex.quote(str(self.state.file(step, 'reads')))}",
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
    settings = slurm.SlurmSettings(int(given.shards), tuple(given.sbatch))
    slurm.check_cluster(settings, "-n")
    state = State(Path(given.output).absolute())
    steps = plain_steps(state.output, given.build, given.cv, given.bootstrap)
    with state.claimed():
        slurm.clear_queue(state.output)
        for atlas in slurm.atlases_to_fetch(steps[0]):
            if status := subprocess.call(
                [given.program, "fetch-atlas", atlas], stdout=subprocess.DEVNULL
            ):
                sys.exit(status)
        if not (pending := state.pending(steps)):
            print(f"Nothing is missing: {steps[-1].products[0]}")
        state.begin(pending)
        for step in pending:
            state.forget_reads(step)
        scripts = _PlainCommands(given.program, state, settings.shards)
        for line in slurm.Submission(state, settings, scripts).submit(pending):
            print(line, flush=True)
