"""predict: a fitted model applied to new participants."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from connreg.errors import ConnregError, UsageError
from connreg.inference.prediction.predictor import Predictor
from connreg.messages import count, inform, listing, recording, warn
from connreg.preparation.learned import Preparation
from connreg.report.exports import tsv
from connreg.results.connectomes import Connectomes
from connreg.results.fit import Fit
from connreg.results.model import Blueprint, TrainedModel
from connreg.results.validation import Validation
from connreg.solvers.loss.families import FAMILIES
from connreg.steps.models import model_of, warn_without_digests, with_spreads
from connreg.steps.validate import score_predictions, validate
from connreg.store.container import check_result_path
from connreg.store.files import expect_kind, kind_of, load_as, save
from connreg.store.predictions import write_predictions
from connreg.store.provenance import record
from connreg.study.adaptation import adapt_sites
from connreg.study.change import find_sessions, new_outcome, pair_sessions
from connreg.study.digests import UNRECOGNISED, find_trained
from connreg.study.new_cohort import (
    apply_rules_to_new,
    code_known_outcome,
    code_new_covariates,
    edge_order,
    new_edges,
    read_covariate,
)
from connreg.study.scored_cohort import NewRows, read_groups, warn_of_ignored_structure
from connreg.study.selection.roster import Roster
from connreg.study.tables.columns import Column
from connreg.study.tables.participants import Joining
from connreg.study.tables.plausibility import check_column
from connreg.study.tables.variables import Variables

_OF_VALIDATION = ("score_interval", "intervals", "finding", "finding_p_value", "site_scores")


@dataclass(frozen=True)
class Settings:
    fit: Path
    connectomes: Path
    participants: tuple[Path, ...] = ()
    id_column: str | None = None
    session_column: str | None = None
    where: tuple[str, ...] = ()
    validation: Path | None = None
    adapt: bool = False
    site: str | None = None
    groups: str | None = None


def run(settings: Settings, output: Path) -> dict[str, Any]:
    """Write the predictions, and return a summary with scores if the outcome is known."""
    inputs = [settings.fit, settings.connectomes, *settings.participants]
    if settings.validation and settings.validation.resolve() == output.resolve():
        raise UsageError("--validation and -o name one file", "Give each a name of its own.")
    for path in filter(None, (output, settings.validation)):
        check_result_path(path, inputs)
    with recording() as warnings:
        summary, records, validation = _predict(settings)
    write_predictions(output, tsv(list(records[0]), records).encode())
    if settings.validation and validation:
        upstream = {kind_of(settings.fit): settings.fit, "new cohort": settings.connectomes}
        upstream |= {f"participants {i}": path for i, path in enumerate(settings.participants, 1)}
        provenance = record(settings, upstream, warnings, settings.validation)
        save(replace(validation, provenance=provenance), settings.validation)
    return summary


def _predict(
    settings: Settings,
) -> tuple[dict[str, Any], list[dict[str, object]], Validation | None]:
    fit, trained_ids = _load(settings)
    new = load_as(settings.connectomes, Connectomes)
    study, roster = fit.blueprint, Roster(new)
    order = edge_order(study, new.recipe, settings.connectomes)
    variables = _variables(settings, study, new)
    apply_rules_to_new(study, settings.where, variables, roster)
    if study.change:
        pair_sessions(roster, new, find_sessions(study.change, new))

    before = roster.rows
    columns = [read_covariate(study, name, variables, before) for name in study.coding]
    seen = order[fit.edge_means != 0]
    holes = np.array([np.isnan(new.edges[row, seen]).sum() for row in roster.scans])
    shares = roster.largest(holes) / max(len(seen), 1)
    roster.remove_incomplete(columns)
    roster.remove_mostly_missing(shares[np.isin(before, roster.rows)])
    rows, used = roster.rows, np.isin(before, roster.rows)
    if not len(rows):
        raise ConnregError("nobody can be predicted", "See the warnings.", settings.connectomes)
    if filled := int(np.count_nonzero(shares[used])):
        warn(f"The missing edges of {count(filled, 'connectome')} get the training mean.")
    columns = [column.take(used) for column in columns]
    for column in columns:
        check_column(column)
    predicted = NewRows(new, rows, columns, *_structure(settings, study, variables, rows, columns))
    covariates = code_new_covariates(study, columns, len(rows), settings.adapt)
    edges = new_edges(study, new, roster, order)
    adapted = adapt_sites(fit, predicted, edges, covariates) if settings.adapt else ()
    preparation = Preparation(study.recipe.layout, fit.edge_means, fit.harmonization)
    predictor = Predictor(preparation, fit.coef, fit.beta)
    eta = predictor.linear_predictor(edges, covariates)

    summary: dict[str, Any] = {"n_predicted": len(rows)}
    y, validation = _known_outcome(study, variables, roster), None
    if (known := ~np.isnan(y)).sum() >= 2:
        scored = predicted.take(known)
        warn_of_ignored_structure(study, scored, variables)
        summary |= _scores(study, scored, y[known], eta[known])
        if _are_unseen(settings, fit, trained_ids, new, roster, known):
            edge_part = eta - predictor.covariate_part(covariates)
            try:
                validation = validate(fit, scored, y[known], eta[known], edge_part[known], adapted)
            except ConnregError as error:
                if settings.validation:
                    raise
                warn(f"The scores have no intervals and no test: {error}")
    elif settings.validation:
        raise ConnregError(
            f"--validation needs the outcome, {study.outcome!r}, of two participants or more",
            "Give a --participants table with that column, coded as in training.",
        )
    if validation:
        shown = validation.printed_summary()
        summary |= validation.metrics | validation.calibration
        summary |= {key: shown[key] for key in _OF_VALIDATION}
        summary["verdict"] = validation.verdict
    return summary, _records(study, new, rows, eta), validation


def _load(settings: Settings) -> tuple[TrainedModel, tuple[str, ...]]:
    """The model and the ids that trained it, which only a fit knows."""
    if expect_kind(settings.fit, "fit", "model") == "model":
        model = load_as(settings.fit, TrainedModel)
        if n := model.training.n_rules_withheld:
            inform(f"The export withheld {count(n, 'rule')} of its training study's --where.")
        return model, ()
    fit = load_as(settings.fit, Fit)
    model = model_of(fit, settings.fit)
    return with_spreads(model, fit) if settings.adapt else model, fit.study.participant_ids


def _structure(
    settings: Settings,
    study: Blueprint,
    variables: Variables,
    rows: np.ndarray,
    columns: list[Column],
) -> tuple[Column | None, Column | None]:
    """The sites and the groups: as given, or else the model's where the tables have them."""
    site = next((column for column in columns if column.name == study.site), None)
    if settings.site and not (site and variables.is_same_column(settings.site, site.name)):
        site = variables.column(settings.site, rows, as_text=True)
        if site.missing.any():
            raise ConnregError(
                f"{site.name!r} is missing for {count(int(site.missing.sum()), 'connectome')}",
                f"Fill it in, or give --where '{site.name} != n/a'.",
                site.path,
            )
    elif site and not variables.has(site.name):
        site = None
    groups = settings.groups
    if not groups and study.groups and study.groups != study.site and variables.has(study.groups):
        groups = study.groups
    return site, read_groups(groups, variables, rows)


