"""A comparison's names, verdict and method, in words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np

from connreg.inference.prediction.assessment import N_RESAMPLES
from connreg.inference.prediction.comparison import Input
from connreg.inference.prediction.verdict import ALPHA, N_FLIPS
from connreg.prose import design
from connreg.prose.citations import Citations
from connreg.prose.words import joined, metric_name, p_text, target
from connreg.results.comparison import Comparison
from connreg.results.cv import CrossValidation
from connreg.results.study import Study


def name_inputs(results: Sequence[CrossValidation], paths: Sequence[Path]) -> tuple[str, ...]:
    """Distinct names from what differs: connectomes, model, embedding, ComBat, or else the file."""
    sources = [cv.provenance.upstream["connectomes"].path for cv in results]
    aspects = [
        _name_kinds(sources),
        [cv.model for cv in results],
        [f"{cv.study.embedding.replace('none', 'no')} embedding" for cv in results],
        ["no ComBat" if cv.study.harmonize == "none" else "ComBat" for cv in results],
    ]
    differing = [aspect for aspect in aspects if len(set(aspect)) > 1]
    names = [
        f"{first} ({', '.join(rest)})" if rest else first
        for first, *rest in zip(*differing, strict=True)
    ]
    if len(set(names)) < len(paths):
        names = _name_files(paths)
    return tuple(
        name if names.count(name) == 1 else f"{name} ({number})"
        for number, name in enumerate(names, 1)
    )


def _name_kinds(paths: Sequence[Path]) -> list[str]:
    """`run` stores the kind FA as connectomes-FA.h5."""
    names = _name_files(paths)
    if all(name.startswith("connectomes-") for name in names):
        return [name.removeprefix("connectomes-") for name in names]
    return names


def _name_files(paths: Sequence[Path]) -> list[str]:
    """By stem, by folder or by both: the first that tells different files apart."""
    whole = [path.parent.resolve() / path.name for path in paths]
    choices = [(path.stem, path.parent.name, f"{path.parent.name}/{path.stem}") for path in whole]
    for names in zip(*choices, strict=True):
        if len(set(names)) == len(set(whole)):
            return list(names)
    return list(map(str, paths))


def score_name(comparison: Comparison) -> str:
    return "mean AUC" if comparison.n_classes > 2 else metric_name(comparison.metric)


def with_account(
    comparison: Comparison, study: Study, inputs: Sequence[Input], obstacle: str | None
) -> Comparison:
    cite = Citations()
    metric = score_name(comparison)
    verdict = " ".join(_verdict(comparison, study, metric, obstacle))
    method = " ".join(_method(comparison, study, inputs, metric, obstacle, cite))
    return replace(comparison, verdict=verdict, method=method, citations=cite.keys)


def _verdict(result: Comparison, study: Study, metric: str, obstacle: str | None) -> Iterator[str]:
    names, (low, high) = result.names, result.combined_interval
    scores = joined(f"{result.scores[i]:.2f} for {names[i]}" for i in np.argsort(-result.scores))
    yield f"In predicting {target(study)}, the held-out {metric} was {scores}."
    if obstacle:
        yield f"They cannot be compared: {obstacle}."
        return
    pairs = list(permutations(range(len(names)), 2))
    better = [
        f"{names[b]} predicted better than {names[a]} (by {result.difference[a, b]:.2f}, "
        f"{p_text(result.p_values[a, b])})"
        for a, b in pairs
        if result.difference[a, b] > 0 and result.p_values[a, b] <= ALPHA
    ]
    if better:
        yield f"Beyond chance, {joined(better)}."
    else:
        yield "No difference was beyond chance, which does not show that they are equally good."
    adding = [
        f"{names[b]} added information to {names[a]} ({p_text(result.adds_p_values[a, b])})"
        for a, b in pairs
        if result.adds_p_values[a, b] <= ALPHA
    ]
    if adding:
        yield f"As a predictor, {joined(adding)}."
    else:
        yield "There was no evidence that the predictions of one add to those of another."
    yield (
        f"The average of their predictions scored {result.combined_score:.2f} (95% interval "
        f"{low:.2f} to {high:.2f})."
    )


def _method(
    result: Comparison,
    study: Study,
    inputs: Sequence[Input],
    metric: str,
    obstacle: str | None,
    cite: Citations,
) -> Iterator[str]:
    k, cohort = len(inputs), inputs[0].held_out.cohort
    units = design.name_clusters(study, cohort)
    is_tuned = any(len(each.held_out.points) > 1 for each in inputs)
    yield (
        f"The held-out predictions of {joined(result.names)} were compared on the same "
        f"{result.n_participants:,} participants and the same folds. The standard error of each "
        f"difference in {metric} came from {N_RESAMPLES:,} paired bootstrap resamples of "
        f"{design.describe_draws(study, cohort)}. {design.describe_widening(cite)}"
    )
    if is_tuned:
        yield (
            "Each resample chose anew among the grid points whose predictions were stored, and was "
            f"scored on the participants that it left out ({cite('Tsamardinos et al., 2018')})."
        )
    if not obstacle:
        yield (
            "Differences were tested by two-sided t-tests. Whether one input added to another was "
            "tested by a one-sided robust score test of its predictions, given the covariates and "
            f"the other's predictions, with {N_FLIPS:,} sign flips of {units} "
            f"({cite('Hemerik et al., 2020')}). It allowed for the shared training data and for "
            f"any choice of grid point, and Holm's method corrected for the {k * (k - 1)} ordered "
            "pairs."
        )
    if k > 2:
        yield (
            "The differences' intervals and any p-values have Bonferroni's correction for "
            f"{k * (k - 1) // 2} pairs."
        )
    yield "The combination was the unweighted mean of the inputs' held-out linear predictors."
