"""Doing one step of a study in this process, for a local run and for a Slurm job alike."""

import io
import json
import shlex
import time
import traceback
from collections.abc import Sequence
from contextlib import redirect_stdout

import click

from connreg.errors import ConnregError
from connreg.messages import inform
from connreg.workflow.choices import choose
from connreg.workflow.graph import Step, as_word
from connreg.workflow.log import RunLog
from connreg.workflow.state import Choice, State
from connreg.workflow.study_file import Outcome, StudyFile
from connreg.workflow.tables import Commands


class Worker:
    def __init__(
        self, study: StudyFile, state: State, commands: Commands, execution: Sequence[str] = ()
    ) -> None:
        """``execution`` has the words, such as --jobs=2, for the steps that are made of tasks."""
        self.study, self.state, self.log = study, state, RunLog(study.output)
        self._commands, self._execution = commands, execution
        self._choices: dict[Step, dict[str, Choice]] = {}

    def pending(self) -> list[Step]:
        choosers = [outcome.chooser for outcome in self.study.outcomes]
        undecided = self.state.pending([self.study.build, *choosers])

        def choice_now(step: Step) -> Choice:
            if step.chooser not in undecided:
                return self.choice(step)
            try:
                return self._choose(step.chooser)[step.name]
            except ConnregError as error:  # the step is pending, and its chooser will say why
                return [str(error)]

        return self.state.pending(self.study.steps, choice_now)

    def choice(self, step: Step) -> Choice:
        if step.chooser is None:
            return []
        return json.loads(step.chooser.output.read_text())[step.name]

    def perform(self, step: Step, shard: int | None = None, merge: bool = False) -> bool:
        """Do the step, one of its shards or their merge, and say whether that succeeded."""
        label = step.name if shard is None else f"{step.name}, shard {shard}"
        start = time.monotonic()
        try:
            if (choice := self.choice(step)) is not None:
                inform(f"== {label}")
                self._do(step, choice, shard, merge)
                inform(f"{label} took {time.monotonic() - start:.1f} s.")
        except Exception as error:  # whatever befalls one outcome, the others go on
            reason = _reason(error)
            if not isinstance(error, ConnregError | click.ClickException):
                self.log.write(traceback.format_exc())
            click.echo(f"Error: {label}: {reason}", err=True)
            self.log.write(f"Error: {label}, after {time.monotonic() - start:.1f} s: {reason}")
            self.state.fail(step, reason)
            return False
        if shard is None and (step is not self.study.overview or not self.failures()):
            self.state.finish(step, choice)
        return True

    def failures(self) -> dict[str, str]:
        """Why each unfinished outcome is so."""
        reasons = {}
        for outcome in self.study.outcomes:
            steps = [self.study.build, outcome.chooser, *outcome.steps]
            if unfinished := [step for step in steps if not self.state.is_done(step)]:
                errors = filter(None, map(self.state.error, unfinished))
                reasons[outcome.name] = next(errors, f"{unfinished[0].name} did not finish.")
        return reasons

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
            step.output.write_text(json.dumps(self._choose(step), indent=2))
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
            self.invoke(step.command, [*words, f"--output={output}"])

    def _choose(self, chooser: Step | None) -> dict[str, Choice]:
        outcome = next(each for each in self.study.outcomes if each.chooser is chooser)
        if outcome.chooser not in self._choices:
            choices = choose(outcome.wishes, outcome.steps, self._commands["cv"])
            self._choices[outcome.chooser] = choices
        return self._choices[outcome.chooser]

    def _write_overview(self) -> None:
        from connreg.steps.overview import OutcomeFiles, write_overview

        def files(outcome: Outcome) -> OutcomeFiles:
            """Only finished steps count: any other file is left from earlier options."""
            main = outcome.steps[0]
            done = [
                step
                for step in outcome.steps
                if self.state.is_done(step) and not self.state.is_left_out(step)
            ]
            cvs = [step.output for step in done if step.command == "cv" and main in done]
            outputs = {step.command: step.output for step in done}
            return OutcomeFiles(
                outcome.name,
                main.output.parent,
                cvs,
                outputs.get("associate"),
                outputs.get("bootstrap"),
                failures.get(outcome.name),
            )

        failures = self.failures()
        for sentence in write_overview(self.study.output, list(map(files, self.study.outcomes))):
            click.echo(sentence)
            self.log.write(sentence)


def _reason(error: Exception) -> str:
    if isinstance(error, ConnregError):
        return str(error)
    if isinstance(error, click.ClickException):
        return error.format_message()
    if isinstance(error, MemoryError):
        return "the memory allowed ran out. Lower --jobs, or ask for more memory."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Check the path and its permissions."
    return f"{type(error).__name__}: {error}. run.log has the details."
