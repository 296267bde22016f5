"""An external validation's verdict and method."""

import math

from connreg.inference.prediction.assessment import N_RESAMPLES
from connreg.inference.prediction.verdict import N_FLIPS
from connreg.messages import count
from connreg.prose.citations import Citations
from connreg.prose.preparation import describe_logarithm
from connreg.prose.training import describe_training
from connreg.prose.words import joined, metric_name, p_text, subject, target
from connreg.results.validation import Validation
from connreg.study.digests import UNRECOGNISED


def write_verdict(result: Validation) -> str:
    blueprint, people = result.blueprint, count(len(set(result.participant_ids)), "new participant")
    metric = "auc" if blueprint.kind.has_classes else "r"
    name = "mean AUC" if len(blueprint.levels) > 2 else metric_name(metric)
    score, (low, high) = result.metrics[metric], result.intervals[metric]
    text = f"In {people}, the model's {name} for {target(blueprint)} "
    if math.isnan(score):
        text += "is undefined, as nobody has another outcome to be compared with."
    else:
        text += f"was {score:.2f}"
        text += f" among those of the same {result.site}" if result.site else ""
        text += f" (95% interval {low:.2f} to {high:.2f})." if math.isfinite(low) else "."
        if others := [name for name in blueprint.coding if name != result.site]:
            text += f" That score includes what {joined(others)} predict{'s' * (len(others) == 1)}."
    if result.finding_p_value is None:
        return f"{text} There is no test, since {result.obstacle}."
    beyond = joined(result.adjusted_for) or "chance"
    claim = f"its use of {subject(blueprint)} predicts the outcome beyond {beyond}"
    evidence = "There is evidence" if result.finding else "There is no evidence here"
    return f"{text} {evidence} that {claim} ({p_text(result.finding_p_value, N_FLIPS)})."


def describe_validation(result: Validation, recipe_method: str, cite: Citations) -> str:
    """``recipe_method`` tells how the new connectomes were made."""
    blueprint = result.blueprint
    sentences = [
        describe_training(blueprint, result.training),
        f"It was applied, without refitting, to {count(len(result.y), 'row')} of "
        f"{count(len(set(result.participant_ids)), 'new participant')} with a known outcome.",
        recipe_method,
    ]
    if blueprint.networks:
        sentences.append(f"Only the nodes of {joined(blueprint.networks)} were used.")
    if blueprint.embedded_from:
        sentences.append(f"As in training, each {describe_logarithm(cite)}.")
    if blueprint.change:
        sentences.append(f"The edges were {subject(blueprint)}.")
    if blueprint.harmonize == "combat":
        sentences.append(
            "Any site that took part in training was harmonised as ComBat had learned there "
            f"({cite('Johnson et al., 2007')})."
        )
    if result.adapted:
        where = f"At {joined(result.adapted)}" if any(result.adapted) else "In the new cohort"
        sentences.append(
            f"{where}, each edge's {'mean and spread were' if result.adapted_scale else 'mean was'}"
            " brought towards the training study's, without the outcome"
            + (
                f" and with empirical Bayes estimates ({cite('Johnson et al., 2007')})."
                if result.adapted_scale
                else "."
            )
        )
    units = f"groups of {result.groups}" if result.groups else "participants"
    sentences.append(
        f"The intervals are from up to {N_RESAMPLES:,} bootstrap resamples of the {units}, with "
        "the model held fixed."
    )
    if result.site:
        sentences.append(f"Any AUC or r compares only participants of the same {result.site}.")
    if result.finding_p_value is not None:
        net = f", both net of {joined(result.adjusted_for)} as fitted in the new cohort"
        sentences.append(
            "The edges' part of the prediction was tested against the outcome"
            f"{net if result.adjusted_for else ''}, by a one-sided robust score test with "
            f"{N_FLIPS:,} sign flips of the {units} ({cite('Hemerik et al., 2020')})."
        )
    if result.overlap_checked:
        sentences += ["No scored connectome matched a digest of the training ones.", UNRECOGNISED]
    else:
        sentences.append("Overlap with the training participants could not be checked.")
    return " ".join(filter(None, sentences))
