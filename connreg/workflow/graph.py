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
    def is_optional(self) -> bool:
        """Whether it scores a further model, which may not suit the matrices."""
        return self.command == "cv" and self.output.name != STEPS["cv"].output_name

    @property
    def products(self) -> list[Path]:
        """If one of these files is missing, the step is done again."""
        if self.command == "report":
            return [self.output / "report.html"]
        if self.command == "overview":
            return [self.output / "index.html", self.output / "summary.tsv"]
        return [self.output]

    @property
    def output_option(self) -> str:
        """predict's own output is a table, and its result is the validation."""
        return "--validation" if self.command == "predict" else "--output"

    def ancestors(self) -> set["Step"]:
        return {each for step in self.waits_for for each in (step, *step.ancestors())}


def as_word(path: Path) -> str:
    """A path that no command takes for an option."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def build_step(output: Path, options: Options, folder: str = "") -> Step:
    """``folder`` tells one of several kinds of connectome from the others."""
    name = f"connectomes-{folder}" if folder else "connectomes"
    return Step(name, BUILD, output / f"{name}.h5", options)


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
    folds_from: Step | None = None,
) -> list[Step]:
    """The steps up to the report for one outcome and one kind of connectome, in order.

    There is one for each command that has options. ``folder`` lies beside the connectomes.
    ``compared`` are the models that are only compared with the fitted one.
    """
    place, prefix = build.output.parent / folder, f"{folder}/" if folder else ""
    by_command, steps = {BUILD: build}, list[Step]()
    for command in (name for name in OUTCOME_STEPS if name in options and name != "report"):
        names = STEPS[command].sources
        step = Step(
            prefix + command,
            command,
            place / STEPS[command].output_name,
            options[command],
            tuple(by_command[name] for name in names),
            chooser=chooser if BUILD in names else None,
        )
        if command == "cv" and folds_from:
            words = (f"--folds-from={folds_from.output}", *step.options.words)
            step = replace(step, options=replace(step.options, words=words), needs=(folds_from,))
        by_command[command] = step
        steps.append(step)
        for model in compared if command == "cv" else ():
            steps.append(replace(step, name=f"{prefix}cv-{model}", output=place / f"cv-{model}.h5"))
    return steps


def validation_step(build: Step, model: Path, options: Options, folder: str) -> Step:
    place = build.output.parent / folder
    words = as_word(model), as_word(build.output), f"--output={place / 'predictions.tsv'}"
    options = Options((*words, *options.words), (model, *options.files))
    output = place / STEPS["predict"].output_name
    return Step(f"{folder}/predict", "predict", output, options, needs=(build,))


def closing_steps(
    output: Path,
    steps: Sequence[Step],
    report: Options | None,
    folder: str = "",
    chooser: Step | None = None,
) -> list[Step]:
    """The comparison of these steps' cv results, if there are several, and their report.

    Several kinds of connectome are compared by their fitted models. A step that the chooser may
    leave out is no source: the chooser then adds its output to the arguments.
    """
    prefix, closing = f"{folder}/" if folder else "", []
    optional = tuple(step for step in steps if step.is_optional)
    reported = (*STEPS["report"].sources, "predict")
    certain = tuple(step for step in steps if step.command in reported and not step.is_optional)
    fitted = tuple(step for step in certain if step.command == "cv")
    if len(fitted) > 1 or optional:
        result = output / folder / STEPS["compare"].output_name
        needs = optional if len(fitted) < 2 else ()
        closing.append(
            Step(f"{prefix}compare", "compare", result, Options(), fitted, needs, chooser)
        )
    if report is not None:
        needs = (*optional, *closing)
        place = output / folder / "report"
        closing.append(Step(f"{prefix}report", "report", place, report, certain, needs, chooser))
    return closing


def plain_steps(
    output: Path, build: Sequence[str], cv: Sequence[str], bootstrap: Sequence[str]
) -> list[Step]:
    """The steps of the files in pipelines/, from the commands' own words."""
    first = build_step(output, _watching_any_file(build))
    options = {command: Options() for command in with_needed(["bootstrap"])}
    options |= {"cv": _watching_any_file(cv), "bootstrap": _watching_any_file(bootstrap)}
    steps = outcome_steps(first, options)
    return [first, *steps, *closing_steps(output, steps, Options())]


def _watching_any_file(words: Sequence[str]) -> Options:
    values = (word.partition("=")[2] if word.startswith("--") else word for word in words)
    named = filter(os.path.exists, values)  # unlike Path.exists, it takes any text
    return Options(tuple(words), tuple(map(Path, named)))
