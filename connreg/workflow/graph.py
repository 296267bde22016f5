"""The steps of a study, and what each needs. This is the one definition of the chain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

_SHARDED = ("build-connectomes", "cv", "bootstrap", "associate")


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
        return self.command in _SHARDED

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
    return Step("connectomes", "build-connectomes", output / "connectomes.h5", options)


def outcome_steps(
    build: Step,
    options: Mapping[str, Options],
    folder: str = "",
    rivals: Sequence[str] = (),
    chooser: Step | None = None,
    report_associations: bool = True,
) -> list[Step]:
    """One outcome's steps in order, from the options of each command.

    ``folder`` lies beside the connectomes. ``rivals`` are the models that are only compared with
    the fitted one. The edges are tested if ``options`` has an entry for associate.
    """

    def step(
        name: str,
        command: str,
        output: str,
        *sources: Step,
        needs: Sequence[Step] = (),
        chooser: Step | None = None,
    ) -> Step:
        return Step(
            f"{folder}/{name}" if folder else name,
            command,
            build.output.parent / folder / output,
            options.get(command, Options()),
            sources,
            tuple(needs),
            chooser,
        )

    cv = step("cv", "cv", "cv.h5", build, chooser=chooser)
    others = [step(f"cv-{name}", "cv", f"cv-{name}.h5", build, chooser=chooser) for name in rivals]
    fit = step("fit", "fit", "fit.h5", cv)
    bootstrap = step("bootstrap", "bootstrap", "bootstrap.h5", fit)
    tests = []
    if "associate" in options:
        tests.append(step("associate", "associate", "associations.h5", build, chooser=chooser))
    shown = [cv, fit, bootstrap, *(tests if report_associations else ())]
    report = step("report", "report", "report", *shown, needs=others, chooser=chooser)
    return [cv, *others, fit, bootstrap, *tests, report]
