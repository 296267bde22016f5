"""Scores that a report works out from stored predictions: by site, and at a threshold."""

from collections.abc import Sequence

import numpy as np

from connreg.inference.prediction.subgroups import subgroup_interval
from connreg.report.blocks import TableBlock
from connreg.results.cv import CrossValidation
from connreg.results.validation import Validation

_THRESHOLD_COLUMNS = ["At the threshold", "Class", "Called rightly", "Value", "95% interval"]
_THRESHOLD = (
    "A connectome is called {} if its predicted probability is above that class's share of the "
    "training set{}, so no held-out outcome set the threshold."
)


def site_columns(cv: CrossValidation) -> dict[str, list]:
    """Each site's size, score and 95% limits. They are None where the outcome does not vary."""
    study, rows = cv.study, []
    codes = study.level_codes(str(study.site))
    for name, site in cv.site_scores.items():
        own = codes == study.coding[str(study.site)].index(name)
        limits: Sequence[float | None] = (None, None)
        if site["score"] is not None:
            clusters = _clusters(cv, own)
            limits = subgroup_interval(cv.metric, site["score"], study.y[own], clusters, own.mean())
        rows.append((name, site["n"], site["score"], *limits))
    return as_columns(("site", "n", "score", "low", "high"), rows)


def threshold_table(cv: CrossValidation) -> TableBlock:
    """Of two classes. The threshold is that of the balanced accuracy, from training sets alone."""
    y, levels = cv.study.y, cv.study.levels
    rows = [_recall(y, cv.lift, levels, code, _clusters(cv, y == code), 1) for code in (1, 0)]
    rule = _THRESHOLD.format(levels[1], " at its site" if cv.site_scores else "")
    return TableBlock(_THRESHOLD_COLUMNS, rows, f"{rule} {describe_source(cv)}")


def validation_threshold_table(result: Validation) -> TableBlock:
    """The same in new participants. Their groups are not stored, so those get no interval."""
    y, levels, ids = result.y, result.blueprint.levels, np.array(result.participant_ids)
    rows = [
        _recall(y, result.lift, levels, code, None if result.groups else ids[y == code], 0)
        for code in (1, 0)
        if code in y
    ]
    return TableBlock(_THRESHOLD_COLUMNS, rows, _THRESHOLD.format(levels[1], ""))


def _recall(
    y: np.ndarray,
    lift: np.ndarray,
    levels: Sequence[str],
    code: int,
    clusters: np.ndarray | None,
    share: float,
) -> list[object]:
    """A row of the table: the share of one class that is called rightly."""
    right, interval = (lift[y == code] > 0) == code, ""
    if clusters is not None:
        limits = subgroup_interval("accuracy", right.mean(), right, clusters, share)
        interval = "{:.2f} to {:.2f}".format(*limits)
    name, counts = "Sensitivity" if code else "Specificity", f"{right.sum():,} of {len(right):,}"
    return [name, levels[code], counts, float(right.mean()), interval]


def describe_source(cv: CrossValidation, first_split: bool = True) -> str:
    """Which of a run's predictions a table or a picture shows."""
    text = "The predictions are out of fold"
    if first_split and cv.repeat_scores is not None:
        text += ", in the first split"
    if cv.losses.size == 1:
        return f"{text}."
    if cv.nested:
        return f"{text}, from nested cross-validation."
    return f"{text}, from the chosen setting, with no allowance for its having been chosen."


def prediction_columns(
    ids: Sequence[str], levels: Sequence[str], y: np.ndarray, **predictions: np.ndarray | None
) -> dict[str, list]:
    """A row for each connectome. An array with a column for each class gives one for each."""
    observed = [levels[int(code)] for code in y] if levels else y.tolist()
    columns = {"participant_id": list(ids), "observed": observed}
    for name, values in predictions.items():
        if values is not None and values.ndim == 1:
            columns[name] = values.tolist()
        elif values is not None:
            columns |= {f"{name}_{k}": v for k, v in zip(levels, values.T.tolist(), strict=True)}
    return columns


def as_columns(names: Sequence[str], rows: Sequence[Sequence[object]]) -> dict[str, list]:
    return {name: [row[place] for row in rows] for place, name in enumerate(names)}


def _clusters(cv: CrossValidation, rows: np.ndarray) -> np.ndarray:
    """Where these rows are all one group, as a held-out site is, people are the clusters."""
    units = cv.study.units[rows]
    return units if np.ptp(units) else np.array(cv.participant_ids)[rows]
