"""Prediction in a report: the scores, the confounds, and models side by side."""

from collections import Counter
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from connreg.errors import ConnregError
from connreg.inference.prediction.metrics import chance_level
from connreg.messages import count, warn
from connreg.models.table import MODELS
from connreg.prose.models import describe_further_models
from connreg.prose.words import METRIC_NAMES, joined, settings_text
from connreg.report import scores
from connreg.report.agreement import check_folds
from connreg.report.blocks import Block, Details, Picture, Sections, TableBlock, Text
from connreg.report.bundle import Bundle
from connreg.report.characteristics import unchecked_motion
from connreg.report.curve import curve_blocks
from connreg.report.figures import performance
from connreg.report.methods import Methods
from connreg.results.cv import CrossValidation
from connreg.store.provenance import sha256

_FINDINGS = {True: "yes", False: "no", None: "no verdict"}


def arrange(results: dict[Path, Any]) -> list[Path]:
    """The report is about the model that was fitted, or else the first given: never the best."""
    paths = [path for path, result in results.items() if result.kind == "cv"]
    check_folds({path: results[path] for path in paths})
    by_kind = {result.kind: result for result in results.values()}
    if not paths or not (estimate := by_kind.get("fit") or by_kind.get("bootstrap")):
        return paths
    parent = estimate.provenance.upstream.get("cv")

    def distance(path: Path) -> tuple[bool, bool]:
        return not parent or sha256(path) != parent.sha256, results[path].model != estimate.model

    main = min(paths, key=distance)
    if results[main].model != estimate.model:
        raise ConnregError(
            f"it scores {results[main].model}, and the edges are those of {estimate.model}",
            f"Add the cv file of {estimate.model}, or leave this one out.",
            paths[0],
        )
    if results[main].best_params != estimate.params:
        warn("The edges come from other parameters than cv chose, so its score is not theirs.")
    return [main, *(path for path in paths if path != main)]


def headline(bundle: Bundle) -> Iterator[str]:
    cvs = bundle.every(CrossValidation)
    if len(cvs) > 1:
        yield (
            f"{cvs[0].verdict} The model is {cvs[0].model}, which is compared below with "
            f"{count(len(cvs) - 1, 'other')}."
        )
    elif cvs:
        yield str(cvs[0].verdict)
    elif bundle.analysis:
        yield "How well the outcome is predicted is not shown, as no cv file was given."


def sections(bundle: Bundle) -> Sections:
    if cvs := bundle.every(CrossValidation):
        yield "Prediction", _prediction(cvs[0])
        if cvs[0].curve_verdict:
            yield "Learning curve", curve_blocks(cvs[0])
        if len(cvs) > 1:
            yield "Models compared", _comparison(cvs, _labels(bundle, cvs))
        yield "Confounds", _confounds(cvs[0])


def methods(bundle: Bundle, text: Methods) -> None:
    if cvs := bundle.every(CrossValidation):
        text.add_stored(cvs[0].method, cvs[0].citations)
        if cvs[0].curve_method:
            text.paragraphs.append(cvs[0].curve_method)
        text.paragraphs += describe_further_models(cvs[0], cvs[1:], text.cite)
        text.works.update(work for cv in cvs for work in MODELS[cv.model].references)


def _prediction(cv: CrossValidation) -> Iterator[Block]:
    columns = {cv.model: cv.metrics}
    if cv.plain_metrics and cv.losses.size > 1 and not cv.nested:
        columns = {
            f"{cv.model}, allowing for tuning": cv.metrics,
            "Before that allowance": cv.plain_metrics,
        }
    columns["Covariates only" if cv.study.coding else "No predictors"] = cv.baseline_metrics
    if cv.class_scores:
        yield _classes(cv)
    rows = [
        [performance.label_metric(cv, name), *(c.get(name) for c in columns.values())]
        for name in dict.fromkeys([cv.leading_score[0], *cv.metrics])
    ]
    yield TableBlock(["Held-out score", *columns], rows)
    if cv.study.kind.is_binary:
        yield scores.threshold_table(cv)
    yield from map(Text, cv.notes)
    yield _predictions(cv)
    if cv.permutation_gains is not None:
        yield _permutations(cv, cv.permutation_gains)
    if cv.site_scores:
        yield _sites(cv)
    yield Details(f"How the {cv.folds.max() + 1} folds were made and scored", list(_folds(cv)))
    if cv.losses.size > 1:
        yield Details("How the settings were tuned", [_tuning(cv)])


def _predictions(cv: CrossValidation) -> Picture:
    caption = f"Predicted against observed outcomes. {scores.describe_source(cv)}"
    if cv.strata is not None and cv.leading_score[0] == "auc":
        caption += " The ROC curve ranks participants within their site or group."
    numbers = scores.prediction_columns(
        cv.participant_ids,
        cv.study.levels,
        cv.study.y,
        predicted=cv.predictions,
        centred=cv.lift if cv.class_lift is None else cv.class_lift,
        centred_covariates_only=cv.baseline_lift if cv.study.coding else None,
        called=None if cv.called is None else np.array(cv.study.levels)[cv.called],
        stratum=cv.strata,
    )
    return Picture("predictions", performance.predictions(cv), caption, numbers)


