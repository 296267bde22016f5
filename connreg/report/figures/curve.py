"""The held-out score against the number of training participants."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from connreg.report.figures import style
from connreg.results.cv import CrossValidation


def learning_curve(cv: CrossValidation, score_name: str) -> Figure:
    figure = style.new_figure(style.FULL_WIDTH, 3.6)
    axes = figure.add_subplot()
    n, score, low, high, projected = (
        np.array([point[key] for point in cv.learning_curve])
        for key in ("n", "score", "low", "high", "projected")
    )
    reach, measured = np.abs([score - low, high - score]), ~projected
    look: dict[str, Any] = {"color": style.NEGATIVE, "capsize": 3, "label": "Measured"}
    axes.errorbar(n[measured], score[measured], reach[:, measured], fmt="o-", **look)
    if projected.any():
        onward = slice(measured.sum() - 1, None)
        axes.plot(n[onward], score[onward], "--", color=style.NEGATIVE, alpha=0.6)
        look |= {"markerfacecolor": "white", "label": "Projected"}
        axes.errorbar(n[projected], score[projected], reach[:, projected], fmt="o", **look)
    if cv.study.coding:
        alone = cv.baseline_metrics[cv.leading_score[0]]
        axes.axhline(alone, linestyle="-.", color=style.POSITIVE_BETWEEN, label="Covariates only")
    chance = 0.5 if cv.study.kind.has_classes else 0
    axes.axhline(chance, linestyle=":", color=style.GREY, label="Chance")
    axes.set(xscale="log", xlabel="Training participants", ylabel=score_name)
    axes.set_xticks(n, [f"{size:,}" for size in n])
    axes.minorticks_off()
    figure.legend(loc="outside upper right", ncols=4)
    return figure
