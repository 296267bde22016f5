"""Reading and checking study.toml, from within its folder, and making its graph."""

import hashlib
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from connreg.errors import UsageError
from connreg.messages import inform, listing, recording, warn
from connreg.readers.tables.manifest import is_manifest, read_manifest
from connreg.readers.tables.table import spelling
from connreg.workflow import slurm
from connreg.workflow.choices import Wishes
from connreg.workflow.columns import OF_AN_OUTCOME, Columns
from connreg.workflow.graph import Options, Step, build_step, outcome_steps
from connreg.workflow.tables import (
    EXECUTION,
    Commands,
    Values,
    as_options,
    items_of,
    keys_of,
    known_entries,
    read_values,
    texts_of,
)

STEPS = ("build-connectomes", "cv", "fit", "bootstrap", "associate", "report")
# These may differ between cv and associate. The other shared keys say who is studied, and how.
_OF_A_STEP = ("embedding", "harmonize", "seed")
_OF_THE_MODELS = ("model", "param", "embedding")
_RESERVED = re.compile(r"jobs|logs|shards|con|prn|aux|nul|(com|lpt)\d")


@dataclass(frozen=True)
class Outcome:
    name: str
    wishes: Wishes
    chooser: Step
    steps: list[Step]  # from cv to report


@dataclass(frozen=True)
class StudyFile:
    output: Path
    build: Step
    outcomes: list[Outcome]
    overview: Step
    slurm: slurm.Settings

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
    document = known_entries(document, "the file", ("output", "study", *STEPS, "outcome", "slurm"))
    output = _output(document.get("output", "results"))
    tables = _tables(document, commands)
    settings = _slurm(document.get("slurm", {}))
    build = build_step(output, _build_options(tables["build-connectomes"], output, commands))
    by_outcome = _describe_outcomes(tables["study"], document.get("outcome", {}), commands)
    outcomes = [
        _outcome(values, folder, tables, build, commands)
        for values, folder in zip(by_outcome.values(), folder_names(list(by_outcome)), strict=True)
    ]
    steps = [build, *(step for each in outcomes for step in (each.chooser, *each.steps))]
    overview = Step("overview", "overview", output, needs=tuple(steps))
    return StudyFile(output, build, outcomes, overview, settings)


def folder_names(outcomes: Sequence[str]) -> list[str]:
    """A plain name is kept. Any other gets a hash, so that all differ even without their case."""
    folders = []
    for name in outcomes:
        plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:60].strip("_-") or "outcome"
        has_twin = sum(other.lower() == name.lower() for other in outcomes) > 1
        if plain != name or has_twin or _RESERVED.fullmatch(name.lower()):
            plain += "-" + hashlib.sha256(name.encode()).hexdigest()[:8]
        folders.append(plain)
    return folders


def _output(value: Any) -> Path:
    if not isinstance(value, str) or not value or Path(value).expanduser().is_file():
        raise UsageError(f"output is {value!r}", 'Name a folder, as in output = "results".')
    return Path(value).expanduser()


def _shared_keys(commands: Commands) -> dict[str, Any]:
    """The options that cv and associate share. Their permutations are different things."""
    others = set(keys_of(commands["associate"])) - {"permutations", *EXECUTION}
    return {key: option for key, option in keys_of(commands["cv"]).items() if key in others}


def _tables(document: dict[str, Any], commands: Commands) -> dict[str, Values]:
    shared = _shared_keys(commands)
    keys = {"study": shared} | {name: keys_of(commands[name]) for name in STEPS}
    # The fit takes its study and its model from cv.
    keys["fit"] = {key: keys["fit"][key] for key in ("tol", "seed", "jobs")}
    del keys["associate"]["outcome"]
    tables = {
        name: read_values(document.get(name, {}), f"[{name}]", own, lists=("outcome", "model"))
        for name, own in keys.items()
    }
    for key in set(shared) & set(tables["cv"]) - set(_OF_A_STEP):
        if key in tables["study"]:
            raise UsageError(f"both [study] and [cv] give {key}", "Keep the one in [study].")
        tables["study"][key] = tables["cv"].pop(key)
    return tables


def _slurm(table: Any) -> slurm.Settings:
    entries = known_entries(table, "[slurm]", ("shards", "sbatch"))
    shards = entries.get("shards", slurm.Settings.shards)
    if type(shards) is not int or shards < 1:
        raise UsageError(f"shards in [slurm] is {shards!r}", "Give a whole number of at least 1.")
    return slurm.Settings(shards, tuple(texts_of(entries.get("sbatch", []), "sbatch in [slurm]")))


