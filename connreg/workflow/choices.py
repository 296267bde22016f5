"""What can be settled only from the connectomes: a question's coding, models and embedding."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

import click

from connreg.errors import ConnregError, UsageError
from connreg.messages import inform, listing, recording, warn
from connreg.models.table import check_suitable, find_model
from connreg.outcomes import MANY_CLASSES
from connreg.preparation.embedding import NotEmbeddable
from connreg.results.connectomes import Connectomes
from connreg.results.study import Study
from connreg.store.files import load_as
from connreg.study.cohorts import cohort_of
from connreg.study.definition import define_study
from connreg.study.options import StudyOptions
from connreg.study.shared_options import fitting
from connreg.workflow.graph import Step, as_word
from connreg.workflow.keys import Commands, Values, items_of
from connreg.workflow.log import only_warnings
from connreg.workflow.questions import DESCRIBING, Question
from connreg.workflow.state import Choice

DEFAULT_MODELS = ("spinner-ridge", "ridge")
_FOR_MANY_CLASSES = "bilinear"


@dataclass(frozen=True)
class RequestedModels:
    """What the file asks for. Without an embedding, log is used where it applies."""

    names: tuple[str, ...]
    params: tuple[str, ...]
    embedding: str | None

    @classmethod
    def read(cls, values: Values) -> "RequestedModels":
        requested = cls(
            tuple(items_of(values, "model")) or DEFAULT_MODELS,
            tuple(values.get("param", ())),
            values["embedding"][0] if "embedding" in values else None,
        )
        unused = set(requested.params)
        for model in requested.names:
            for text in requested.params_of(model):
                name, _, given = text.partition("=")
                find_model(model).parse({name.strip(): [v.strip() for v in given.split(",")]})
                unused.discard(text)
        if unused:
            raise UsageError(
                f"param has {min(unused)!r}, which is no parameter of {listing(requested.names)}",
                "`connreg models` lists the parameters.",
            )
        return requested

    def params_of(self, model: str) -> list[str]:
        names = [parameter.name for parameter in find_model(model).parameters]
        return [text for text in self.params if text.partition("=")[0].strip() in names]


def choose(question: Question, steps: Sequence[Step], commands: Commands) -> dict[str, Choice]:
    """The further words of a question's steps, by their names."""
    coding = {}
    for command in (command for command in DESCRIBING if command in question.values):
        step = next(step for step in steps if step.command == command)
        coding[command] = _coding_words(question, step, commands)
    choices: dict[str, Choice] = {step.name: coding.get(step.command, []) for step in steps}
    if not (cvs := [step for step in steps if step.command == "cv"]):
        return choices

    requested = RequestedModels.read(question.values["cv"])
    study = _define(*_parse(cvs[0], coding["cv"], commands), requested.embedding)
    fitted, *compared = _suitable(requested.names, study)
    models = listing([fitted, *compared])
    inform(f"For {question.name!r}: {models}, with embedding {study.embedding}.")
    for model, step in zip((fitted, *requested.names[1:]), cvs, strict=True):
        words = [f"--model={model}", f"--embedding={study.embedding}", *coding["cv"]]
        words += [f"--param={text}" for text in requested.params_of(model)]
        choices[step.name] = words if step is cvs[0] or model in compared else None
    others = [as_word(step.output) for step in cvs[1:] if choices[step.name] is not None]
    return choices | {step.name: others for step in steps if step.command == "report"}


def _coding_words(question: Question, step: Step, commands: Commands) -> list[str]:
    """Those of the study's labels, positive and family that this step takes."""
    own, shared = question.values[step.command], question.shared
    keys = [key for key in shared if key not in own]
    if keys and not question.is_alone:
        path, options = _parse(step, [], commands)
        offered = {key: shared[key] for key in keys}
        if "labels" in offered:
            offered["labels"] = items_of(shared, "labels")
        with only_warnings():
            keys = fitting(load_as(path, Connectomes), options, offered)
        if keys:
            inform(f"From [study], {listing(keys)} applies to {step.name}.")
    return [f"--{key}={text}" for key in sorted(keys) for text in shared[key]]


def _parse(step: Step, more: Sequence[str], commands: Commands) -> tuple[Path, StudyOptions]:
    """The connectomes and the study, as the step's command will understand its words."""
    words, parent = [*step.arguments, *more], click.get_current_context()
    with only_warnings():
        given = commands[step.command].make_context(step.command, words, parent).params
    names = {field.name for field in fields(StudyOptions)} & set(given)
    return given["connectomes"], StudyOptions(**{name: given[name] for name in names})


def _define(path: Path, options: StudyOptions, embedding: str | None) -> Study:
    try:
        with recording(silent=True), only_warnings():  # cv says all this again
            connectomes = load_as(path, Connectomes)
            study = define_study(connectomes, replace(options, embedding=embedding or "log"))
            if embedding is None:
                cohort_of(study, connectomes, seed=0)  # a single matrix may be refused
            return study
    except NotEmbeddable as error:
        if embedding:
            raise
        inform(f"The connectomes are used as they are stored, since {error.cause}.")
    return _define(path, options, "none")


def _suitable(models: Sequence[str], study: Study) -> list[str]:
    if study.kind is MANY_CLASSES and _FOR_MANY_CLASSES not in models:
        warn(
            f"{study.outcome!r} has three or more classes, so {_FOR_MANY_CLASSES} takes the place "
            f"of {listing(models)}."
        )
        models = [_FOR_MANY_CLASSES]
    able, refusals = [], []
    for name in models:
        try:
            weighted = study.edge_weights is not None
            check_suitable(find_model(name), study.family, study.recipe.layout, weighted)
            able.append(name)
        except ConnregError as error:
            refusals.append(error)
    if not able:
        raise refusals[0]
    for each in refusals:
        warn(f"For {study.outcome!r}, {each.cause}, and is left out.")
    return able
