"""The learning curve in a report."""

from collections.abc import Iterator

from connreg.prose.curve import score_name
from connreg.report.blocks import Block, Picture, TableBlock, Text
from connreg.report.figures.curve import learning_curve
from connreg.report.figures.performance import label_metric
from connreg.results.cv import CrossValidation


def curve_blocks(cv: CrossValidation) -> Iterator[Block]:
    yield Text(str(cv.curve_verdict))
    name = score_name(cv)
    label = label_metric(cv, "auc" if cv.study.kind.has_classes else "r")
    caption = f"The held-out {name} at each size of training set, with its 95% interval."
    if cv.learning_curve[-1]["projected"]:
        caption += " The projections are for two and four times the study."
    numbers = {key: [point[key] for point in cv.learning_curve] for key in cv.learning_curve[0]}
    yield Picture("learning_curve", learning_curve(cv, label), caption, numbers)
    rows = [
        [p["n"], p["score"], p["low"], p["high"], "projected" if p["projected"] else "measured"]
        for p in cv.learning_curve
    ]
    yield TableBlock(["Training participants", label, "Low", "High", "Source"], rows)
