"""Held-out predictions, the tuning surface, and models side by side."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from connreg.prose.words import METRIC_NAMES
from connreg.report.figures import style
from connreg.results.cv import CrossValidation
from connreg.results.model import Blueprint
from connreg.results.study import Study
from connreg.results.validation import Validation
from connreg.study.selection.fingerprints import rank_rows


def predictions(cv: CrossValidation) -> Figure:
    chosen = [_scatter]
    if cv.study.kind.has_classes:
        chosen = [_roc if cv.study.kind.is_binary else _confusion, _calibration]
    if cv.class_lift is not None:
        chosen.insert(0, _class_rocs)
    width = style.COLUMN_WIDTH if len(chosen) == 1 else style.FULL_WIDTH
    figure = style.new_figure(width, 3.4 if len(chosen) < 3 else 2.8)
    for draw, axes in zip(chosen, style.panels(figure, len(chosen), 3), strict=True):
        draw(axes, cv)
    return figure


def _roc(axes: Any, cv: CrossValidation) -> None:
    axes.plot([0, 1], [0, 1], ":", color=style.GREY, label="Chance")
    if cv.study.coding:
        curve = roc_curve(cv.study.y == 1, cv.baseline_lift, cv.strata)
        axes.plot(*curve, "--", color=style.POSITIVE_BETWEEN, label="Covariates only")
    axes.plot(*roc_curve(cv.study.y == 1, cv.lift, cv.strata), color=style.NEGATIVE, label=cv.model)
    axes.set(xlabel="False positive rate", ylabel="True positive rate", aspect="equal")
    axes.legend(loc="lower right")


def _class_rocs(axes: Any, cv: CrossValidation) -> None:
    assert cv.class_lift is not None
    axes.plot([0, 1], [0, 1], ":", color=style.GREY)
    curves, labels = [], []
    for level, (name, scores) in enumerate(cv.class_scores.items()):
        if scores["auc"] is not None:
            curves += axes.plot(*roc_curve(cv.study.y == level, cv.class_lift[:, level], cv.strata))
            labels.append(style.short(name))
    axes.set(xlabel="False positive rate", ylabel="True positive rate", aspect="equal")
    axes.legend(curves, labels, loc="lower right", title="Against the rest", fontsize="small")


def roc_curve(is_positive: np.ndarray, values: np.ndarray, strata: np.ndarray | None) -> np.ndarray:
    """(2, cuts + 1): the false and the true positive rate, as a cut falls through the values.

    With strata, a row's value is its quantile within its own. scikit-learn draws the same curve,
    but importing it takes a fifth of a report's time.
    """
    if strata is not None:
        values = values.round(9)
        for rows in (strata == stratum for stratum in np.unique(strata)):
            values[rows] = rank_rows(values[None, rows])[0][0]
    cuts = np.r_[np.inf, np.unique(values)[::-1]]
    classes = np.sort(values[~is_positive]), np.sort(values[is_positive])
    return np.array([1 - own.searchsorted(cuts) / len(own) for own in classes])


def site_scores(cv: CrossValidation | Validation, sites: dict[str, list], chance: float) -> Figure:
    """``sites`` has the columns site, n, score, low and high."""
    figure = style.new_figure(style.FULL_WIDTH, 1.3 + 0.22 * len(sites["site"]))
    axes = figure.add_subplot()
    axes.axvspan(*cv.score_interval, color=style.NEGATIVE, alpha=0.1, linewidth=0)
    axes.axvline(cv.score, color=style.NEGATIVE, label="All sites, with the 95% interval")
    axes.axvline(chance, linestyle=":", color=style.GREY, label="Chance")
    for place, score in enumerate(sites["score"]):
        if score is None:
            axes.text(chance, place, " no comparison", va="center", color=style.GREY)
            continue
        axes.scatter(score, place, 15 + 70 * sites["n"][place] / max(sites["n"]), style.NEGATIVE)
        if sites["low"][place] is not None:
            axes.hlines(place, sites["low"][place], sites["high"][place], style.NEGATIVE)
    labels = [f"{style.short(s)} ({n})" for s, n in zip(sites["site"], sites["n"], strict=True)]
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlabel=METRIC_NAMES[cv.metric], ylim=(len(labels) - 0.5, -0.5))
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def _calibration(axes: Any, cv: CrossValidation) -> None:
    draw_calibration(axes, cv.study.y, cv.predictions)


def draw_calibration(axes: Any, y: np.ndarray, predicted: np.ndarray) -> None:
    probabilities = predicted.ravel()
    if predicted.ndim == 2:
        y = np.eye(predicted.shape[1])[y.astype(int)].ravel()
    bins = np.array_split(np.argsort(probabilities), int(np.clip(len(y) // 20, 2, 10)))
    axes.plot([0, 1], [0, 1], ":", color=style.GREY)
    axes.plot(
        [probabilities[b].mean() for b in bins],
        [y[b].mean() for b in bins],
        "o-",
        color=style.NEGATIVE,
    )
    axes.set(xlabel="Predicted probability", ylabel="Observed share", aspect="equal")


def _confusion(axes: Any, cv: CrossValidation) -> None:
    levels = list(map(style.short, cv.study.levels))
    counts = np.zeros((len(levels), len(levels)), dtype=int)
    called = cv.predictions.argmax(axis=1) if cv.called is None else cv.called
    np.add.at(counts, (cv.study.y.astype(int), called), 1)
    axes.imshow(counts, "Blues", vmin=0)
    for (i, j), times in np.ndenumerate(counts):
        colour = "white" if times > counts.max() / 2 else "black"
        axes.text(j, i, str(times), ha="center", va="center", color=colour)
    axes.set_xticks(range(len(levels)), levels, rotation=45, ha="right")
    axes.set_yticks(range(len(levels)), levels)
    axes.set(xlabel="Predicted", ylabel="Observed")


def _scatter(axes: Any, cv: CrossValidation) -> None:
    draw_scatter(axes, cv.study.y, cv.predictions, cv.study)


def draw_scatter(axes: Any, y: np.ndarray, predicted: np.ndarray, study: Study | Blueprint) -> None:
    name = style.short(study.outcome)
    if study.outcome_is_change:
        name = f"change in {name}"
    axes.plot([y.min(), y.max()], [y.min(), y.max()], ":", color=style.GREY)
    axes.scatter(
        y, predicted, 14, style.NEGATIVE, alpha=0.6, linewidths=0, rasterized=len(y) > 2000
    )
    axes.set(xlabel=f"Observed {name}", ylabel=f"Predicted {name}")


def permutations(cv: CrossValidation, gain: float) -> Figure:
    figure = style.new_figure(style.COLUMN_WIDTH, 2.7)
    axes: Any = figure.add_subplot()
    axes.hist(cv.permutation_gains, 20, color=style.GREY, label="Shuffled")
    axes.axvline(gain, color=style.POSITIVE, label="Observed")
    against = " over the covariates" if cv.study.coding else " over chance"
    axes.set(xlabel=f"Gain in {METRIC_NAMES[cv.metric]}{against}", ylabel="Shuffles")
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def informative_axes(cv: CrossValidation) -> list[str]:
    """The two axes at most along which the deviance moves furthest from the chosen point's."""
    best = {name: values.index(cv.best_params[name]) for name, values in cv.axes.items()}

    def movement(axis: str) -> float:
        line = cv.losses[tuple(slice(None) if name == axis else at for name, at in best.items())]
        return float(np.nanmax(line) - np.nanmin(line))

    tuned = [name for name, values in cv.axes.items() if len(values) > 1]
    strongest = sorted(tuned, key=movement, reverse=True)[:2]
    return [name for name in tuned if name in strongest]