def _permutations(cv: CrossValidation, shuffled: np.ndarray) -> Picture:
    gain = cv.score - cv.baseline_metrics[cv.metric] if cv.gain is None else cv.gain
    caption = (
        f"The null distribution of the gain, from {count(len(shuffled), 'shuffle')}, and the "
        f"observed gain. The permutation test gives p = {cv.p_value:.2g}."
    )
    if cv.nested:
        caption += " The line is the nested gain; the shuffles and the test do without nesting."
    numbers: dict[str, list] = {
        "data": ["observed", *["shuffled"] * len(shuffled)],
        "gain": [gain, *shuffled.tolist()],
    }
    return Picture("permutations", performance.permutations(cv, gain), caption, numbers)


def _sites(cv: CrossValidation) -> Picture:
    sites = scores.site_columns(cv)
    chance = chance_level(cv.metric, cv.baseline_metrics[cv.metric])
    caption = (
        f"The score at each level of {cv.study.site}, with its number of connectomes. A line is a "
        "95% interval for the model's score in new participants of that site, and holds for that "
        "site alone: of twenty sites, one may miss by chance. "
    )
    if len(set(cv.study.units.tolist())) < len(cv.study.y):
        caption += "Connectomes of one participant or family count as one. "
    caption += scores.describe_source(cv, first_split=False)
    return Picture("sites", performance.site_scores(cv, sites, chance), caption, sites)


def _classes(cv: CrossValidation) -> TableBlock:
    rows = [
        [name, *(s[key] for key in ("n", "auc", "low", "high", "p_value")), _FINDINGS[s["finding"]]]
        for name, s in cv.class_scores.items()
    ]
    mean = [cv.metrics["auc"], *(cv.auc_interval or ())]
    rows.append(["Mean", len(cv.study.y), *mean, None, ""])
    header = ["Class", "n", "AUC", "Low", "High", "Corrected p", "Told from the rest"]
    return TableBlock(header, rows, "Each class against the rest, with its AUC's 95% interval.")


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
    numbers = scores.as_columns(list(cv.axes), list(product(*cv.axes.values())))
    numbers |= {"deviance": cv.losses.ravel().tolist(), cv.metric: cv.scores.ravel().tolist()}
    return Picture("tuning", performance.tuning_surface(cv), caption, numbers)


def _confounds(cv: CrossValidation) -> Iterator[Block]:
    yield from unchecked_motion(cv.study)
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
        status = (
            "goes with both, so may explain the score"
            if check["suspect"]
            else "no clear sign that it explains the score"
        )
        sides = (
            f"r = {check[f'{s}_r']:z.2f}, p = {check[f'{s}_p']:.2g}"
            for s in ("outcome", "prediction")
        )
        rows.append([name, status, *sides])
    yield TableBlock(["Variable", "Status", "With the outcome", "With the predictions"], rows)


def _comparison(cvs: list[CrossValidation], labels: list[str]) -> Iterator[Block]:
    names = [name for name in cvs[0].metrics if name != "calibration_slope"]
    names = [name for name in names if all(name in cv.metrics for cv in cvs)]
    yield Text(
        "All models were scored on the same folds, and the rest of this page is about "
        f"{labels[0]}. Picking the best of them is one more choice, which no score here allows for."
        " A finding is about connectivity, and may rest on a test that all the models share, so "
        "compare them by their scores."
    )
    rows: list[list[object]] = [
        [
            label,
            _FINDINGS[cv.finding],
            "{:z.2f} to {:z.2f}".format(*cv.score_interval),
            *(cv.metrics[n] for n in names),
        ]
        for label, cv in zip(labels, cvs, strict=True)
    ]
    header = [
        "Model",
        "Finding",
        f"Interval of {METRIC_NAMES[names[0]]}",
        *(performance.label_metric(cvs[0], n) for n in names),
    ]
    yield TableBlock(header, rows)
    drawn = zip(labels, performance.comparable_scores(cvs), strict=True)
    points = [(label, metric, score, *limits) for label, (metric, score, limits) in drawn]
    numbers = scores.as_columns(("model", "metric", "score", "low", "high"), points)
    yield Picture("comparison", performance.comparison(cvs, labels), "The models' scores.", numbers)


def _labels(bundle: Bundle, cvs: list[CrossValidation]) -> list[str]:
    """Each model's name, with its embedding if only some have one, and its file if need be."""
    mixed = len({cv.study.embedding for cv in cvs}) > 1
    names = [
        f"{cv.model}, embedded" if mixed and cv.study.embedded_from else cv.model for cv in cvs
    ]
    uses = Counter(names)
    return [
        name if uses[name] == 1 else f"{name} ({bundle.name_of(cv)})"
        for name, cv in zip(names, cvs, strict=True)
    ]
