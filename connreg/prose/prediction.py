"""What a cross-validation found, and how."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from connreg.inference.adjustment import Adjustment
from connreg.inference.cohort import Cohort
from connreg.inference.prediction.assessment import N_RESAMPLES
from connreg.inference.prediction.ridge_refits import PENALTIES, count_flips
from connreg.inference.prediction.verdict import (
    ALPHA,
    N_FLIPS,
    RIDGE_SHARE,
    PredictionTest,
    detectable_correlation,
)
from connreg.models.table import MODELS
from connreg.prose import borrowing, classes, design
from connreg.prose.citations import Citations
from connreg.prose.preparation import UNKNOWN_LENGTHS
from connreg.prose.words import capital, joined, metric_name, p_text, subject, target
from connreg.results.cv import CrossValidation


def with_account(
    cv: CrossValidation, adjustment: Adjustment, test: PredictionTest
) -> CrossValidation:
    """The same result, with its verdict, notes, method and citations."""
    cohort, cite = adjustment.cohort, Citations()
    verdict = f"{_claim(cv, test)} {_score(cv, cohort)}"
    notes = (*_notes_on_test(cv, adjustment, test), *_notes(cv, cohort))
    if cv.class_scores:
        verdict, notes = f"{verdict} {classes.describe_classes(cv)}", (classes.NOTE, *notes)
    if cv.study.borrowed:
        verdict = f"{verdict} {borrowing.describe_score(cv)}"
    method = _method(cv, cohort, test, cite)
    return replace(cv, verdict=verdict, notes=notes, method=method, citations=cite.keys)


def _covariates(cv: CrossValidation) -> str:
    return joined(name for name in cv.study.adjusted_for if name != cv.study.site)


def _within(cv: CrossValidation) -> str:
    """The scores that are taken within strata."""
    return "AUCs and the accuracy" if cv.class_scores else metric_name(cv.metric)


def _claim(cv: CrossValidation, test: PredictionTest) -> str:
    """What the test says, which is nothing about the size of the score."""
    edges, about = subject(cv.study), target(cv.study)
    if test.p_value is None or test.least_p_value is None:
        return (
            f"No verdict on {edges} and {about} is possible, however large the effect: "
            f"{test.obstacle}."
        )
    if covariates := _covariates(cv):
        about += f" beyond {covariates}"
    p_value = p_text(test.p_value)
    if test.p_value <= test.least_p_value:
        p_value = p_value.replace("=", "≤")
    if not cv.finding:
        return f"No clear sign was found that {edges} predicts {about} ({p_value})."
    source = "a refitted ridge regression" if test.rests_on_ridge else f"{cv.model}'s predictions"
    return f"{capital(edges)} carries information about {about} ({p_value}, from {source})."


def _score(cv: CrossValidation, cohort: Cohort) -> str:
    """How well the model predicts, and how much better than without the edges."""
    assert cv.gain is not None
    metric, score, (low, high) = cv.leading_score
    name, baseline = metric_name(metric), cv.baseline_metrics[metric]
    reference, surely_gains = score - cv.gain, cv.gain_interval[0] > 0
    if metric != cv.metric:
        name, reference = "mean AUC", max(baseline, 0.5)
        surely_gains = low > reference
    against = f"{reference:.2f} by chance"
    if covariates := _covariates(cv):
        alone = f"{baseline:.2f} from {covariates} alone"
        against = f"{against} and {alone}" if baseline < reference - 1e-9 else alone
    who = "held-out participants"
    if strata := design.strata_name(cv.study, cohort):
        who += f", each compared only with others of the same {strata}"
    text = (
        f"In {who}, {cv.model} reached {name} {score:.2f} (95% interval "
        f"{low:.2f} to {high:.2f}), against {against}"
    )
    if cv.finding is None:
        return f"{text}; that score is untested."
    if round(score, 2) <= round(reference, 2):
        return f"{text}: the edges did not raise its score."
    if not surely_gains:
        return f"{text}: its gain may be nothing."
    return f"{text}."


def _notes_on_test(cv: CrossValidation, adjustment: Adjustment, test: PredictionTest) -> list[str]:
    if cv.finding is None:
        return []
    notes = []
    if test.has_ridge:
        notes.append(
            "The verdict is about connectivity, and the score about this model. Two tests look for "
            f"information, one in the held-out predictions of {cv.model} and one in a ridge "
            "regression that is fitted again under each sign flip. The p-value allows for both. So "
            "there can be a finding although this model gains little or nothing."
        )
    if not cv.finding:
        r = detectable_correlation(adjustment)
        size = f"correlate with the outcome at about r = {r:.2f} or more"
        if cv.study.coding:
            size += ", net of the covariates"
        elif cv.metric == "auc":
            difference = r / np.sqrt((1 - r**2) * np.var(adjustment.cohort.y))
            size += f" (an AUC of {ndtr(difference / np.sqrt(2)):.2f})"
        notes.append(
            "No finding does not mean no effect. To be found four times in five in a study of this "
            f"size, a model's predictions must truly {size}."
        )
    return notes


def _notes(cv: CrossValidation, cohort: Cohort) -> tuple[str, ...]:
    name, study = metric_name(cv.metric), cv.study
    strata = design.strata_name(study, cohort)
    population = "the same population" + (f" and the same {strata}" if strata else "")
    n_trained, (low, high) = cohort.n * cv.folds.max() / (cv.folds.max() + 1), cv.gain_interval
    shown = "AUC" if cv.class_scores else name
    notes = [
        f"The interval is for the {shown} that this model would reach on new participants from "
        f"{population}, if trained on about {n_trained:.0f} connectomes as in each fold. The final "
        f"model learns from all {cohort.n}, and may do better than the upper limit. The gain in "
        f"{name}, over the better of chance and the model without edges, is {cv.gain:z.3f} (95% "
        f"interval {low:z.3f} to {high:z.3f}). The verdict rests on a test, not on either interval."
    ]
    if cv.losses.size == 1:
        notes.append("Nothing was tuned, so the scores need no correction.")
    else:
        how = "come from nested cross-validation" if cv.nested else "allow for the tuning"
        text = f"The scores {how}, so the {name} to publish is {cv.score:.3f}."
        if (plain := f"{cv.tuning_score:.3f}") == f"{cv.score:.3f}":
            notes.append(f"{text} Here the chosen setting's uncorrected {name} is the same.")
        else:
            notes.append(f"{text} The chosen setting's uncorrected {name} is {plain}.")
    if (each := cv.repeat_scores) is not None:
        notes.append(
            f"The scores are means over {len(each)} splits into folds. Between those, the plain "
            f"{name} ran from {each.min():.3f} to {each.max():.3f} (SD {each.std(ddof=1):.3f}). "
            "The splits share their participants, so more of them do not narrow the interval as "
            "more participants would. The figures show the first split."
        )
    if study.embedded_from and not study.knows_lengths:
        notes.append(UNKNOWN_LENGTHS)
    if strata:
        notes.append(
            f"The {_within(cv)} {'compare' if cv.class_scores else 'compares'} only "
            f"participants of the same {strata}. The other scores pool everyone, and so include "
            f"any differences by {strata}."
        )
    if cv.permutation_gains is not None and cv.p_value is not None:
        n = len(cv.permutation_gains)
        text = f"Tuning again on {n} shuffled outcomes gave {p_text(cv.p_value, n)} for the gain."
        if 1 / (n + 1) > ALPHA:
            text += f" So few shuffles cannot reach {ALPHA:g}, and say nothing against a finding."
        notes.append(f"{text} Shuffles assume equal variances, so the verdict does not use them.")
    return tuple(notes)


def _method(cv: CrossValidation, cohort: Cohort, test: PredictionTest, cite: Citations) -> str:
    study = cv.study
    sentences = [design.describe_folds(study, cohort, int(cv.folds.max()) + 1)]
    if cv.repeat_scores is not None:
        sentences.append(f"That was done {len(cv.repeat_scores)} times, and the scores averaged.")
    if cohort.large_groups is not None and study.groups in study.coding:
        sentences.append(f"A held-out {study.groups} was given the others' average effect.")
    draws = f"{N_RESAMPLES:,} bootstrap samples of {design.describe_draws(study, cohort)}"
    if tuned := [axis for axis, values in cv.axes.items() if len(values) > 1]:
        by = "score" if MODELS[cv.model].tuned_by_score else "deviance"
        if by == "deviance" and cohort.large_groups is not None:
            by += ", each held-out group having an intercept of its own"
        sentences.append(
            f"The best of {cv.losses.size} settings of {joined(tuned)} was chosen by held-out {by}."
        )
    if tuned and not cv.nested:
        sentences.append(
            f"Scores were corrected for that choice ({cite('Tsamardinos et al., 2018')}), from the "
            f"out-of-fold predictions in {draws}."
        )
    else:
        if tuned:
            sentences.append("For the scores, that tuning was repeated inside each fold.")
        sentences.append(f"Intervals come from the out-of-fold predictions in {draws}.")
    sentences.append(design.describe_widening(cite))
    if cv.class_scores:
        sentences.append(classes.METHOD)
    else:
        sentences.append("Each training set's average was removed before predictions were pooled.")
    if strata := design.strata_name(study, cohort):
        sentences.append(f"The {_within(cv)} compared only participants of the same {strata}.")
    if cv.finding_p_value is not None:
        sentence = (
            "The edges' part of the held-out predictions was tested against the outcome"
            f"{design.describe_adjustment(study, cohort)}, by a one-sided robust score test. It "
            f"used {N_FLIPS:,} sign flips of {design.name_clusters(study, cohort)} "
            f"({cite('Hemerik et al., 2020')}), with the variance doubled"
        )
        if tuned and not cv.nested:
            sentence += " and the maximum taken over all settings"
        sentences.append(f"{sentence}.")
        if test.has_ridge:
            sentences.append(
                "A second test left out each flipped unit in turn and predicted it by "
                "least-squares ridge regression, with the same adjustment. Its statistic, the best "
                f"correlation with the outcome over {len(PENALTIES)} penalties, was computed "
                f"again for {count_flips(cohort.n):,} sign flips of the residuals. The two "
                f"p-values were divided by {1 - RIDGE_SHARE:.1f} and {RIDGE_SHARE:.1f}, and the "
                "smaller was taken (a weighted Bonferroni correction)."
            )
        sentences.append(f"A finding needed p at most {ALPHA:g}.")
        if cv.class_scores:
            sentences.append(classes.TEST_METHOD)
    if cv.permutation_gains is not None:
        sentences += [
            f"The whole tuning was also repeated on {len(cv.permutation_gains)} shuffled outcomes.",
            design.describe_shuffles(study, cohort, cite),
        ]
    return " ".join(sentences)
