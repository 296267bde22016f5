"""The steps of a study, and what each needs, from the table in ``connreg.chain``."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from connreg.chain import BUILD, OUTCOME_STEPS, STEPS


@dataclass(frozen=True)
class Options:
    """A command's own words, less the files that chain it, and the user's files that they name."""

    words: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    execution: tuple[str, ...] = ()  # words that change where the work is done, and no result


@dataclass(frozen=True, eq=False)
class Step:
    name: str  # unique, and safe as a relative path
    command: str
    output: Path
    options: Options = field(default_factory=Options)
    sources: tuple["Step", ...] = ()  # their outputs are its first arguments
    needs: tuple["Step", ...] = ()  # it rests on these too
    chooser: "Step | None" = None  # supplies more words, once the connectomes exist

    @property
    def arguments(self) -> list[str]:
        return [*(as_word(step.output) for step in self.sources), *self.options.words]

    @property
    def upstream(self) -> tuple["Step", ...]:
        """When one of these is done again, so is this step."""
        return (*self.sources, *self.needs)

    @property
    def waits_for(self) -> tuple["Step", ...]:
        """A new choice redoes a step only if it differs, so the chooser is not upstream."""
        return (*self.upstream, self.chooser) if self.chooser else self.upstream

    @property
    def is_sharded(self) -> bool:
        return self.command in STEPS and STEPS[self.command].sharded

    @property
    def products(self) -> list[Path]:
        """If one of these files is missing, the step is done again."""
        if self.command == "report":
            return [self.output / "report.html", self.output / "edges.tsv"]
        if self.command == "overview":
            return [self.output / "index.html", self.output / "summary.tsv"]
        return [self.output]

    def ancestors(self) -> set["Step"]:
        return {each for step in self.waits_for for each in (step, *step.ancestors())}


def as_word(path: Path) -> str:
    """A path that no command takes for an option."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def build_step(output: Path, options: Options) -> Step:
    return Step("connectomes", BUILD, output / STEPS[BUILD].output_name, options)


def with_needed(commands: Collection[str]) -> list[str]:
    """These steps of an outcome and those that they need, in order.

    A report shows the results that there are, and brings its sources only if there would be none.
    """
    wanted = set(commands)
    for command in reversed(OUTCOME_STEPS):
        step = STEPS[command]
        if command in wanted and (step.kind or wanted.isdisjoint(step.sources)):
            wanted.update(step.sources)
    return [command for command in OUTCOME_STEPS if command in wanted]


def outcome_steps(
    build: Step,
    options: Mapping[str, Options],
    folder: str = "",
    compared: Sequence[str] = (),
    chooser: Step | None = None,
    unreported: Collection[str] = (),
) -> list[Step]:
    """One outcome's steps in order: one for each command that has options, and more for cv.

    ``folder`` lies beside the connectomes. ``compared`` are the models that are only compared with
    the fitted one.
    """
    place, prefix = build.output.parent / folder, f"{folder}/" if folder else ""
    by_command, steps = {BUILD: build}, list[Step]()
    other_cvs: list[Step] = []
    for command in (command for command in OUTCOME_STEPS if command in options):
        names, is_report = STEPS[command].sources, command == "report"
        sources = [by_command[n] for n in names if n in by_command and n not in unreported]
        by_command[command] = step = Step(
            prefix + command,
            command,
            place / STEPS[command].output_name,
            options[command],
            tuple(sources),
            needs=tuple(other_cvs) if is_report else (),
            chooser=chooser if is_report or BUILD in names else None,
        )
        steps.append(step)
        if command == "cv":
            other_cvs = [
                replace(step, name=f"{prefix}cv-{model}", output=place / f"cv-{model}.h5")
                for model in compared
            ]
            steps += other_cvs
    return steps


def plain_steps(
    output: Path, build: Sequence[str], cv: Sequence[str], bootstrap: Sequence[str]
) -> list[Step]:
    """The steps of the files in pipelines/, from the commands' own words."""
    first = build_step(output, _watching_any_file(build))
    options = {command: Options() for command in with_needed(["bootstrap", "report"])}
    options |= {"cv": _watching_any_file(cv), "bootstrap": _watching_any_file(bootstrap)}
    return [first, *outcome_steps(first, options)]


def _watching_any_file(words: Sequence[str]) -> Options:
    values = (word.partition("=")[2] if word.startswith("--") else word for word in words)
    named = filter(os.path.exists, values)  # unlike Path.exists, it takes any text
    return Options(tuple(words), tuple(map(Path, named)))
