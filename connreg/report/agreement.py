"""Whether results belong in one report, and if not, why. Rows are matched by id and session."""

from pathlib import Path
from typing import Any

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import listing, warn
from connreg.results.study import Study

_OPTIONS = {
    "family": "--family",
    "levels": "the outcome's classes",
    "site": "--site",
    "within": "--within",
    "by": "--by",
    "change": "--change",
}


def check_one_study(analyses: dict[Path, Any]) -> None:
    """Results of the same connectomes must agree in everything but the model."""
    first = next(iter(analyses), Path())
    for path, result in analyses.items():
        ours, theirs = result.study, analyses[first].study
        if not ours.same_as(theirs):
            cause = _other_question(ours, theirs) or _other_values(ours, theirs)
            raise _refusal(path, first, cause or "--networks or the order of the rows differs")


def check_one_question(analyses: dict[Path, Any]) -> None:
    """Each kind of connectome may have its own nodes, copies and measures, such as motion."""
    first = next(iter(analyses))
    for path, result in analyses.items():
        if cause := _other_question(result.study, analyses[first].study):
            raise _refusal(path, first, cause)
        if cause := _other_values(result.study, analyses[first].study):
            warn(f"{path} and {first} are not adjusted alike: {cause}.")


def check_folds(cvs: dict[Path, Any]) -> None:
    """The results must be of the same participants."""
    first = next(iter(cvs), Path())
    for path, cv in cvs.items():
        moved = cv.folds[_order(cv.study)] != cvs[first].folds[_order(cvs[first].study)]
        if moved.any():
            raise ConnregError(
                f"its folds differ from those of {first} for {moved.sum()} of {len(moved)} "
                "connectomes, so the scores cannot be compared",
                f"Run cv again with --folds-from {first}.",
                path,
            )


def _refusal(path: Path, first: Path, cause: str) -> ConnregError:
    return ConnregError(
        f"its participants, outcome, covariates or groups differ from those of {first}: {cause}",
        "Make a report of each study. To keep cv to another's participants, use --folds-from.",
        path,
    )


def _other_question(ours: Study, theirs: Study) -> str | None:
    """How the participants, the outcome or the covariates' names differ, as a clause."""
    own, other = set(_row_names(ours)), set(_row_names(theirs))
    sides = {"only this file has": own - other, "this file lacks": other - own}
    if own != other:
        return ", and ".join(f"{side} {listing(sorted(who))}" for side, who in sides.items() if who)
    if options := [
        t for name, t in _OPTIONS.items() if getattr(ours, name) != getattr(theirs, name)
    ]:
        return f"they differ in {listing(options)}"
    if (differs := ours.y[_order(ours)] != theirs.y[_order(theirs)]).any():
        who = listing(np.array(_row_names(ours))[_order(ours)][differs].tolist())
        return f"this file's {ours.outcome} is not that one's {theirs.outcome} for {who}"
    if names := set(ours.adjusted_for) ^ set(theirs.adjusted_for):
        return f"only one adjusts for {listing(sorted(names))}"
    return None


def _other_values(ours: Study, theirs: Study) -> str | None:
    """How the covariates' values or the groups differ, in studies of one question."""
    own, other = _order(ours), _order(theirs)
    names = []
    for name, columns in ours.covariate_columns.items():
        a = ours.covariates[own, columns]
        b = theirs.covariates[other, theirs.covariate_columns.get(name, slice(0))]
        if a.shape != b.shape or not np.allclose(a, b):
            names.append(name)
    if names:
        return f"the values of {listing(names)} differ"
    pairs = set(zip(ours.units[own], theirs.units[other], strict=True))
    if not len(pairs) == len(set(ours.units)) == len(set(theirs.units)):
        return "the groups differ, by --groups or by the copies that were found"
    return None


def _row_names(study: Study) -> list[str]:
    """Each row's id, with its session if anyone has several."""
    ids = study.participant_ids
    if len(set(ids)) == len(ids):
        return list(ids)
    return [f"{id_} ({session})" for id_, session in zip(ids, study.sessions, strict=True)]


def _order(study: Study) -> np.ndarray:
    return np.argsort(_row_names(study), kind="stable")