def _build_options(values: Values, output: Path, commands: Commands) -> Options:
    if not values.get("input"):
        raise UsageError(
            "it names no input", 'Under [build-connectomes], add a line such as input = "scans".'
        )
    options = as_options(values, commands["build-connectomes"])
    inputs = list(map(Path, values["input"]))
    listed: list[Path | None] = []
    for path in inputs:
        if path.is_dir() and output.resolve().is_relative_to(path.resolve()):
            warn(
                f"The output lies inside the input {path}, where a later build may take its tables "
                "for data. Name a folder outside it."
            )
        with recording(silent=True):
            if path.is_file() and len(inputs) < 5 and is_manifest(path):
                listed += [f for r in read_manifest(path) for f in (r.path, r.confounds, r.mask)]
    return replace(options, files=(*options.files, *filter(None, listed)))


def _describe_outcomes(study: Values, own_tables: Any, commands: Commands) -> dict[str, Values]:
    """Each outcome's keys: those of [study] that fit it, and then those of [outcome.NAME]."""
    names = list(dict.fromkeys(name for name in study.get("outcome", ()) if name.strip()))
    if not isinstance(own_tables, dict):
        raise UsageError("outcome stands above the first table", "Move it under [study].")
    if not names:
        raise UsageError(
            "it names no outcome",
            'Under [study], write the columns to predict, as in outcome = ["group"], with no # '
            "before it.",
        )
    if unknown := [name for name in own_tables if name not in names]:
        raise UsageError(
            f"[outcome.{unknown[0]}] is for no outcome of [study]",
            f"The outcomes are {listing(names, 25)}.",
        )
    keys = _shared_keys(commands) | {key: keys_of(commands["cv"])[key] for key in _OF_THE_MODELS}
    del keys["outcome"]
    to_fit = {key: study[key] for key in OF_AN_OUTCOME if key in study and len(names) > 1}
    common = {key: texts for key, texts in study.items() if key not in to_fit}
    by_outcome = {}
    for name in names:
        own = read_values(own_tables.get(name, {}), f"[outcome.{name}]", keys, lists=("model",))
        values = common | own | {"outcome": [name]}
        if not values.get("participants"):
            raise UsageError(
                "it names no participants table",
                'Under [study], add a line such as participants = "participants.tsv".',
            )
        if values.get("harmonize") == ["combat"] and "site" not in values:
            raise UsageError("harmonize needs the sites", "Name their column with site.")
        columns = Columns(values)
        columns.check()
        by_outcome[name] = _without_the_outcome(values | columns.fitting(to_fit))
    for key, texts in to_fit.items():
        if not (takers := [name for name in names if by_outcome[name].get(key) == texts]):
            raise UsageError(
                f"{key} in [study] fits none of the outcomes",
                "Correct it, or give it to one outcome under [outcome.NAME].",
            )
        inform(f"{key} in [study] applies to {listing(takers)}.")
    return by_outcome


def _without_the_outcome(values: Values) -> Values:
    """Age may be a covariate of one outcome, and itself another."""
    (outcome,) = values["outcome"]
    for key in ("covariates", "smooth"):
        names = items_of(values, key)
        others = [name for name in names if spelling(name) != spelling(outcome)]
        if others != names:
            inform(f"Where {outcome!r} is the outcome, it is left out of {key}.")
        values = values | {key: others}
    return values


def _outcome(
    values: Values, folder: str, tables: dict[str, Values], build: Step, commands: Commands
) -> Outcome:
    for_cv = values | tables["cv"]
    for key in (*_OF_THE_MODELS, *_OF_A_STEP):
        if key in values and values[key] != tables["study"].get(key):  # from [outcome.NAME]
            for_cv[key] = values[key]
    wishes = Wishes.read(for_cv)
    for_tests = _without(values, _OF_THE_MODELS) | tables["associate"]
    Columns(for_tests).check()
    own = {"cv": _without(for_cv, _OF_THE_MODELS), "associate": _without_the_outcome(for_tests)}
    options = {name: as_options((tables | own)[name], commands[name]) for name in STEPS[1:]}
    # One report tells of one study.
    is_one_study = all(
        own["associate"].get(key) == values.get(key)
        for key in set(_shared_keys(commands)) - set(_OF_A_STEP)
    )
    if not is_one_study:
        inform(f"[associate] describes another study, so the report of {folder} leaves it out.")
    chooser = Step(
        f"{folder}/choose",
        "choose",
        build.output.parent / "jobs" / folder / "choices.json",
        replace(options["cv"], words=(*options["cv"].words, repr(wishes))),
        needs=(build,),
    )
    steps = outcome_steps(build, options, folder, wishes.models[1:], chooser, is_one_study)
    return Outcome(values["outcome"][0], wishes, chooser, steps)


def _without(values: Values, keys: Sequence[str]) -> Values:
    return {key: texts for key, texts in values.items() if key not in keys}
