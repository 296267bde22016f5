"""What can be settled only from the connectomes: a question's coding, models and embedding."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from connreg.errors import ConnregError, UsageError
from connreg.messages import inform, listing, recording, warn
from connreg.models.table import check_suitable, find_model
from connreg.outcomes import MANY_CLASSES
from connreg.preparation.embedding import NotEmbeddable
from connreg.results.connectomes import Connectomes
from connreg.results.study import Study
from connreg.steps.inputs import study_of
from connreg.store.files import load_as
from connreg.study.alongside import with_measures_of
from connreg.study.embedded import embed_study
from connreg.study.options import StudyOptions
from connreg.study.shared_options import fitting
from connreg.workflow.graph import Step, as_word
from connreg.workflow.keys import Commands, Values, items_of
from connreg.workflow.log import only_warnings
from connreg.workflow.questions import DESCRIBING, Question
from connreg.workflow.state import Choice

if TYPE_CHECKING:
    from connreg.workflow.study_file import Branch

DEFAULT_MODELS = ("spinner-ridge", "ridge")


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
        if "model" not in values and requested.params and requested._all_belong_to("bilinear"):
            requested = replace(requested, names=("bilinear",))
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

    def _all_belong_to(self, model: str) -> bool:
        """Whether the parameters are that model's, and not all the usual models'."""
        usual = {text for name in DEFAULT_MODELS for text in self.params_of(name)}
        return set(self.params_of(model)) == set(self.params) != usual

    def params_of(self, model: str) -> list[str]:
        names = [parameter.name for parameter in find_model(model).parameters]
        return [text for text in self.params if text.partition("=")[0].strip() in names]


def choose(branch: "Branch", commands: Commands) -> dict[str, Choice]:
    """The further words of a question's steps, by their names."""
    choices: dict[str, Choice] = {}
    for kind, steps in branch.by_kind.items():
        choices |= _choose_for_kind(branch.question, kind, steps, commands)
    for step in branch.closing:
        others = [as_word(each.output) for each in step.needs if choices[each.name] is not None]
        is_lone = step.command == "compare" and len(step.sources) + len(others) < 2
        choices[step.name] = None if is_lone else others
    return choices


def _choose_for_kind(
    question: Question, kind: str, steps: Sequence[Step], commands: Commands
) -> dict[str, Choice]:
    coding = {}
    for command in (command for command in DESCRIBING if command in question.values):
        step = next(step for step in steps if step.command == command)
        coding[command] = _coding_words(question, step, commands)
    choices: dict[str, Choice] = {step.name: coding.get(step.command, []) for step in steps}
    if not (cvs := [step for step in steps if step.command == "cv"]):
        return choices

    requested = RequestedModels.read(question.values["cv"])
    study = _define(*_parse(cvs[0], coding["cv"], commands), requested.embedding)
    names, params = requested.names, list(requested.params)
    is_default = "model" not in question.values["cv"] and study.kind is MANY_CLASSES
    if is_default and params and requested.params_of("bilinear") == params:
        names = ("bilinear",)  # such a file has always meant that model's lambda_l1
    fitted, *compared = _suitable(names, study)
    models = listing([fitted, *compared])
    subject = f"{question.name!r} from {kind}" if kind else repr(question.name)
    inform(f"For {subject}: {models}, with embedding {study.embedding}.")
    for model, step in zip((fitted, *requested.names[1:]), cvs, strict=True):
        words = [f"--model={model}", f"--embedding={study.embedding}", *coding["cv"]]
        words += [f"--param={text}" for text in requested.params_of(model)]
        choices[step.name] = words if step is cvs[0] or model in compared else None
    return choices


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
            own_kind = load_as(path, Connectomes)
            kinds = [load_as(other, Connectomes) for other in options.alongside]
            keys = fitting(with_measures_of(own_kind, kinds), options, offered)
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
            study = study_of(path, connectomes, replace(options, embedding=embedding or "log"))
        if embedding is None:
            embed_study(study, connectomes, path)  # a single matrix may be refused
        return study
    except NotEmbeddable as error:
        if embedding:
            raise
        inform(f"The connectomes are used as they are stored, since {error.cause}.")
    return _define(path, options, "none")


def _suitable(models: Sequence[str], study: Study) -> list[str]:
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
