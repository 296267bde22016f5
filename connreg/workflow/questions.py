"""From the tables of study.toml to the values of each question's commands.

Where several tables give one key, [outcome.NAME] wins over a command's table, and that over
[study].
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from connreg.chain import BUILD, OUTCOME_STEPS, STEPS
from connreg.errors import UsageError
from connreg.messages import inform, listing
from connreg.study.selection.rules import Rule
from connreg.study.shared_options import OF_AN_OUTCOME, could_fit
from connreg.study.tables.preview import Preview
from connreg.workflow.graph import with_needed
from connreg.workflow.keys import (
    EXECUTION,
    Commands,
    Values,
    items_of,
    keys_of,
    read_values,
    texts_of,
    without,
)

# These may differ between cv and associate. The other shared keys say who is studied, and how.
OF_A_STEP = ("embedding", "harmonize", "seed")
OF_THE_MODELS = ("model", "param", "embedding")
# The commands that describe a study. The others inherit theirs.
DESCRIBING = tuple(name for name in OUTCOME_STEPS if BUILD in STEPS[name].sources)
OF_THE_TESTS = ("within", "by")  # either makes a question one for associate alone
# The keys of [study] that say how to read a cohort on which another study's model is validated.
_OF_A_COHORT = ("participants", "id-column", "session-column", "where")
_ONE_COLUMN = ("outcome", "site", "groups", "id-column", "session-column", "by")
_SEVERAL_COLUMNS = ("covariates", "smooth", "categorical")


@dataclass(frozen=True)
class Question:
    """An entry of ``outcome``: a column, or the name of a question about one."""

    name: str
    values: dict[str, Values]  # for each command that is to be run
    # The labels, positive and family of [study]. With several questions, each is only offered.
    shared: Values
    is_alone: bool


def shared_keys(commands: Commands) -> dict[str, click.Parameter]:
    """The options that cv and associate share. Their permutations are different things."""
    others = set(keys_of(commands["associate"])) - {"permutations", *EXECUTION}
    return {key: option for key, option in keys_of(commands["cv"]).items() if key in others}


def read_questions(
    document: Mapping[str, Any], tables: Mapping[str, Values], commands: Commands
) -> list[Question]:
    study, own_tables = tables["study"], document.get("outcome", {})
    names = _names(study, own_tables)
    keys = shared_keys(commands) | {key: keys_of(commands["cv"])[key] for key in OF_THE_MODELS}
    keys |= {key: keys_of(commands["associate"])[key] for key in OF_THE_TESTS}
    keys |= {
        "borrow": keys_of(commands["cv"])["borrow"],
        "adapt": keys_of(commands["predict"])["adapt"],
    }
    keys["validate"] = next(each for each in commands["predict"].params if each.name == "fit")
    # A model is made for sharing only where the file asks for it.
    default_steps = [step for step in OUTCOME_STEPS if step != "export" or step in document]
    usual_steps = _steps(document.get("steps", default_steps), "steps")
    shared = {key: study[key] for key in OF_AN_OUTCOME if key in study}
    questions, could_apply = [], set()
    for name in names:
        table, title, steps = own_tables.get(name, {}), f"[outcome.{name}]", usual_steps
        if isinstance(table, dict) and "steps" in table:
            steps, table = _steps(table["steps"], f"steps in {title}"), without(table, ["steps"])
        own = {"outcome": [name]} | read_values(table, title, keys, lists=("model",))
        if "validate" in own or "adapt" in own:
            questions.append(
                Question(name, _validation(study | own, own, title), {}, is_alone=True)
            )
            continue
        if own.get("within") == ["true"] or "by" in own:
            steps = ["associate", *(step for step in steps if step == "report")]
        values = {command: tables[command] for command in steps}
        for command in (command for command in DESCRIBING if command in steps):
            # A model's embedding is no reason to test other edges than those that were measured.
            ignored = OF_THE_TESTS if command == "cv" else (*OF_THE_MODELS, "borrow")
            merged = without(study, [*OF_AN_OUTCOME, *ignored]) | tables[command]
            merged |= without(own, ignored)
            preview = _check_columns(merged)
            values[command] = _without_the_outcome(merged, preview)
            offered = {key: items_of(shared, key) for key in shared if key not in merged}
            could_apply |= could_fit(
                preview, merged["outcome"][0], items_of(own, "labels"), offered
            )
            could_apply |= {key for key in shared if merged.get(key) == shared[key]}
        questions.append(Question(name, values, shared, is_alone=len(names) == 1))
    is_described = any(command in each.values for each in questions for command in DESCRIBING)
    if len(names) > 1 and is_described and (unfit := set(shared) - could_apply):
        raise UsageError(
            f"{min(unfit)} in [study] fits none of the outcomes",
            "Correct it, or give it to one outcome under [outcome.NAME].",
        )
    return questions


def _validation(values: Values, own: Values, title: str) -> dict[str, Values]:
    """The model says what is predicted, and what is adjusted for."""
    keys = ("validate", "adapt", *_OF_A_COHORT)
    if "validate" not in own:
        raise UsageError(f"adapt in {title} needs a model", 'Add validate = "model.h5".')
    if extra := set(own) - {"outcome", *keys}:
        raise UsageError(
            f"{title} validates a model, which fixes {listing(sorted(extra))}", "Leave that out."
        )
    chosen = {key: values[key] for key in keys if key in values}
    _check_columns(chosen)
    return {"predict": chosen, "report": {}}


def _names(study: Values, own_tables: Any) -> list[str]:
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
            f"Add it to outcome there, which has {listing(names, 25)}.",
        )
    return names


def _steps(value: Any, place: str) -> list[str]:
    names = texts_of(value, place)
    names = ["cv" if name == "compare" else name for name in names]  # it follows cv by itself
    if not names or set(names) - {BUILD, *OUTCOME_STEPS}:
        raise UsageError(
            f"{place} is {value!r}", f"Choose from {listing([BUILD, *OUTCOME_STEPS], 20)}."
        )
    return with_needed(names)


def _check_columns(values: Values) -> Preview:
    """What can be checked from the tables alone, before anything is built."""
    if not values.get("participants"):
        raise UsageError(
            "it names no participants table",
            'Under [study], add a line such as participants = "participants.tsv".',
        )
    if values.get("harmonize") == ["combat"] and "site" not in values:
        raise UsageError("harmonize needs the sites", "Name their column with site.")
    named = [(key, name) for key in _ONE_COLUMN for name in values.get(key, ())]
    named += [(key, name) for key in _SEVERAL_COLUMNS for name in items_of(values, key)]
    named += [("where", Rule.parse(text).column) for text in values.get("where", ())]
    paths: Sequence[Path] = list(map(Path, values["participants"]))
    expected = [factor for _, name in named for factor in name.split("*")]
    preview = Preview(paths, expected, items_of(values, "na-values"))
    for key, name in named:
        for column in preview.factors_of(name) if key == "covariates" else [name]:
            preview.require(column, key)
    return preview


def _without_the_outcome(values: Values, preview: Preview) -> Values:
    """Age may be a covariate of one outcome, and itself another. Then age*site becomes site."""
    (outcome,) = values["outcome"]
    for key in ("covariates", "smooth"):
        names = items_of(values, key)
        others = []
        for name in names:
            factors = preview.factors_of(name)
            left = [each for each in factors if not preview.is_same_column(each, outcome)]
            others += [name] if left == factors else left
        if others != names:
            inform(f"Where {outcome!r} is the outcome, it is left out of {key}.")
        values = values | {key: others}
    return values
