"""The measures of quality: over the runs, and over groups of connectomes."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from connreg.report.figures import style

MEASURES = {
    "volumes_kept": "Volumes kept",
    "mean_fd": "Mean framewise displacement (mm)",
    "mean_coverage": "Mean parcel coverage",
    "least_coverage": "Least parcel coverage",
}
OF_CONNECTOMES = {"density": "Density", "mean_edge": "Mean edge", "similarity": "Similarity"}


def quality(measures: dict[str, np.ndarray]) -> Figure:
    figure = style.new_figure(_width(len(measures)), 2.2 * -(-len(measures) // 2))
    for axes, name in zip(style.panels(figure, len(measures), 2), measures, strict=True):
        axes.hist(measures[name], 20, color=style.NEGATIVE)
        axes.set(xlabel=MEASURES[name], ylabel="Runs")
    return figure


def by_group(measures: dict[str, np.ndarray], title: str, groups: np.ndarray) -> Figure:
    """A panel for each measure that varies, and a line of dots for each group, with its median."""
    levels, codes = np.unique(groups, return_inverse=True)
    shown = [name for name in OF_CONNECTOMES if np.nanstd(measures[name]) > 0] or ["similarity"]
    figure = style.new_figure(_width(len(shown)), 1.0 + 0.32 * len(levels))
    heights = codes + np.random.default_rng(0).uniform(-0.28, 0.28, len(codes))
    outlier = measures["outlier"] == 1
    labels = [
        f"{style.short(level) or 'unknown'} ({np.sum(groups == level):,})" for level in levels
    ]
    for axes, name in zip(style.panels(figure, len(shown), 3), shown, strict=True):
        values, first = measures[name], name == shown[0]
        dots: dict[str, Any] = {"linestyle": "", "rasterized": len(values) > 2000}
        axes.plot(values[~outlier], heights[~outlier], ".", color=style.NEGATIVE, alpha=0.4, **dots)
        axes.plot(values[outlier], heights[outlier], "x", color=style.POSITIVE, **dots)
        for code in np.unique(codes[~np.isnan(values)]):
            axes.vlines(np.nanmedian(values[codes == code]), code - 0.4, code + 0.4, "black")
        axes.set_yticks(range(len(levels)), labels if first else [""] * len(levels))
        axes.set(xlabel=OF_CONNECTOMES[name], ylim=(len(levels) - 0.5, -0.5))
        axes.set_ylabel(style.short(title) if first else "")
        axes.locator_params(axis="x", nbins=4)
    return figure


def _width(n_panels: int) -> float:
    return style.COLUMN_WIDTH if n_panels == 1 else style.FULL_WIDTH
