"""Reading and checking study.toml, from within its folder, and making its graph."""

import hashlib
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from connreg.chain import BUILD, OUTCOME_STEPS
from connreg.errors import UsageError
from connreg.messages import inform, warn
from connreg.workflow import slurm
from connreg.workflow.choices import RequestedModels
from connreg.workflow.graph import (
    Options,
    Step,
    build_step,
    closing_steps,
    outcome_steps,
    validation_step,
)
from connreg.workflow.keys import (
    EXECUTION,
    Commands,
    Values,
    as_options,
    keys_of,
    known_entries,
    read_values,
    texts_of,
    without,
)
from connreg.workflow.questions import (
    DESCRIBING,
    OF_A_STEP,
    OF_THE_MODELS,
    OF_THE_TESTS,
    Question,
    read_questions,
    shared_keys,
)

_TABLES = ("study", BUILD, *OUTCOME_STEPS, "connectomes", "outcome", "slurm")
_RESERVED = re.compile(r"jobs|logs|shards|con|prn|aux|nul|(com|lpt)\d")


@dataclass(frozen=True)
class Branch:
    """One question's part of the graph."""

    question: Question
    chooser: Step
    by_kind: dict[str, list[Step]]  # with one kind of connectome, its name is empty
    closing: list[Step]  # the comparison and the report

    @property
    def steps(self) -> list[Step]:
        return [*(step for steps in self.by_kind.values() for step in steps), *self.closing]


@dataclass(frozen=True)
class StudyFile:
    output: Path
    builds: list[Step]
    branches: list[Branch]
    overview: Step
    slurm: slurm.SlurmSettings

    @property
    def steps(self) -> list[Step]:
        return [*self.overview.needs, self.overview]


def read_study(text: str, commands: Commands) -> StudyFile:
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(
            f"it is not valid TOML: {error}", 'Put text in quotes, as in outcome = "group".'
        ) from None
    document = known_entries(document, "the file", ("output", "steps", *_TABLES))
    output = _output(document.get("output", "results"))
    tables = _tables(document, commands)
    settings = _slurm(document.get("slurm", {}))
    builds = _builds(tables[BUILD], document.get("connectomes", {}), output, commands)
    questions = read_questions(document, tables, commands)
    folders = folder_names([question.name for question in questions])
    branches = [
        _branch(question, folder, builds, commands)
        for question, folder in zip(questions, folders, strict=True)
    ]
    steps = [*builds.values(), *(step for each in branches for step in (each.chooser, *each.steps))]
    names = Options(tuple(question.name for question in questions))
    overview = Step("overview", "overview", output, names, needs=tuple(steps))
    return StudyFile(output, list(builds.values()), branches, overview, settings)


def folder_names(outcomes: Sequence[str], reserved: str = "") -> list[str]:
    """A plain name is kept. Any other gets a hash, so that all differ even without their case."""
    folders = []
    for name in outcomes:
        plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:60].strip("_-") or "outcome"
        has_twin = sum(other.lower() == name.lower() for other in outcomes) > 1
        if (
            plain != name
            or has_twin
            or name.lower() == reserved
            or _RESERVED.fullmatch(name.lower())
        ):
            plain += "-" + hashlib.sha256(name.encode()).hexdigest()[:8]
        folders.append(plain)
    return folders


def _output(value: Any) -> Path:
    if not isinstance(value, str) or not value or Path(value).expanduser().is_file():
        raise UsageError(f"output is {value!r}", 'Name a folder, as in output = "results".')
    return Path(value).expanduser()


def _tables(document: dict[str, Any], commands: Commands) -> dict[str, Values]:
    shared = shared_keys(commands)
    keys = {"study": shared} | {name: keys_of(commands[name]) for name in (BUILD, *OUTCOME_STEPS)}
    # The fit takes its study and its model from cv.
    keys["fit"] = {key: keys["fit"][key] for key in ("tol", "seed", "jobs")}
    del keys["associate"]["outcome"]
    tables = {
        name: read_values(document.get(name, {}), f"[{name}]", own, lists=("outcome", "model"))
        for name, own in keys.items()
    }
    for key in set(shared) & set(tables["cv"]) - set(OF_A_STEP):
        if key in tables["study"]:
            raise UsageError(f"both [study] and [cv] give {key}", "Keep the one in [study].")
        tables["study"][key] = tables["cv"].pop(key)
    return tables


