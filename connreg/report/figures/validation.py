"""A model's predictions for new participants."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from connreg.report.figures import style
from connreg.report.figures.performance import draw_calibration, draw_scatter, roc_curve
from connreg.results.validation import Validation


def predictions(result: Validation) -> Figure:
    if not result.blueprint.kind.has_classes:
        figure = style.new_figure(style.COLUMN_WIDTH, 3.4)
        draw_scatter(figure.subplots(), result.y, result.predictions, result.blueprint)
        return figure
    figure = style.new_figure(style.FULL_WIDTH, 3.4)
    left, right = figure.subplots(1, 2)
    _rocs(left, result)
    draw_calibration(right, result.y, result.predictions)
    return figure


def _rocs(axes: Any, result: Validation) -> None:
    axes.plot([0, 1], [0, 1], ":", color=style.GREY)
    lifts = {1: result.lift} if result.lift.ndim == 1 else dict(enumerate(result.lift.T))
    for level, lift in lifts.items():
        if np.unique(members := result.y == level).size == 2:
            curve = roc_curve(members, lift, result.strata)
            axes.plot(*curve, label=style.short(result.blueprint.levels[level]))
    axes.set(xlabel="False positive rate", ylabel="True positive rate", aspect="equal")
    if len(axes.lines) > 1:
        axes.legend(loc="lower right", title="Against the rest", fontsize="small")
