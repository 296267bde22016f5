"""An exported model in a report: how it was trained."""

from collections.abc import Iterator

from connreg.prose.training import describe_training
from connreg.report.bundle import Bundle
from connreg.results.model import TrainedModel


def headline(bundle: Bundle) -> Iterator[str]:
    if (model := bundle.main(TrainedModel)) and len(bundle.files) == 1:
        yield describe_training(model.blueprint, model.training)