def _slurm(table: Any) -> slurm.SlurmSettings:
    entries = known_entries(table, "[slurm]", ("shards", "sbatch"))
    shards = entries.get("shards", slurm.SlurmSettings.shards)
    if type(shards) is not int or shards < 1:
        raise UsageError(f"shards in [slurm] is {shards!r}", "Give a whole number of at least 1.")
    return slurm.SlurmSettings(
        shards, tuple(texts_of(entries.get("sbatch", []), "sbatch in [slurm]"))
    )


def _builds(shared: Values, kinds: Any, output: Path, commands: Commands) -> dict[str, Step]:
    """By the name of each kind of connectome. A lone kind has none, and the plain layout."""
    if not isinstance(kinds, dict):
        raise UsageError("connectomes is not a table", "Write [connectomes.NAME] for each kind.")
    titles = {name: f"[connectomes.{name}]" for name in kinds}
    keys = keys_of(commands[BUILD])
    values = {name: shared | read_values(kinds[name], titles[name], keys) for name in kinds}
    if len(kinds) < 2:
        title = next(iter(titles.values()), f"[{BUILD}]")
        options = _build_options(next(iter(values.values()), shared), title, output, commands)
        return {"": build_step(output, options)}
    folders = folder_names(list(kinds), reserved="report")
    return {
        name: build_step(
            output, _build_options(values[name], titles[name], output, commands), folder
        )
        for name, folder in zip(kinds, folders, strict=True)
    }


def _build_options(values: Values, title: str, output: Path, commands: Commands) -> Options:
    if not values.get("input"):
        raise UsageError("it names no input", f'Under {title}, add a line such as input = "scans".')
    for path in map(Path, values["input"]):
        if path.is_dir() and output.resolve().is_relative_to(path.resolve()):
            warn(
                f"The output lies inside the input {path}, where a later build may take its tables "
                "for data. Name a folder outside it."
            )
    return as_options(values, commands[BUILD])


def _branch(question: Question, folder: str, builds: dict[str, Step], commands: Commands) -> Branch:
    values, compared, unreported = dict(question.values), tuple[str, ...](), []
    if "cv" in values:
        compared = RequestedModels.read(values["cv"]).names[1:]
        values["cv"] = without(values["cv"], OF_THE_MODELS)
    if "cv" in values and "associate" in values:  # one report tells of one study
        keys = set(shared_keys(commands)) - set(OF_A_STEP) | set(OF_THE_TESTS)
        of_cv, of_tests = (question.shared | values[name] for name in ("cv", "associate"))
        if any(of_cv.get(key) != of_tests.get(key) for key in keys):
            inform(f"[associate] describes another study, so the report of {folder} leaves it out.")
            unreported.append("associate")
    model = values["predict"]["validate"][0] if "predict" in values else None
    if model:
        values["predict"] = without(values["predict"], ["validate"])
        if len(builds) > 1:
            raise UsageError(
                f"{question.name!r} validates a model, which is of one kind of connectome",
                "Give it a study file with that kind alone.",
            )
    options = {name: as_options(own, commands[name]) for name, own in values.items()}
    described = {
        name: sorted(without(own, EXECUTION).items())
        for name, own in question.values.items()
        if name in DESCRIBING
    }
    asked = repr((described, list(values), question.shared, question.is_alone))
    files = tuple(dict.fromkeys(file for name in described for file in options[name].files))
    output = next(iter(builds.values())).output.parent
    chooser = Step(
        f"{folder}/choose",
        "choose",
        output / "jobs" / folder / "choices.json",
        Options((asked,), files),
        needs=tuple(builds.values()),
    )
    if len(builds) > 1:
        alongside = tuple(f"--alongside={build.output}" for build in builds.values())
        for name in described:
            options[name] = replace(options[name], words=(*options[name].words, *alongside))
    by_kind, first_cv = dict[str, list[Step]](), None
    for kind, build in builds.items():
        place = f"{folder}/{build.name.removeprefix('connectomes-')}" if kind else folder
        by_kind[kind] = outcome_steps(build, options, place, compared, chooser, first_cv)
        if model:
            by_kind[kind] = [validation_step(build, Path(model), options["predict"], folder)]
        first_cv = first_cv or next((step for step in by_kind[kind] if step.command == "cv"), None)
    shown = [step for steps in by_kind.values() for step in steps if step.command not in unreported]
    closing = closing_steps(output, shown, options.get("report"), folder, chooser)
    return Branch(question, chooser, by_kind, closing)
