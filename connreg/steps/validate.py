"""The part of predict that scores the predictions, and tests them."""

from dataclasses import replace
from typing import Any

import numpy as np

from connreg.inference.prediction.assessment import intervals_of_fixed_model
from connreg.inference.prediction.external import judge_external, measure_calibration
from connreg.inference.prediction.metrics import Predictions
from connreg.inference.prediction.subgroups import subgroup_interval
from connreg.prose.citations import Citations
from connreg.prose.validation import describe_validation, write_verdict
from connreg.results.model import Blueprint, TrainedModel
from connreg.results.validation import Validation
from connreg.solvers.loss.families import FAMILIES
from connreg.study.scored_cohort import NewRows, scored_cohort


def score_predictions(
    blueprint: Blueprint, y: np.ndarray, eta: np.ndarray, strata: np.ndarray | None
) -> Predictions:
    y = blueprint.kind.encode(y, len(blueprint.levels))
    mean = np.broadcast_to(blueprint.outcome_mean, y.shape)
    return Predictions(FAMILIES[blueprint.family], y, eta, mean, strata=strata)


def validate(
    model: TrainedModel,
    new: NewRows,
    y: np.ndarray,
    eta: np.ndarray,
    edge_part: np.ndarray,
    adapted: tuple[str, ...] = (),
) -> Validation:
    """For rows that all have an outcome, and none of which trained the model."""
    blueprint = model.blueprint
    cohort = scored_cohort(blueprint, new, y)
    scored = score_predictions(blueprint, y, eta, cohort.strata)
    sites = {}
    if cohort.site and new.site:
        sites = _site_scores(scored, new.site.values, cohort.clusters)
    test, has_many = judge_external(cohort, edge_part), scored.y.ndim == 2
    large = [new.groups.name] if new.groups is not None and cohort.large_groups is not None else []
    strata_names = dict.fromkeys([cohort.site.name, *large] if cohort.site else large)
    result = Validation(
        blueprint=blueprint,
        training=model.training,
        participant_ids=new.ids,
        sessions=tuple(new.connectomes.sessions[row] for row in new.rows),
        y=y,
        predictions=scored.mean,
        lift=scored.class_lift if has_many else scored.centred,
        strata=cohort.strata,
        chance=scored.chance,
        metrics=scored.metrics(),
        intervals=intervals_of_fixed_model(scored, cohort),
        calibration=measure_calibration(scored),
        site_scores=sites,
        class_scores=_class_scores(scored, blueprint.levels) if has_many else {},
        finding=test.is_finding,
        finding_p_value=test.p_value,
        obstacle=test.obstacle,
        adjusted_for=tuple(dict.fromkeys([*(term.name for term in cohort.terms), *large])),
        site=" and ".join(strata_names) or None,
        groups=None if new.groups is None or large else new.groups.name,
        adapted=adapted,
        adapted_scale=bool(adapted) and model.edge_spreads is not None,
        overlap_checked=model.digests is not None,
    )
    method = describe_validation(result, new.connectomes.recipe.method, cite := Citations())
    return replace(result, verdict=write_verdict(result), method=method, citations=cite.keys)


def _site_scores(
    scored: Predictions, sites: np.ndarray, clusters: np.ndarray
) -> dict[str, dict[str, Any]]:
    scores = {}
    for name in np.unique(sites):
        part = scored.take(rows := sites == name)
        score = part.score()
        low, high = subgroup_interval(part.metric, score, part.y, clusters[rows], 0)
        scores[str(name)] = {
            "n": len(part.y),
            "score": _known(score),
            "low": _known(low),
            "high": _known(high),
        }
    return scores


def _class_scores(scored: Predictions, levels: tuple[str, ...]) -> dict[str, dict[str, Any]]:
    aucs = scored.class_aucs(np.ones((1, len(scored.y))))[0].tolist()
    each = zip(levels, scored.y.sum(axis=0), aucs, strict=True)
    return {level: {"n": int(n), "auc": _known(auc)} for level, n, auc in each}


def _known(score: float) -> float | None:
    return None if np.isnan(score) else score