def _known_outcome(study: Blueprint, variables: Variables, roster: Roster) -> np.ndarray:
    """For each of the roster's rows, as the model codes it, or NaN."""
    if not variables.has(study.outcome):
        return np.full(len(roster.rows), np.nan)
    outcome = variables.column(study.outcome, roster.rows, as_text=bool(study.levels))
    if study.change:
        outcome = new_outcome(outcome, variables, roster, study.outcome_is_change)
    y = code_known_outcome(study, outcome)
    if (known := ~np.isnan(y)).sum() >= 2 and not study.outcome_is_change:
        check_column(outcome.take(known))
    return y


def _are_unseen(
    settings: Settings,
    model: TrainedModel,
    trained_ids: tuple[str, ...],
    new: Connectomes,
    roster: Roster,
    known: np.ndarray,
) -> bool:
    """Whether no scored connectome trained the model. If one did, a validation is refused."""
    warn_without_digests(model, settings.fit)
    if seen := len({new.participant_ids[row] for row in roster.rows[known]} & set(trained_ids)):
        warn(
            f"{count(seen, 'id')} also occur in the training study, so the scores may be "
            "optimistic."
        )
    trained = roster.largest(find_trained(model, new, roster.scans, settings.connectomes)) & known
    if not trained.any():
        return True
    who = listing(roster.names[row] for row in roster.rows[trained])
    cause = f"{count(int(trained.sum()), 'connectome')} here trained the model ({who})"
    remedy = f"Leave those participants out with --where. {UNRECOGNISED}"
    if settings.validation:
        raise ConnregError(f"{cause}, so this is no validation", remedy, settings.connectomes)
    warn(f"{cause}, so the scores are optimistic, and get no intervals and no test. {remedy}")
    return False


def _variables(settings: Settings, study: Blueprint, new: Connectomes) -> Variables:
    joining = Joining(
        settings.id_column,
        settings.session_column,
        study.na_values,
        expected=(study.outcome, *study.coding),
        usual_id=study.id_column,
        usual_session=study.session_column,
    )
    variables = Variables(settings.participants, new, joining)
    needed = [name for name in study.coding if name != study.site and not variables.has(name)]
    if needed and not settings.participants:
        raise UsageError(f"the model needs {listing(needed)}", "Give --participants.")
    return variables


def _scores(study: Blueprint, new: NewRows, y: np.ndarray, eta: np.ndarray) -> dict[str, Any]:
    size = len(study.levels)
    scored = score_predictions(study, y, eta, None if new.site is None else new.site.values)
    scores: dict[str, Any] = {"n_scored": len(y)}
    metrics = scored.metrics()
    if size > 2:  # the AUCs lead, since an accuracy hides small classes
        aucs = scored.class_aucs(np.ones((1, len(y))))[0].tolist()
        scores["auc"] = metrics["auc"]
        scores["class_aucs"] = dict(zip(study.levels, aucs, strict=True))
    scores |= metrics | scored.calibration()
    # The column of predictions has the likeliest class, which is another cut unless all are equal.
    if cut := study.kind.describe_cut(study.outcome_mean.squeeze(), study.levels):
        scores["balanced_accuracy_cut"] = cut
    return scores


def _records(
    study: Blueprint, new: Connectomes, rows: np.ndarray, eta: np.ndarray
) -> list[dict[str, object]]:
    records = []
    for row, mean in zip(rows, FAMILIES[study.family].mean(eta), strict=True):
        cells: dict[str, object] = {"participant_id": new.participant_ids[row]}
        cells |= study.kind.prediction(mean, study.levels)
        if any(new.sessions) and not study.change:
            cells["session"] = new.sessions[row]
        records.append(cells)
    return records
