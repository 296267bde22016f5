"""An external validation in a report."""

from collections.abc import Iterator

from connreg.prose.training import describe_training
from connreg.prose.words import METRIC_NAMES
from connreg.report import scores
from connreg.report.blocks import Block, Picture, Sections, TableBlock, Text
from connreg.report.bundle import Bundle
from connreg.report.figures import performance, validation
from connreg.report.methods import Methods
from connreg.results.validation import Validation

_NAMES = METRIC_NAMES | {"mean_predicted": "Mean prediction", "mean_observed": "Mean outcome"}


def headline(bundle: Bundle) -> Iterator[str]:
    if result := bundle.main(Validation):
        yield result.verdict


def sections(bundle: Bundle) -> Sections:
    if result := bundle.main(Validation):
        yield "Validation in new participants", _blocks(result)


def methods(bundle: Bundle, text: Methods) -> None:
    if result := bundle.main(Validation):
        text.add_stored(result.method, result.citations)


def _blocks(result: Validation) -> Iterator[Block]:
    yield Text(describe_training(result.blueprint, result.training))
    rows = [
        [_NAMES[name], value, "{:.3g} to {:.3g}".format(*result.intervals[name])]
        for name, value in result.metrics.items()
    ]
    yield TableBlock(["In the new participants", "Value", "95% interval"], rows)
    if result.blueprint.kind.is_binary:
        yield scores.validation_threshold_table(result)
    caption = "The predictions against the new participants' outcomes."
    if result.site and result.blueprint.kind.has_classes:
        caption += f" The ROC curves rank participants within the levels of {result.site}."
    numbers = scores.prediction_columns(
        result.participant_ids,
        result.blueprint.levels,
        result.y,
        predicted=result.predictions,
        centred=result.lift,
        stratum=result.strata,
    )
    yield Picture("validation", validation.predictions(result), caption, numbers)
    if result.calibration:
        yield TableBlock(
            ["Calibration", "Value"],
            [[_NAMES[name], value] for name, value in result.calibration.items()],
            "A calibrated model has a slope of 1, and the outcome's mean. A slope below 1 means "
            "that the predictions are too extreme.",
        )
    if classes := result.class_scores.items():
        rows = [[name, each["n"], each["auc"]] for name, each in classes]
        yield TableBlock(["Class", "n", "AUC against the rest"], rows)
    if result.site_scores:
        yield from _sites(result)


def _sites(result: Validation) -> Iterator[Block]:
    keys = ("n", "score", "low", "high")
    rows = [[name, *map(each.get, keys)] for name, each in result.site_scores.items()]
    sites, caption = scores.as_columns(("site", *keys), rows), "Each site's score."
    if any(low is not None for low in sites["low"]):
        caption += " A line is a 95% interval for this model's score at that site alone."
    figure = performance.site_scores(result, sites, result.chance)
    yield Picture("validation-sites", figure, caption, sites)
    yield TableBlock(["Site", "n", _NAMES[result.metric], "Low", "High"], rows)
