"""The methods' account of who took part, and of how their tables were read."""

from collections import Counter

from connreg.messages import count
from connreg.prose.words import joined, target
from connreg.results.study import Study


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


def count_exclusions(study: Study) -> list[tuple[str, int]]:
    """Why connectomes were left out and how many, in the order in which the reasons applied."""
    reasons = Counter(study.exclusions["reason"].tolist())
    steps = [(reason, n) for reason, n in reasons.items() if reason.startswith("not in ")]
    steps += [(f"outside the rule {rule}", n) for rule, n in study.where.items()]
    return steps + [
        (reason, n)
        for reason, n in reasons.items()
        if not reason.startswith("not in ") and not any(map(reason.endswith, study.where))
    ]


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
    total = len(study.y) + sum(n for _, n in steps)
    noun = "connectome" if any(study.sessions) else "participant"
    sentences = [f"There were {count(total, noun)} to begin with."]
    for reason, n in steps:
        if reason.startswith("outside "):
            sentences.append(f"The rule {reason.removeprefix('outside the rule ')} removed {n:,}.")
        elif reason.startswith("not in "):
            sentences.append(f"For being {reason}, {n:,} {_were(n)} left out.")
        else:
            sentences.append(f"With {reason}, {n:,} {_were(n)} left out.")
    return sentences


def _were(n: int) -> str:
    return "was" if n == 1 else "were"
