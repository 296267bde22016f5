"""Scores that a report works out from stored predictions: by site, and at a threshold."""

from collections.abc import Sequence

import numpy as np

from connreg.inference.prediction.subgroups import subgroup_interval
from connreg.report.blocks import TableBlock
from connreg.results.cv import CrossValidation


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
    study, rows = cv.study, []
    for name, code in (("Sensitivity", 1), ("Specificity", 0)):
        own = study.y == code
        right = (cv.lift[own] > 0) == code
        low, high = subgroup_interval("accuracy", right.mean(), right, _clusters(cv, own), 1)
        counts = f"{right.sum():,} of {own.sum():,}"
        rows.append([name, study.levels[code], counts, right.mean(), f"{low:.2f} to {high:.2f}"])
    where = " at its site" if cv.site_scores else ""
    caption = (
        f"A connectome is called {study.levels[1]} if its predicted probability is above that "
        f"class's share of the training set{where}, so no held-out outcome set the threshold. "
        f"{describe_source(cv)}"
    )
    return TableBlock(
        ["At the threshold", "Class", "Right", "Value", "95% interval"], rows, caption
    )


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
