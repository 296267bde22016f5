"""What a reviewer would ask of held-out predictions: each site's score, and the confounds."""

from typing import Any

import numpy as np

from connreg.inference.adjustment import Adjustment
from connreg.inference.association.question import Question
from connreg.inference.cohort import Cohort
from connreg.inference.confounds import association, is_suspect
from connreg.inference.prediction.repeats import RepeatedPredictions, Repeats
from connreg.inference.prediction.tuning import Tuning
from connreg.messages import count, listing, warn
from connreg.results.covariates import Category
from connreg.results.study import Study
from connreg.study.tables.roles import is_named_like


def site_scores(study: Study, predictions: RepeatedPredictions) -> dict[str, dict[str, Any]]:
    """Each site's number of rows and score. The score is None where the outcome does not vary."""
    if study.site is None or study.site not in study.coding:
        return {}
    codes, scores = study.level_codes(study.site), {}
    for code, name in enumerate(study.coding[study.site]):
        own = predictions.take(np.flatnonzero(codes == code))
        y = own.splits[0].y
        comparable = np.ptp(y, axis=0).any() and len(y) > 2
        scores[name] = {"n": len(y), "score": own.score() if comparable else None}
    return scores


def check_confounds(
    study: Study, adjustment: Adjustment, edge_part: np.ndarray
) -> dict[str, dict[str, Any]]:
    """How each known confound goes with the outcome and with the edges' part of the predictions.

    One that goes with both gets a warning.
    """
    checks: dict[str, dict[str, Any]] = {}
    for name, values in study.confounds.items():
        with_outcome = association(adjustment, values, adjustment.cohort.y)
        with_prediction = association(adjustment, values, edge_part)
        if name in study.coding or with_outcome is None or with_prediction is None:
            checks[name] = {"adjusted": True}
            continue
        suspect = is_suspect(with_outcome[1], with_prediction[1])
        checks[name] = {
            "adjusted": False,
            "outcome_r": with_outcome[0],
            "outcome_p": with_outcome[1],
            "prediction_r": with_prediction[0],
            "prediction_p": with_prediction[1],
            "suspect": suspect,
        }
        if study.embedded_from and is_named_like("length", name) and with_outcome[1] < 0.05:
            warn(
                f"The scans' length in volumes ({name!r}) goes with {study.outcome!r} "
                f"(r = {with_outcome[0]:.2f}), and the log embedding can see a scan's length. A "
                f"finding may be its doing. Add --covariates {name}, cut the scans to equal "
                "volumes, or leave out --embedding."
            )
        elif suspect:
            option = "--site" if is_named_like("site", name) and not study.site else "--covariates"
            warn(
                f"{name!r} is not adjusted for, and goes with both {study.outcome!r} "
                f"(r = {with_outcome[0]:.2f}) and the predictions (r = {with_prediction[0]:.2f}). "
                f"The score may be partly its doing. To find out, add {option} {name}."
            )
    return checks


def warn_of_association_confounds(study: Study, question: Question) -> None:
    """Beside a significant association, name the confounds that go with what was tested."""
    adjustment, tested, subject = (
        question.adjustment,
        question.regressor.columns,
        repr(study.outcome),
    )
    if study.within or study.by:
        subject = "what was tested"
    else:
        tested = adjustment.cohort.y
    for name, values in study.confounds.items():
        link = association(adjustment, values, tested)
        sees_it = study.embedded_from and is_named_like("length", name)
        if name not in study.coding and link and link[1] < (0.05 if sees_it else 0.005):
            option = "--site" if is_named_like("site", name) and not study.site else "--covariates"
            text = f"{name!r} is not adjusted for, and goes with {subject}"
            text += f" (r = {link[0]:.2f})."
            if sees_it:
                text += " The log embedding can see a scan's length in volumes."
            warn(f"{text} The associations may be its doing. To find out, add {option} {name}.")


def warn_of_outliers(study: Study, cohort: Cohort) -> None:
    """Bad scans that gather at one end of the outcome look like an effect on the edges."""
    outlier = study.quality.get("outlier")
    if outlier is None or not np.ptp(outlier):
        return
    link = association(Adjustment(cohort), outlier, cohort.y)
    if link is None or link[1] >= 0.05:
        return
    if study.levels:
        classes = ((level, outlier[study.y == code]) for code, level in enumerate(study.levels))
        detail = listing(f"{level}: {own.sum():.0f} of {len(own)}" for level, own in classes)
    else:
        detail = f"{count(int(outlier.sum()), 'outlier')}, r = {link[0]:.2f}"
    remedy = "add --where 'outlier = 0'"
    if "outlier" not in study.measured:
        remedy = f"rename the table's own column 'outlier', and {remedy}"
    warn(
        f"Being an outlier in quality goes with {study.outcome!r} ({detail}; p = {link[1]:.1g}). "
        f"A finding may be the doing of bad scans. To find out, {remedy}."
    )


def warn_of_unseen_levels(study: Study, cohort: Cohort, folds: np.ndarray) -> None:
    """Mention levels that a training set could not learn, unless it left them out on purpose."""
    for term in cohort.terms:
        if not isinstance(term, Category):
            continue
        if cohort.large_groups is not None and term.name == study.groups:
            continue
        indicators = term.indicators(cohort.covariates) > 0
        unseen = np.zeros_like(indicators)
        for fold in range(folds.max() + 1):
            learnable = cohort.subset(folds != fold).learnable_levels(term)
            unseen[folds == fold] = indicators[folds == fold] & ~learnable
        unseen &= cohort.learnable_levels(term)  # the study's description has named the others
        if unseen.any():
            levels = np.array(term.levels)[unseen.any(axis=0)]
            warn(
                f"Some training sets have too few with {term.name} = {listing(levels)} to learn "
                "its effect. There it was given the other levels' average, for "
                f"{count(int(unseen.sum()), 'held-out connectome')}."
            )


def warn_of_grid_edge(tuning: Tuning, tuned: Repeats, best: int) -> None:
    """An empty model needs no warning: no larger penalty could give another."""
    if np.allclose(tuned.splits[0].eta[best], tuned.splits[0].baseline.eta, rtol=1e-9, atol=0):
        return
    if best == 0 and not tuning.search.given and not tuned.by_score:  # as good as empty
        return
    numbers, eta, search = tuning.grid.numbers, tuned.splits[0].eta, tuning.search
    places = np.unravel_index(best, numbers.shape)
    for axis, (name, value) in enumerate(tuning.grid.points[best].items()):
        values, is_given = tuning.grid.axes[name], name in search.given
        if value == values[0] and search.model.axes_start_empty and not is_given:
            continue
        if len(values) > 3 - is_given and value in (values[0], values[-1]):
            inward = list(places)
            inward[axis] += 1 if value == values[0] else -1
            if np.array_equal(eta[best], eta[numbers[tuple(inward)]]):
                continue  # the parameter does nothing here, as when its part of the model is empty
            warn(
                f"The chosen {name}, {value}, lies on the edge of the grid, so a value beyond it "
                f"may do better. To look, give a list: --param {name}=A,B,C."
            )
