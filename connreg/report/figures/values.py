"""The participants' values behind a test, and the draws that a test is held against."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from connreg.prose.words import capital, outcome_name
from connreg.report.figures import style
from connreg.results.associations import NullStatistic
from connreg.results.study import Study

_MOST_VECTOR_POINTS = 300  # in a panel; more would make the page large and slow


def subgroups(study: Study) -> np.ndarray:
    """(n,): each row's level of --by, or its side of that number's median; "" without --by."""
    if not study.by:
        return np.full(len(study.y), "")
    if levels := study.coding[study.by]:
        return np.array(levels)[study.level_codes(study.by)]
    values = study.covariates[:, study.covariate_columns[study.by].start]
    median = np.median(values)
    if median == values.max():
        return np.where(values < median, "below its median", "at its median")
    return np.where(values > median, "above its median", "up to its median")


def participant_values(
    study: Study, values: np.ndarray, titles: Sequence[str], significant: np.ndarray, label: str
) -> Figure:
    """A panel for each row of (k, n). Without --by, grey is not significant."""
    n_columns = min(len(values), 2 if len(study.levels) > 4 else 4)
    width = style.FULL_WIDTH if n_columns > 1 else style.COLUMN_WIDTH
    figure = style.new_figure(width, 2.9 * -(-len(values) // n_columns))
    subgroup, x = subgroups(study), study.y.astype(float)
    names = np.unique(subgroup).tolist()
    all_axes = style.panels(figure, len(values), n_columns)
    for axes, own, title, is_found in zip(all_axes, values, titles, significant, strict=True):
        for number, name in enumerate(names):
            colour, marker = style.category(number)
            look = {"color": colour if is_found or study.by else style.GREY, "marker": marker}
            rows = np.flatnonzero((subgroup == name) & np.isfinite(own))
            room = 0.7 / len(names) if study.levels else 0
            shift = room * (number - (len(names) - 1) / 2)
            _draw_rows(axes, study, rows, x[rows] + shift, own[rows], room, look)
            if study.by and axes is all_axes[0]:
                axes.plot([], [], linestyle="", label=style.short(name), **look)
        if study.levels:
            levels = [style.short(level, 16) for level in study.levels]
            is_crowded = len(levels) * max(map(len, levels)) > 72 / n_columns
            turned = {"rotation": 40, "ha": "right"} if is_crowded else {}
            axes.set_xticks(range(len(levels)), levels, **turned)
            axes.set_xlim(-0.5, len(levels) - 0.5)
        axes.set_title(
            "\n".join(fill(line, 104 // n_columns) for line in title.split("\n")), size=7
        )
        axes.tick_params(labelsize=7)
        axes.yaxis.get_offset_text().set_size(6)
    figure.supxlabel(style.short(capital(outcome_name(study)), 50), size=8)
    figure.supylabel(label, size=8)
    if study.by:
        title = style.short(study.by)
        figure.legend(loc="outside upper center", ncols=4, fontsize=7, title=title)
    return figure


def _draw_rows(
    axes: Any, study: Study, rows: np.ndarray, x: np.ndarray, y: np.ndarray, room: float, look: dict
) -> None:
    """Points, with each level's mean or a fitted line. With --within, lines join sessions."""
    many, colour = len(rows) > _MOST_VECTOR_POINTS, look["color"]
    spread = x
    if study.within:
        people = np.array(study.participant_ids)[rows]
        order = np.lexsort([x, people])
        breaks = np.flatnonzero(people[order][1:] != people[order][:-1]) + 1
        path = (np.insert(each[order], breaks, np.nan) for each in (x, y))
        axes.plot(*path, color=colour, linewidth=0.5, alpha=0.35, rasterized=many)
    else:
        spread = x + room * np.random.default_rng(0).uniform(-0.35, 0.35, len(x))
    size, alpha = (1.8, 0.35) if many else (3, 0.6)
    axes.plot(spread, y, linestyle="", ms=size, mew=0, alpha=alpha, rasterized=many, **look)
    places = np.unique(x)
    if study.levels:
        means = [y[x == place].mean() for place in places]
        axes.hlines(means, places - 0.45 * room, places + 0.45 * room, "black", linewidth=1.5)
    elif len(places) > 1 and not study.within:
        ends, line = places[[0, -1]], np.polynomial.Polynomial.fit(x, y, 1)
        axes.plot(ends, line(ends), color=colour if study.by else "black", linewidth=1.5)


def null_distributions(statistics: Mapping[str, NullStatistic]) -> Figure:
    """A panel for each statistic, by its axis's label."""
    figure = style.new_figure(style.FULL_WIDTH, 2.5)
    all_axes = style.panels(figure, len(statistics), 2)
    for axes, (label, statistic) in zip(all_axes, statistics.items(), strict=True):
        every = np.concatenate([statistic.flips, statistic.shuffles]).astype(float)
        bins = np.histogram_bin_edges(every[np.isfinite(every)], 40)
        for name, draws, look in (
            ("Shuffles", statistic.shuffles, {"fill": True, "color": "#CCCCCC"}),
            ("Sign flips", statistic.flips, {"color": "#333333"}),
        ):
            if len(draws):
                axes.stairs(np.histogram(draws, bins)[0] / len(draws), bins, label=name, **look)
        axes.axvline(statistic.observed, color=style.POSITIVE, linewidth=1.8, label="Observed")
        axes.set(xlabel=label, ylabel="Share of the draws")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
