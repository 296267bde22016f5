"""The methods' account of who took part, and of how their tables were read."""

from collections import Counter
from typing import NamedTuple

from connreg.messages import count
from connreg.prose.words import joined, target
from connreg.results.study import Study
from connreg.study.selection.roster import Cause


class Exclusion(NamedTuple):
    reason: str
    n: int
    sentence: str  # for the methods text


def describe_participants(study: Study) -> str:
    sentences = [*_tables(study), *_selection(study)]
    people = len(set(study.participant_ids))
    sentence = f"The outcome was {target(study)}, in {count(people, 'participant')}"
    if len(study.y) > people:
        sentence += f" with {len(study.y)} sessions"
    sentences.append(f"{sentence}.")
    if study.labels:
        codes = joined([f"{code} for {name}" for code, name in study.labels.items()])
        sentences.append(f"The table coded it as {codes}.")
    if study.change and study.coding:
        sentences.append(f"Covariates were taken at session {study.change[0]}.")
    for name, (left, right) in study.products.items():
        sentences.append(f"The covariate {name} is the product of {left} and {right}.")
    if study.categorical:
        sentences.append(f"The numbers in {joined(list(study.categorical))} were categories.")
    if study.node_mask is not None:
        sentences.append(
            f"Only the {study.node_mask.sum()} of {len(study.node_mask)} nodes that belong to "
            f"{joined(list(study.networks))} were used."
        )
    if study.duplicates:
        sentences.append(
            f"Identical or nearly identical matrices, in {count(len(study.duplicates), 'set')}, "
            "were kept together in folds and draws."
        )
    return " ".join(sentences)


def count_exclusions(study: Study) -> list[Exclusion]:
    """Why connectomes were left out and how many, in the order in which the reasons applied."""
    table = study.exclusions
    counts = Counter(zip(table["code"].tolist(), table["reason"].tolist(), strict=True))
    unlisted, others = [], []
    for (code, reason), n in counts.items():
        left_out = f"{n:,} {'was' if n == 1 else 'were'} left out"
        if code == Cause.UNLISTED:
            unlisted.append(Exclusion(reason, n, f"For being {reason}, {left_out}."))
        elif code != Cause.RULE:
            others.append(Exclusion(reason, n, f"For having {reason}, {left_out}."))
    rules = [
        Exclusion(f"outside the rule {rule}", n, f"The rule {rule} removed {n:,}.")
        for rule, n in study.where.items()
    ]
    return [*unlisted, *rules, *others]


def _tables(study: Study) -> list[str]:
    sentences = []
    if len(study.tables) > 1:
        sentences.append(f"The tables {joined(list(study.tables))} were joined by id.")
    if study.session_column:
        sentences.append(f"Rows were matched to scans by the column {study.session_column}.")
    if study.na_values:
        sentences.append(f"Values of {joined(list(study.na_values))} were taken as missing.")
    return sentences


def _selection(study: Study) -> list[str]:
    if not (steps := count_exclusions(study)):
        return []
    total = len(study.y) * (2 if study.change else 1) + sum(step.n for step in steps)
    noun = "connectome" if any(study.sessions) else "participant"
    return [f"There were {count(total, noun)} to begin with.", *(step.sentence for step in steps)]
