"""run: show, do or submit the steps of a study that are not up to date."""

import shlex
import sys
from collections.abc import Sequence
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

import click

from connreg.errors import ConnregError, UsageError
from connreg.machine import keeping_to
from connreg.messages import inform, listing, recording
from connreg.workflow import slurm
from connreg.workflow.graph import Step, as_word
from connreg.workflow.keys import Commands
from connreg.workflow.log import only_warnings
from connreg.workflow.study_file import read_study
from connreg.workflow.worker import Worker


@dataclass(frozen=True)
class Settings:
    study: Path
    dry_run: bool = False
    slurm: bool = False
    jobs: int | None = None
    dask: str | None = None


def run(settings: Settings, commands: Commands) -> None:
    if settings.slurm and settings.dask:
        raise UsageError("--slurm and --dask are two ways to run a study", "Give one of them.")
    path, execution = settings.study, _execution(settings)
    try:
        text = path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise UsageError("it is not UTF-8 text", "Give the study's TOML file.", path) from None
    with chdir(path.parent), keeping_to(settings.jobs):
        try:
            study = read_study(text, commands)
        except UsageError as error:
            raise UsageError(error.cause, error.remedy, error.file or path) from None
        worker = Worker(study, path.name, commands, execution)
        state = worker.state
        if settings.dry_run:
            _show(worker)
            return
        if settings.slurm:
            slurm.check_cluster(study.slurm, "shards in [slurm]")
        page = path.parent / study.overview.products[0]
        with state.claimed():
            if not (pending := worker.pending()):
                click.echo(f"Everything is up to date: {page}")
                return
            slurm.clear_queue(study.output)
            worker.log.start(path.name)
            with worker.log.listening():
                if settings.slurm:
                    _submit(worker, pending, text, execution)
                    inform(f"When the jobs have ended, open {page}.")
                else:
                    _work_through(worker, pending, page)


def run_job(
    file: Path, name: str, shard: int | None, merge: bool, jobs: int | None, commands: Commands
) -> bool:
    """One Slurm job, from the copy of study.toml that was made when it was submitted."""
    with recording(silent=True), only_warnings():
        study = read_study(file.read_text(encoding="utf-8"), commands)
    named = file.with_suffix(".name")  # an earlier release's submission lacks it
    original = named.read_text(encoding="utf-8") if named.exists() else file.name
    worker = Worker(study, original, commands, _execution(Settings(file, jobs=jobs)))
    step = next(step for step in study.steps if step.name == name)
    if step in study.builds:
        worker.state.confirm(step)
    worker.log.resume()
    with worker.log.listening(), keeping_to(jobs):
        succeeded = worker.perform(step, shard, merge)
    if step is study.overview:
        (study.output / "jobs" / "ids").write_text("")  # all the other jobs have ended
        return succeeded and not worker.failures()
    return succeeded


def _execution(settings: Settings) -> list[str]:
    words = [f"--jobs={settings.jobs}"] if settings.jobs else []
    if dask := settings.dask:
        words.append(f"--dask={Path(dask).absolute() if Path(dask).is_file() else dask}")
    return words


def _show(worker: Worker) -> None:
    pending, steps = worker.pending(), worker.study.steps
    width = max(len(step.name) for step in steps)
    for step in steps:
        if step in pending:
            status = "to do"
        elif worker.state.is_left_out(step):
            status = "left out"
        else:
            status = "up to date"
        click.echo(f"{step.name:<{width}}  {status:<10}  {step.products[0]}")


def _work_through(worker: Worker, pending: Sequence[Step], page: Path) -> None:
    overview = worker.study.overview
    worker.begin(pending)
    unfinished: set[Step] = set()
    for step in pending:
        is_blocked = step is not overview and unfinished.intersection(step.waits_for)
        if is_blocked or not worker.perform(step):
            unfinished.add(step)
    if overview not in unfinished:
        click.echo(page)
    if unfinished or worker.failures():
        raise ConnregError(
            f"{listing(map(repr, worker.failures())) or 'the overview'} did not finish",
            f"The errors are above, and in {page.with_name(worker.log.path.name)}. The same "
            "command does only what is missing.",
        )


@dataclass(frozen=True)
class _JobScripts:
    """Each job reads its step from the study, as some words are chosen only after the build."""

    start: tuple[str, ...]

    def whole(self, step: Step) -> list[str]:
        return [self._line(step)]

    def shard(self, step: Step) -> list[str]:
        return [f"{self._line(step)} --shard {slurm.TASK}"]

    def merge(self, step: Step) -> list[str]:
        return [f"{self._line(step)} --merge"]

    def _line(self, step: Step) -> str:
        return f"exec {shlex.join([*self.start, step.name])}"


def _submit(worker: Worker, pending: Sequence[Step], text: str, execution: Sequence[str]) -> None:
    study = worker.study
    builds = (step for step in pending if step in study.builds)
    if atlases := [name for step in builds for name in slurm.atlases_to_fetch(step)]:
        worker.invoke("fetch-atlas", atlases)
    copy = study.output / "jobs" / "submitted.toml"
    copy.write_text(text, encoding="utf-8")
    copy.with_suffix(".name").write_text(worker.study_name, encoding="utf-8")
    worker.begin(pending)
    start = (sys.executable, "-P", "-m", "connreg.cli.job", *execution, as_word(copy))
    for line in slurm.Submission(worker.state, study.slurm, _JobScripts(start)).submit(pending):
        click.echo(line)
        worker.log.write(line)
