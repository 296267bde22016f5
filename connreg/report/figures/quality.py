"""The distribution of each measure of quality over the runs."""

import numpy as np
from matplotlib.figure import Figure

from connreg.report.figures import style

MEASURES = {
    "volumes_kept": "Volumes kept",
    "mean_fd": "Mean framewise displacement (mm)",
    "mean_coverage": "Mean parcel coverage",
    "least_coverage": "Least parcel coverage",
}


def quality(measures: dict[str, np.ndarray]) -> Figure:
    figure = style.new_figure(2.9 * len(measures) + 0.5, 2.3)
    for axes, name in zip(style.panels(figure, len(measures), 4), measures, strict=True):
        axes.hist(measures[name], 20, color=style.NEGATIVE)
        axes.set(xlabel=MEASURES[name], ylabel="Runs")
    return figure
