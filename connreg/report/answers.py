"""Each verdict in one short sentence, and the key numbers, from the results' fields."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from connreg.messages import count
from connreg.prose.graph_measures import MAY_BE_NOISE
from connreg.prose.question import adjusted_for, claim_of
from connreg.prose.words import METRIC_NAMES, capital, joined, p_text, subject, target
from connreg.report.bundle import Bundle
from connreg.results.associations import Associations
from connreg.results.bootstrap import Bootstrap
from connreg.results.comparison import Comparison
from connreg.results.cv import CrossValidation
from connreg.results.fit import Fit
from connreg.results.sources import Sources
from connreg.results.validation import Validation

_ALPHA = 0.05  # of a comparison, whose intervals are of 95%
_NO_REACH = "sign flips can reach"  # in the warning of an association that could not be tested


@dataclass(frozen=True)
class Tile:
    value: str
    label: str
    detail: str = ""


def short_answers(bundle: Bundle) -> Iterator[tuple[str, str]]:
    """Each question's name, and its answer."""
    if validation := bundle.main(Validation):
        yield "Validation", _validation(validation)
    if cv := bundle.main(CrossValidation):
        yield "Prediction", _prediction(cv)
    if associations := bundle.main(Associations):
        yield "Association", _association(associations)
    if edges := bundle.main(Bootstrap) or bundle.main(Fit):
        yield "Model's edges", _edges(edges)
    if comparison := bundle.main(Comparison):
        yield "Comparison", _comparison(comparison)


def key_numbers(bundle: Bundle) -> Iterator[Tile]:
    if bundle.parts:
        yield from _kinds(bundle.parts)
    yield from _participants(bundle)
    if validation := bundle.main(Validation):
        metric = "auc" if validation.blueprint.kind.has_classes else "r"
        name = f"{_metric(metric, len(validation.blueprint.levels))} in new participants"
        yield Tile(f"{len(set(validation.participant_ids)):,}", "New participants")
        yield _score(name, validation.metrics[metric], *validation.intervals[metric])
    if cv := bundle.main(CrossValidation):
        yield _held_out(cv, cv.model)
        if cv.study.coding:
            metric = cv.leading_score[0]
            name = _metric(metric, len(cv.study.levels))
            yield Tile(f"{cv.baseline_metrics[metric]:.2f}", f"{name} of the covariates alone")
    if (tests := bundle.main(Associations)) and _is_tested(tests):
        rate = f"{tests.n_edges_fdr:,} by false discovery rate"
        yield Tile(f"{tests.n_edges_fwer:,}", "Significant edges, familywise", rate)
        if tests.n_nodes_fwer is not None:
            n_regions = len(tests.node_columns["node"])
            yield Tile(f"{tests.n_nodes_fwer:,}", "Significant regions", f"of {n_regions:,}")
    for sources in [] if bundle.study else bundle.every(Sources):
        yield Tile(f"{len(sources.active):,}", "Active sources", bundle.name_of(sources))


def _validation(result: Validation) -> str:
    about = target(result.blueprint)
    if result.finding_p_value is None:
        return f"Whether the model predicts {about} in new participants could not be tested."
    if result.adjusted_for:
        about += " beyond the covariates"
    verb = "predicts" if result.finding else "does not clearly predict"
    return (
        f"In new participants, the model's use of {subject(result.blueprint)} {verb} {about} "
        f"({_p(result.finding_p_value, result.verdict)})."
    )


def _prediction(cv: CrossValidation) -> str:
    edges, about = subject(cv.study), target(cv.study)
    if cv.finding is None or cv.finding_p_value is None:
        return f"There is no verdict on whether {edges} predicts {about}, so the score is untested."
    if cv.study.coding:
        about += " beyond the covariates"
    p_value = _p(cv.finding_p_value, cv.verdict or "")
    if not cv.finding:
        return f"No clear sign was found that {edges} predicts {about} ({p_value})."
    text = f"{capital(edges)} carries information about {about} ({p_value})"
    metric, _, (low, _) = cv.leading_score
    least_gain = cv.gain_interval[0]
    if metric != cv.metric:
        least_gain = low - max(cv.baseline_metrics[metric], 0.5)
    return f"{text}." if least_gain > 0 else f"{text}, but this model may gain nothing from it."


