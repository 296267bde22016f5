"""The agreement between sessions, by edge and by scan."""

import numpy as np
from matplotlib.figure import Figure

from connreg.report.figures import style
from connreg.results.reliability import Reliability


def agreement(reliability: Reliability) -> Figure:
    own, other = reliability.own, reliability.other
    n_panels = 2 if len(own) else 1
    figure = style.new_figure(style.FULL_WIDTH if len(own) else style.COLUMN_WIDTH, 2.9)
    panels = style.panels(figure, n_panels, 2)
    icc = reliability.icc[np.isfinite(reliability.icc)]
    panels[0].hist(icc, 30, range=(icc.min(initial=0), icc.max(initial=1)), color=style.NEGATIVE)
    panels[0].set(xlabel="Intraclass correlation", ylabel="Edges")
    if len(own):
        axes, suspects = panels[1], reliability.suspects
        limits = min(own.min(), other.min(), 0) - 0.05, max(own.max(), other.max()) + 0.05
        axes.plot(limits, limits, color=style.GREY, linewidth=0.8)
        axes.scatter(other, own, 12, style.NEGATIVE, alpha=0.6, rasterized=len(own) > 2000)
        if len(suspects["scan"]):
            marks = axes.plot(suspects["other"], suspects["own"], "D", color=style.POSITIVE)
            figure.legend(marks, ["May be mislabelled"], loc="outside upper right")
        axes.set(xlabel="Highest r with someone else", ylabel="Highest r with oneself")
    return figure
