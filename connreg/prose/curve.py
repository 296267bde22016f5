"""Whether more participants would help, and how the learning curve was made."""

from collections.abc import Sequence

from connreg.inference.prediction.curve import Estimate, Measured, Projected, measured_rise
from connreg.prose.words import joined, metric_name
from connreg.results.cv import CrossValidation

_WORTHWHILE_RISE = 0.02
_LARGE_RISE = 0.05


def score_name(cv: CrossValidation) -> str:
    return "mean AUC" if cv.class_scores else metric_name(cv.metric)


def obstacle_to_projection(cv: CrossValidation, curve: Sequence[Measured]) -> str | None:
    """Why the curve must not be projected, if there is a reason."""
    if cv.finding is None:
        return "there is no verdict on whether connectivity predicts the outcome"
    if not cv.finding:
        return "connectivity was not shown to predict the outcome, and the curve may be noise"
    if not curve[-1].beats_baseline:  # a finding may rest on another model than this one
        rival = "the covariates alone" if cv.study.coding else "chance"
        return f"{cv.model} scores within a standard error of {rival}, or worse"
    if len(curve) < 3:
        return "the study is too small to train on three different sizes"
    return None


def describe_refusal(obstacle: str) -> str:
    return (
        f"The learning curve is not projected, because {obstacle}. This study cannot say whether "
        "more participants would help."
    )


def describe_prospect(
    cv: CrossValidation, curve: Sequence[Measured], projections: Sequence[Projected]
) -> str:
    so_far, to_come, name = measured_rise(curve), projections[-1].rise, score_name(cv)
    if so_far.low > 0 and to_come.value >= _WORTHWHILE_RISE:
        answer = "More participants would probably help."
    elif to_come.value < _WORTHWHILE_RISE and to_come.high < _LARGE_RISE:
        answer = "More participants would probably add little."
    else:
        answer = "More participants may help, but the curve is too uncertain to say."
    forecasts = joined(f"{_with_limits(p.score)} with {p.n:,}" for p in projections)
    return (
        f"{answer} From {curve[0].n:,} to {curve[-1].n:,} training participants, the {name} "
        f"changed by {so_far.value:+.2f} (95% interval {so_far.low:.2f} to {so_far.high:.2f}), to "
        f"{curve[-1].score.value:.2f}. It is projected to be {forecasts}."
    )


def describe_method(cv: CrossValidation, curve: Sequence[Measured], is_projected: bool) -> str:
    if len(curve) == 1:
        return "The training sets were too small to be divided for a learning curve."
    sizes = joined(f"{size.n:,}" for size in curve[:-1])
    text = (
        f"For a learning curve, the model was fitted again to random parts of each training set, "
        f"with {sizes} participants on average, and scored on the same held-out folds."
    )
    if cv.strata is not None:
        text += " Each site or large group kept its share of the training set."
    if cv.study.kind.has_classes:
        text += " The draws were stratified by class."
    if cv.study.groups and cv.strata is None:
        text += " Groups were drawn whole."
    if cv.losses.size > 1:
        text += (
            " The settings were chosen afresh at each of those sizes, on bootstrap samples of the "
            "held-out predictions, and scored on the participants that each sample left out."
        )
    if not is_projected:
        return text
    scale = "the correlation r"
    if cv.study.kind.has_classes:
        scale = f"the {score_name(cv)}, as the correlation r of two equal normal classes,"
    formula = "r² = a² / (1 + b / n)"
    if cv.study.coding:
        formula = (
            "r² = r₀² + (1 - r₀²) a² / (1 + b / n), where r₀ is the score of the covariates alone "
            "and was held constant beyond the largest size"
        )
    return (
        f"{text} With n the training participants less the model's unpenalised coefficients, "
        f"{scale} was fitted by least squares, weighted by n², with "
        f"{formula}. A projection is the last measured score plus the median rise of such "
        "fits to bootstrap resamples of the held-out participants, whose spread was widened for "
        "the folds' dependence. Its 95% interval assumes that form, and more participants of the "
        "same population and sites."
    )


def _with_limits(estimate: Estimate) -> str:
    return f"{estimate.value:.2f} ({estimate.low:.2f} to {estimate.high:.2f})"
