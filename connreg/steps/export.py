"""export: a fit, with nothing of its participants."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import listing, warn
from connreg.readers.tables.table import spelling
from connreg.results.base import Provenance
from connreg.results.covariates import regrid_spline
from connreg.results.fit import Fit
from connreg.results.model import TrainedModel
from connreg.results.study import Study
from connreg.steps.models import model_of, warn_without_digests, with_spreads
from connreg.store.container import check_result_path
from connreg.store.files import load_as, save
from connreg.store.provenance import versions
from connreg.study.selection.rules import Rule

FEWEST = 5  # rows that must share a value before a rule may name it


@dataclass(frozen=True)
class Settings:
    fit: Path


def run(settings: Settings, output: Path) -> TrainedModel:
    check_result_path(output, [settings.fit])
    fit = load_as(settings.fit, Fit)
    _check_levels(fit.study, settings.fit)
    model = _without_personal_rules(with_spreads(model_of(fit, settings.fit), fit), fit.study)
    warn_without_digests(model, settings.fit)
    for name in fit.study.knots:
        model = _with_knots_on_a_grid(model, name)
    model = replace(model, provenance=Provenance(versions=versions()))
    save(model, output)
    return model


def _names_people(column: str, study: Study) -> bool:
    names = (study.id_column, "participant_id")
    return spelling(column) in map(spelling, names)


def _check_levels(study: Study, path: Path) -> None:
    """A model cannot predict without the names of its covariates' levels."""
    for name, levels in study.coding.items():
        if levels and _names_people(name, study):
            raise ConnregError(
                f"its covariate {name!r} names the participants", "Fit it without that one.", path
            )
        if levels and (rare := np.bincount(study.level_codes(name)) < FEWEST).any():
            warn(
                f"The model names {name} = {listing(np.array(levels)[rare])}, with fewer than "
                f"{FEWEST} participants each, and holds their effects. That tells of individuals."
            )


def _without_personal_rules(model: TrainedModel, study: Study) -> TrainedModel:
    if personal := [rule for rule in study.where if _is_personal(rule, study)]:
        warn(
            f"These rules could single somebody out, and were not exported: {listing(personal)}. "
            "predict will not apply them."
        )
    kept = tuple(rule for rule in study.where if rule not in personal)
    return replace(
        model,
        blueprint=replace(model.blueprint, where=kept),
        training=replace(model.training, n_rules_withheld=len(personal)),
    )


def _is_personal(text: str, study: Study) -> bool:
    """Whether a rule is about ids or families, or lists values that few rows have."""
    rule = Rule.parse(text)
    is_family = study.groups != study.site and spelling(rule.column) == spelling(study.groups or "")
    if is_family or _names_people(rule.column, study):
        return True
    if rule.operator not in ("=", "!=") or rule.names_missing or rule.column in study.measured:
        return False
    n_rows = len(study.y) if rule.operator == "=" else study.where[text]
    return n_rows < FEWEST * len(rule.values)


def _with_knots_on_a_grid(model: TrainedModel, name: str) -> TrainedModel:
    """The same curve without the study's knots, each of which is one participant's value."""
    blueprint, combat = model.blueprint, model.harmonization
    knots, change = regrid_spline(blueprint.knots[name])
    columns = blueprint.specification.terms[name].columns

    def convert(effects: np.ndarray) -> np.ndarray:
        before, after = effects[: columns.start], effects[columns.stop :]
        return np.concatenate([before, change @ effects[columns], after])

    blueprint = replace(blueprint, knots=blueprint.knots | {name: knots})
    if combat and blueprint.site:
        first = blueprint.specification.terms[blueprint.site].start
        effects = convert(combat.covariate_effects)
        combat = replace(combat, covariate_effects=effects, first_column=first)
    return replace(model, blueprint=blueprint, beta=convert(model.beta), harmonization=combat)
