"""How a model that has left its study was trained."""

from connreg.messages import count
from connreg.prose.words import joined, metric_name, target
from connreg.results.model import Blueprint, Training


def describe_training(blueprint: Blueprint, training: Training) -> str:
    inputs = joined(["connectivity", *blueprint.adjusted_for])
    text = (
        f"The model ({training.model}) was trained on "
        f"{count(training.n_participants, 'participant')} to predict {target(blueprint)} from "
        f"{inputs}."
    )
    if training.n_borrowed:
        text += f" It could borrow from {count(training.n_borrowed, 'model')} of other studies."
    if training.metric and training.score is not None and training.score_interval:
        low, high = training.score_interval
        text += (
            f" Its held-out {metric_name(training.metric)} in that study was {training.score:.2f} "
            f"(95% interval {low:.2f} to {high:.2f})."
        )
    return text