def _association(result: Associations) -> str:
    study, claim = result.study, claim_of(result.study)
    edges, given = subject(study), ", given the covariates" if adjusted_for(study) else ""
    does = (claim.past if claim else f"is associated with {target(study)}") + given
    if not _is_tested(result):
        return f"Whether {edges} as a whole {does} could not be tested with this design."
    p_value = p_text(result.p_value, None if result.exact else result.n_flips)
    if result.p_value <= result.alpha:
        return f"{capital(edges)} as a whole {does} ({p_value})."
    denial = (
        f"did not clearly {claim.plain}"
        if claim
        else f"is not clearly associated with {target(study)}"
    )
    text = f"{capital(edges)} as a whole {denial}{given} ({p_value})"
    levels = {
        "network measure": result.n_graph_measures,
        "network pair": result.n_network_pairs,
        "component": result.n_components,
        "region": result.n_nodes_fwer,
        "edge": int(result.significant_edges.sum()) or result.n_edges_threshold_free,
    }
    if not (found := {name: n for name, n in levels.items() if n}):
        return f"{text}, and no part of it is significant."
    verb = "is" if sum(found.values()) == 1 else "are"
    text += f", but {joined(count(n, name) for name, n in found.items())} {verb} significant"
    if list(found) == ["network measure"]:
        text += f", {MAY_BE_NOISE}"
    return f"{text}."


def _is_tested(result: Associations) -> bool:
    return not any(_NO_REACH in text for text in (result.verdict, *result.provenance.warnings))


def _edges(result: Bootstrap | Fit) -> str:
    if isinstance(result, Fit) or result.n_kept is None or not result.tested:
        return "The model's edges are untested, so none is a finding."
    if not result.n_kept:
        return "No edge of the model stands out from chance."
    verb = "stands" if result.n_kept == 1 else "stand"
    return f"{count(result.n_kept, 'edge')} of the model {verb} out from chance."


def _comparison(result: Comparison) -> str:
    n = len(result.names)
    pairs = [(a, b) for a in range(n) for b in range(n) if a != b]
    if all(math.isnan(result.p_values[pair]) for pair in pairs):
        return "The differences between the scores could not be tested."
    clear = [
        (a, b) for a, b in pairs if result.p_values[a, b] <= _ALPHA and result.difference[a, b] > 0
    ]
    if not clear:
        return f"The scores of {joined(result.names)} do not differ beyond chance."
    if len(clear) > 2:
        return f"Of {len(pairs) // 2} pairs of scores, {len(clear)} differ beyond chance."
    wins = (f"{result.names[b]} predicts better than {result.names[a]}" for a, b in clear)
    return f"Beyond chance, {joined(wins)}."


def _p(p_value: float, verdict: str) -> str:
    """Only the stored verdict knows whether its p-value is the least that the flips could give."""
    bound = p_text(p_value).replace("=", "≤")
    return bound if bound in verdict else p_text(p_value)


def _participants(bundle: Bundle) -> Iterator[Tile]:
    if study := bundle.study:
        people, scans = len(set(study.participant_ids)), len(study.y)
        yield Tile(f"{people:,}", "Participants", count(scans, "connectome") * (scans != people))


def _kinds(parts: dict[str, Bundle]) -> Iterator[Tile]:
    sizes = {name: list(_participants(part)) for name, part in parts.items()}
    first = next(iter(sizes.values()))
    if all(size == first for size in sizes.values()):
        yield from first
    else:
        for name, size in sizes.items():
            yield from (Tile(tile.value, f"Participants, {name}", tile.detail) for tile in size)
    for name, part in parts.items():
        if cv := part.main(CrossValidation):
            yield _held_out(cv, name)


def _held_out(cv: CrossValidation, whose: str) -> Tile:
    metric, score, interval = cv.leading_score
    return _score(f"{_metric(metric, len(cv.study.levels))} held out, {whose}", score, *interval)


def _metric(metric: str, n_classes: int) -> str:
    return "Mean AUC" if metric == "auc" and n_classes > 2 else METRIC_NAMES[metric]


def _score(label: str, score: float, low: float, high: float) -> Tile:
    interval = f"95% interval {low:.2f} to {high:.2f}" if math.isfinite(low) else ""
    return Tile(f"{score:.2f}" if math.isfinite(score) else "undefined", label, interval)
