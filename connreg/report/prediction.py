"""The page's sections on prediction: the scores, the confounds, and models side by side."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from connreg.prose.words import METRIC_NAMES, joined
from connreg.report.blocks import Block, Details, Picture, TableBlock, Text
from connreg.report.bundle import Bundle
from connreg.report.figures import performance
from connreg.report.methods import settings_text
from connreg.results.cv import CrossValidation

_FINDINGS = {True: "yes", False: "no", None: "no verdict"}


def prediction_blocks(cv: CrossValidation) -> Iterator[Block]:
    columns = {cv.model: cv.metrics}
    if cv.plain_metrics and cv.losses.size > 1 and not cv.nested:
        columns = {f"{cv.model}, allowing for tuning": cv.metrics, "As plotted": cv.plain_metrics}
    columns["Covariates only" if cv.study.coding else "No predictors"] = cv.baseline_metrics
    rows = [[METRIC_NAMES[name], *(c.get(name) for c in columns.values())] for name in cv.metrics]
    yield TableBlock(["Held-out score", *columns], rows)
    yield from map(Text, cv.notes)
    caption = "Out-of-fold predictions"
    if cv.losses.size > 1:
        caption += " of nested cross-validation" if cv.nested else " of the chosen setting"
    if cv.strata is not None and cv.metric == "auc":
        caption += ". The ROC curve ranks participants within their site or group"
    yield Picture("predictions", performance.predictions(cv), f"{caption}.")
    if cv.site_scores:
        caption = (
            f"The same predictions at each level of {cv.study.site}, with its size. Small sites' "
            "scores vary widely by chance."
        )
        yield Picture("sites", performance.sites(cv), caption)
    yield Details(f"How the {cv.folds.max() + 1} folds were made and scored", list(_folds(cv)))
    if cv.losses.size > 1:
        yield Details("How the settings were tuned", [_tuning(cv)])


def _folds(cv: CrossValidation) -> Iterator[Block]:
    if cv.method:
        yield Text(cv.method)
    rows: list[list[object]] = []
    for fold in range(cv.folds.max() + 1):
        y = cv.study.y[cv.folds == fold]
        classes: list[object] = [int(np.sum(y == code)) for code in range(len(cv.study.levels))]
        rows.append([fold + 1, len(y), *(classes or [float(y.mean())])])
    outcome = cv.study.levels or [f"Mean {cv.study.outcome}"]
    caption = "" if cv.repeat_scores is None else "The folds of the first split."
    yield TableBlock(["Fold", "Held out", *outcome], rows, caption)


def _tuning(cv: CrossValidation) -> Picture:
    caption = f"The tuning surface. The star marks the choice: {settings_text(cv.best_params)}."
    shown = performance.informative_axes(cv)
    if held := [name for name in cv.axes if len(cv.axes[name]) > 1 and name not in shown]:
        caption += (
            f" The two settings that move the deviance most are drawn, with {joined(held)} as "
            "chosen."
        )
    return Picture("tuning", performance.tuning_surface(cv), caption)


def confound_blocks(cv: CrossValidation) -> Iterator[Block]:
    if not cv.confound_checks:
        return
    yield Text(
        "Motion, scan length, site, age and sex were looked for among the columns. One that is not "
        "adjusted for can explain a score if it goes with both the outcome and the edges' part of "
        "the predictions. Each r is a partial correlation given the covariates; for categories it "
        "has no sign."
    )
    rows: list[list[object]] = []
    for name, check in cv.confound_checks.items():
        if check["adjusted"]:
            rows.append([name, "adjusted for", "", ""])
            continue
        status = "goes with both" if check["suspect"] else "not clearly with both"
        sides = (
            f"r = {check[f'{s}_r']:.2f}, p = {check[f'{s}_p']:.2g}"
            for s in ("outcome", "prediction")
        )
        rows.append([name, status, *sides])
    yield TableBlock(["Variable", "Status", "With the outcome", "With the predictions"], rows)


def comparison_blocks(bundle: Bundle) -> Iterator[Block]:
    labels = _labels(bundle)
    names = [name for name in bundle.cvs[0].metrics if name != "calibration_slope"]
    yield Text(
        "All models were scored on the same folds, and the rest of this page is about "
        f"{labels[0]}. Picking the best of them is one more choice, which no score here allows for."
    )
    rows: list[list[object]] = [
        [
            label,
            _FINDINGS[cv.finding],
            "{:.2f} to {:.2f}".format(*cv.score_interval),
            *(cv.metrics[n] for n in names),
        ]
        for label, cv in zip(labels, bundle.cvs, strict=True)
    ]
    header = [
        "Model",
        "Finding",
        f"Interval of {METRIC_NAMES[names[0]]}",
        *(METRIC_NAMES[n] for n in names),
    ]
    yield TableBlock(header, rows)
    yield Picture("comparison", performance.comparison(bundle.cvs, labels), "The models' scores.")


def _labels(bundle: Bundle) -> list[str]:
    """Each model's name, with its embedding if only some have one, and its file if need be."""
    files = {id(result.provenance): name for name, result in bundle.files}
    mixed = len({cv.study.embedding for cv in bundle.cvs}) > 1
    names = [
        f"{cv.model}, embedded" if mixed and cv.study.embedded_from else cv.model
        for cv in bundle.cvs
    ]
    uses = Counter(names)
    return [
        name if uses[name] == 1 else f"{name} ({files[id(cv.provenance)]})"
        for name, cv in zip(names, bundle.cvs, strict=True)
    ]
