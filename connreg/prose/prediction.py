"""What a cross-validation found, and how."""

from dataclasses import replace

from connreg.inference.cohort import Cohort
from connreg.inference.prediction.assessment import N_RESAMPLES, WIDENING
from connreg.inference.prediction.verdict import ALPHA, N_FLIPS, PredictionTest
from connreg.models.table import MODELS
from connreg.prose import design
from connreg.prose.citations import Citations
from connreg.prose.preparation import UNKNOWN_LENGTHS
from connreg.prose.words import joined, metric_name, p_text, target
from connreg.results.cv import CrossValidation


def with_account(cv: CrossValidation, cohort: Cohort, test: PredictionTest) -> CrossValidation:
    """The same result, with its verdict, notes, method and citations."""
    verdict, notes, cite = _verdict(cv, cohort, test), _notes(cv, cohort), Citations()
    method = _method(cv, cohort, cite)
    return replace(cv, verdict=verdict, notes=notes, method=method, citations=cite.keys)


def _verdict(cv: CrossValidation, cohort: Cohort, test: PredictionTest) -> str:
    study, (low, high) = cv.study, cv.score_interval
    covariates = [name for name in study.coding if name != study.site]
    against = f"{cv.baseline_metrics[cv.metric]:.2f} " + (
        f"from {joined(covariates)} alone" if covariates else "by chance"
    )
    who = "held-out participants"
    if strata := design.strata_name(study, cohort):
        who += f", compared within levels of {strata}"
    score = f"{metric_name(cv.metric)} {cv.score:.2f}"
    if test.p_value is None:
        return (
            f"No verdict on connectivity and {target(study)} is possible: {test.obstacle}. The "
            f"score in {who}, {score} against {against}, is untested."
        )
    if covariates:
        verb = "improved" if cv.finding else "did not clearly improve"
        claim = f"{verb} the prediction of"
    else:
        claim = "predicted" if cv.finding else "did not clearly predict"
    figures = f"{score} (95% interval {low:.2f} to {high:.2f}), against {against}"
    text = f"Connectivity {claim} {target(study)} in {who}: {figures}"
    if test.p_value <= ALPHA and not cv.finding:
        return (
            f"{text}. The edges' part of the prediction goes with the outcome "
            f"({p_text(test.p_value, N_FLIPS)}), but a finding also needs a better score than both "
            "chance and the model without edges."
        )
    return f"{text}; {p_text(test.p_value, N_FLIPS)}."


def _notes(cv: CrossValidation, cohort: Cohort) -> tuple[str, ...]:
    name, study = metric_name(cv.metric), cv.study
    strata = design.strata_name(study, cohort)
    population = f"these levels of {strata}" if strata else "the same population"
    gain, (low, high) = cv.score - cv.baseline_metrics[cv.metric], cv.gain_interval
    notes = [
        f"The interval is for the {name} that this model, trained on as many participants as here, "
        f"would reach on new participants from {population}. The {name} with connectivity less "
        f"that without is {gain:.3f} (95% interval {low:.3f} to {high:.3f}). The verdict rests on "
        "a test, not on either interval."
    ]
    if cv.losses.size == 1:
        notes.append("Nothing was tuned, so the scores need no correction.")
    else:
        how = "come from nested cross-validation" if cv.nested else "allow for the tuning"
        notes.append(
            f"The scores {how}. The chosen setting's own {name}, {cv.tuning_score:.3f}, does not "
            "allow for having been chosen, and is not the one to publish."
        )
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
            f"The {name} compares participants within levels of {strata}. The other scores take "
            "the predictions as they are, with any differences between those levels."
        )
    if cv.permutation_gains is not None and cv.p_value is not None:
        n = len(cv.permutation_gains)
        text = f"Tuning again on {n} shuffled outcomes gave {p_text(cv.p_value, n)} for the gain."
        if 1 / (n + 1) > ALPHA:
            text += f" So few shuffles cannot reach {ALPHA:g}, and say nothing against a finding."
        notes.append(f"{text} Shuffles assume equal variances, so the verdict does not use them.")
    return tuple(notes)


def _method(cv: CrossValidation, cohort: Cohort, cite: Citations) -> str:
    study, name = cv.study, metric_name(cv.metric)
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
    sentences.append(
        f"Intervals were widened to {WIDENING:g} times the variance of independent predictions, "
        f"since the folds share training data ({cite('Bengio and Grandvalet, 2004')})."
    )
    if cv.metric != "accuracy":
        sentences.append("Each training set's average was removed before predictions were pooled.")
    if strata := design.strata_name(study, cohort):
        sentences.append(f"The {name} compared participants within levels of {strata}.")
    if cv.finding_p_value is not None:
        sentence = (
            "The edges' part of the held-out predictions was tested against the outcome"
            f"{design.describe_adjustment(study, cohort)}, by a one-sided robust score test. It "
            f"used {N_FLIPS:,} sign flips of {design.name_clusters(study, cohort)} "
            f"({cite('Hemerik et al., 2020')}), with the variance doubled"
        )
        if tuned and not cv.nested:
            sentence += " and the maximum taken over all settings"
        sentences.append(
            f"{sentence}. A finding needed p at most {ALPHA:g}, and a higher {name} than both "
            "chance and the model without edges."
        )
    if cv.permutation_gains is not None:
        sentences += [
            f"The whole tuning was also repeated on {len(cv.permutation_gains)} shuffled outcomes.",
            design.describe_shuffles(study, cohort, cite),
        ]
    return " ".join(sentences)