def tuning_surface(cv: CrossValidation) -> Figure:
    """Over the most informative axes, with any others at their chosen values."""
    names = informative_axes(cv)
    best = {name: values.index(cv.best_params[name]) for name, values in cv.axes.items()}
    cut = tuple(slice(None) if name in names else place for name, place in best.items())
    figure = style.new_figure(style.FULL_WIDTH, 3.1)
    surfaces = {"Held-out deviance": cv.losses, f"Held-out {METRIC_NAMES[cv.metric]}": cv.scores}
    for axes, (title, surface) in zip(figure.subplots(1, 2), surfaces.items(), strict=True):
        values, place = surface[cut], best[names[-1]]
        if len(names) == 1:
            axes.plot(values, "o-", color=style.NEGATIVE)
            axes.set_ylabel(title)
        else:
            # Badly overfitted settings would use up the scale.
            loss = surface is cv.losses
            top = min(values.max(), 2 * values.flat[0] - values.min()) if loss else None
            top = top if top is None or top > values.min() else None
            image = axes.imshow(values, "viridis_r" if loss else "viridis", vmax=top, aspect="auto")
            figure.colorbar(
                image, label=title, extend="max" if top and top < values.max() else "neither"
            )
            _label(axes.yaxis, names[0], cv.axes[names[0]])
        _label(axes.xaxis, names[-1], cv.axes[names[-1]])
        axes.tick_params(axis="x", labelrotation=45)
        height = values[place] if len(names) == 1 else best[names[0]]
        axes.plot(place, height, "*", color="white", markeredgecolor="black", markersize=15)
    return figure


def _label(axis: Any, name: str, values: list[float]) -> None:
    shown = range(0, len(values), -(-len(values) // 12))
    axis.set_ticks(shown, [f"{values[place]:.3g}" for place in shown])
    axis.set_label_text(name)


def comparable_scores(cvs: list[CrossValidation]) -> list[tuple[str, float, tuple[float, float]]]:
    scores = [cv.leading_score for cv in cvs]
    if len({metric for metric, _, _ in scores}) > 1:  # an earlier release stored no mean AUC
        return [(cv.metric, cv.score, cv.score_interval) for cv in cvs]
    return scores


def comparison(cvs: list[CrossValidation], labels: list[str]) -> Figure:
    figure = style.new_figure(style.FULL_WIDTH, 1.1 + 0.35 * len(cvs))
    axes, first = figure.add_subplot(), cvs[0]
    scores = comparable_scores(cvs)
    for place, (_, score, interval) in enumerate(scores):
        axes.plot(interval, [place, place], color=style.NEGATIVE)
        axes.plot(score, place, "o", color=style.NEGATIVE)
    metric, against = scores[0][0], "Covariates only" if first.study.coding else "Chance"
    axes.axvline(first.baseline_metrics[metric], linestyle=":", color=style.GREY, label=against)
    axes.set_yticks(range(len(cvs)), [style.short(label, 40) for label in labels])
    axes.set(
        xlabel=f"{label_metric(first, metric)}, with its 95% interval", ylim=(len(cvs) - 0.5, -0.5)
    )
    figure.legend(loc="outside upper right")
    return figure


def label_metric(cv: CrossValidation, metric: str) -> str:
    return "Mean AUC" if metric == "auc" and cv.class_scores else METRIC_NAMES[metric]
