"""Doing one step of a study in this process, for a local run and for a Slurm job alike."""

import io
import json
import shlex
import time
import traceback
from collections.abc import Sequence
from contextlib import redirect_stdout
from functools import cached_property
from pathlib import Path

import click

from connreg import reads
from connreg.errors import ConnregError
from connreg.failures import describe_failure
from connreg.messages import inform
from connreg.safe import write_all
from connreg.steps.overview import OutcomeFiles, write_overview
from connreg.workflow.choices import choose
from connreg.workflow.graph import Step, as_word
from connreg.workflow.keys import Commands
from connreg.workflow.log import RunLog
from connreg.workflow.outdated import discard_replaced, dropped_steps, set_aside
from connreg.workflow.state import Choice, State
from connreg.workflow.study_file import Branch, StudyFile


class Worker:
    def __init__(
        self, study: StudyFile, study_name: str, commands: Commands, execution: Sequence[str] = ()
    ) -> None:
        """``execution`` has the words, such as --jobs=2, for the steps that are made of tasks."""
        self.study, self.study_name, self.log = study, study_name, RunLog(study.output)
        tables = [file for branch in study.branches for file in branch.chooser.options.files]
        self.state = State(study.output, no_inputs=[Path(study_name), *tables])
        self._commands, self._execution = commands, execution
        self._choices: dict[Step, tuple[dict[str, Choice], reads.Reads]] = {}

    def pending(self) -> list[Step]:
        choosers = [branch.chooser for branch in self.study.branches]
        undecided = self.state.pending([*self.study.builds, *choosers])

        def choice_now(step: Step) -> Choice:
            if step.chooser not in undecided:
                return self.choice(step)
            try:
                return self._choose(step.chooser)[step.name]
            except ConnregError as error:  # the step is pending, and its chooser will say why
                return [str(error)]

        return self.state.pending(self.study.steps, choice_now)

    def begin(self, pending: Sequence[Step]) -> None:
        dropped = list(dropped_steps(self.state, self.study.steps))
        self.state.begin(pending)
        set_aside(self.state, [*pending, *dropped])
        for step in dropped:
            self.state.forget(step)

    def choice(self, step: Step) -> Choice:
        if step.chooser is None:
            return []
        return json.loads(step.chooser.output.read_text())[step.name]

    def perform(self, step: Step, shard: int | None = None, merge: bool = False) -> bool:
        """Do the step, one of its shards or their merge, and say whether that succeeded."""
        label = step.name if shard is None else f"{step.name}, shard {shard}"
        start = time.monotonic()
        try:
            with reads.watching() as seen:
                if (choice := self.choice(step)) is not None:
                    inform(f"== {label}")
                    self._do(step, choice, shard, merge)
                    inform(f"{label} took {time.monotonic() - start:.1f} s.")
            if shard is not None:
                self.state.finish_shard(step, shard, seen)
            elif step is not self.study.overview or not self.failures():
                self.state.finish(step, choice, seen)
            if shard is None and choice is not None:
                discard_replaced(self.study.output, step)
        except Exception as error:  # whatever befalls one outcome, the others go on
            if not isinstance(error, ConnregError | click.ClickException):
                self.log.write(traceback.format_exc())
            reason = describe_failure(error)
            reason = reason or f"{type(error).__name__}: {error}. run.log has the details."
            click.echo(f"Error: {label}: {reason}", err=True)
            self.log.write(f"Error: {label}, after {time.monotonic() - start:.1f} s: {reason}")
            self.state.fail(step, reason)
            return False
        return True

    def failures(self) -> dict[str, str]:
        """Why each unfinished question is so."""
        unfinished, reasons = self._unfinished, {}
        for branch in self.study.branches:
            steps = [*self.study.builds, branch.chooser, *branch.steps]
            if left := [step for step in steps if step in unfinished]:
                errors = filter(None, map(self.state.error, left))
                other = f"{left[0].name} did not finish, or its input changed during the run."
                reasons[branch.question.name] = next(errors, other)
        return reasons

    @cached_property
    def _unfinished(self) -> list[Step]:
        """Asked only once all steps before the overview have had their turn."""
        return self.state.pending(self.study.overview.needs)

    def invoke(self, name: str, words: Sequence[str]) -> None:
        """Run a command. What it would print on stdout goes to the log."""
        self.log.write(f"$ {shlex.join(['connreg', name, *words])}")
        command, parent = self._commands[name], click.get_current_context()
        with (
            redirect_stdout(io.StringIO()) as printed,
            command.make_context(name, list(words), parent) as context,
        ):
            command.invoke(context)
        self.log.write(printed.getvalue())

    def _do(self, step: Step, choice: list[str], shard: int | None, merge: bool) -> None:
        total = self.study.slurm.shards
        if step.command == "choose":
            write_all({step.output: json.dumps(self._choose(step)).encode()}, lambda _: True)
        elif step.command == "overview":
            self._write_overview()
        elif merge:
            files = [as_word(self.state.shard(step, i)) for i in range(1, total + 1)]
            self.invoke("merge", [*files, f"--output={step.output}"])
        else:
            words = [*step.arguments, *choice, *step.options.execution]
            if step.is_sharded:
                words += self._execution
            output = step.output
            if shard is not None:
                words.append(f"--shard={shard}/{total}")
                output = self.state.shard(step, shard)
            self.invoke(step.command, [*words, f"{step.output_option}={output}"])

    def _choose(self, chooser: Step | None) -> dict[str, Choice]:
        branch = next(each for each in self.study.branches if each.chooser is chooser)
        if branch.chooser not in self._choices:
            with reads.watching() as seen:
                choices = choose(branch, self._commands)
            self._choices[branch.chooser] = choices, seen
        choices, seen = self._choices[branch.chooser]
        reads.pass_on(seen)
        return choices

    def _write_overview(self) -> None:
        def files(branch: Branch, kind: str) -> OutcomeFiles:
            own = branch.by_kind[kind]
            steps = [step for step in (*own, *branch.closing) if step not in self._unfinished]
            done = [step for step in steps if not self.state.is_left_out(step)]
            outputs = {step.command: step.output for step in done}
            cvs = [step.output for step in done if step.command == "cv" and own[0] in done]
            name, asked = branch.question.name, branch.question.values
            error = failures.get(name)
            is_predicted = "cv" in asked or "predict" in asked
            return OutcomeFiles(name, is_predicted, "associate" in asked, cvs, outputs, error, kind)

        set_aside(self.state, self._unfinished)
        failures = self.failures()
        each = [files(branch, kind) for branch in self.study.branches for kind in branch.by_kind]
        for sentence in write_overview(self.study.output, each):
            click.echo(sentence)
            self.log.write(sentence)
