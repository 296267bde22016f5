"""The models and the embedding of one outcome, which can be settled only from the connectomes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

import click

from connreg.errors import ConnregError, UsageError
from connreg.messages import inform, listing, recording, warn
from connreg.models.table import check_suitable, find_model
from connreg.preparation.embedding import NotEmbeddable
from connreg.results.connectomes import Connectomes
from connreg.results.study import Study
from connreg.store.files import load_as
from connreg.study.cohorts import cohort_of
from connreg.study.definition import define_study
from connreg.study.options import StudyOptions
from connreg.workflow.graph import Step, as_word
from connreg.workflow.log import only_warnings
from connreg.workflow.state import Choice
from connreg.workflow.tables import Values, items_of

DEFAULT_MODELS = ("spinner-ridge", "ridge")
_FOR_MANY_CLASSES = "bilinear"


@dataclass(frozen=True)
class Wishes:
    """What the file asks for. Without an embedding, log is used where it applies."""

    models: tuple[str, ...]
    params: tuple[str, ...]
    embedding: str | None

    @classmethod
    def read(cls, values: Values) -> "Wishes":
        wishes = cls(
            tuple(items_of(values, "model")) or DEFAULT_MODELS,
            tuple(values.get("param", ())),
            values["embedding"][0] if "embedding" in values else None,
        )
        unused = set(wishes.params)
        for model in wishes.models:
            for text in wishes.params_of(model):
                name, _, given = text.partition("=")
                find_model(model).parse({name.strip(): [v.strip() for v in given.split(",")]})
                unused.discard(text)
        if unused:
            raise UsageError(
                f"param has {min(unused)!r}, which is no parameter of {listing(wishes.models)}",
                "`connreg models` lists the parameters.",
            )
        return wishes

    def params_of(self, model: str) -> list[str]:
        names = [parameter.name for parameter in find_model(model).parameters]
        return [text for text in self.params if text.partition("=")[0].strip() in names]


def choose(wishes: Wishes, steps: Sequence[Step], cv: click.Command) -> dict[str, Choice]:
    """The further words of an outcome's steps, by their names. The first step is the main cv."""
    with only_warnings():
        given = cv.make_context("cv", steps[0].arguments, click.get_current_context()).params
    options = StudyOptions(**{f.name: given[f.name] for f in fields(StudyOptions)})
    study = _study(given["connectomes"], options, wishes.embedding)
    fitted, *rivals = _suitable(wishes.models, study)
    inform(
        f"For {study.outcome!r}: {listing([fitted, *rivals])}, with embedding {study.embedding}."
    )

    def words(model: str) -> list[str]:
        params = (f"--param={text}" for text in wishes.params_of(model))
        return [f"--model={model}", f"--embedding={study.embedding}", *params]

    choices: dict[str, Choice] = {step.name: [] for step in steps if step.chooser}
    choices[steps[0].name] = words(fitted)
    compared = []
    for model, step in zip(wishes.models[1:], steps[1:], strict=False):
        if model in rivals:
            choices[step.name] = words(model)
            compared.append(as_word(step.output))
        else:
            choices[step.name] = None
    return choices | {steps[-1].name: compared}


def _study(path: Path, options: StudyOptions, embedding: str | None) -> Study:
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
    return _study(path, options, "none")


def _suitable(models: Sequence[str], study: Study) -> list[str]:
    if study.family == "multinomial" and _FOR_MANY_CLASSES not in models:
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
