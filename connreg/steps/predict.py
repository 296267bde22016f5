"""predict: a fitted model applied to new participants."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from connreg.errors import ConnregError, UsageError
from connreg.inference.prediction.metrics import Predictions
from connreg.inference.prediction.predictor import Predictor
from connreg.messages import count, listing, warn
from connreg.preparation.learned import Preparation
from connreg.report.exports import tsv
from connreg.results.connectomes import Connectomes
from connreg.results.fit import Fit
from connreg.results.model import Blueprint, TrainedModel
from connreg.solvers.loss.families import FAMILIES
from connreg.steps.models import model_of
from connreg.store.container import check_result_path
from connreg.store.files import expect_kind, load_as
from connreg.store.predictions import write_predictions
from connreg.study.change import find_sessions, new_outcome, pair_sessions
from connreg.study.new_cohort import (
    apply_rules_to_new,
    code_known_outcome,
    code_new_covariates,
    edge_order,
    new_edges,
    read_covariate,
)
from connreg.study.selection.roster import Roster
from connreg.study.tables.columns import Column
from connreg.study.tables.participants import Joining
from connreg.study.tables.plausibility import check_column
from connreg.study.tables.variables import Variables


@dataclass(frozen=True)
class Settings:
    fit: Path
    connectomes: Path
    participants: tuple[Path, ...] = ()
    id_column: str | None = None
    session_column: str | None = None
    where: tuple[str, ...] = ()


def run(settings: Settings, output: Path) -> dict[str, Any]:
    """Write the predictions, and return a summary with scores if the outcome is known."""
    fit, trained_ids = _load(settings.fit)
    new = load_as(settings.connectomes, Connectomes)
    check_result_path(output, [settings.fit, settings.connectomes, *settings.participants])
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
    covariates = code_new_covariates(study, columns, len(rows))
    preparation = Preparation(study.recipe.layout, fit.edge_means, fit.harmonization)
    eta = Predictor(preparation, fit.coef, fit.beta).linear_predictor(
        new_edges(study, new, roster, order), covariates
    )

    summary: dict[str, Any] = {"n_predicted": len(rows)}
    if variables.has(study.outcome):
        outcome = variables.column(study.outcome, rows, as_text=bool(study.levels))
        if study.change:
            outcome = new_outcome(outcome, variables, roster, study.outcome_is_change)
        sites = next((column.values for column in columns if column.name == study.site), None)
        summary |= _scores(
            study, outcome, eta, [new.participant_ids[row] for row in rows], sites, trained_ids
        )
    records = _records(study, new, rows, eta)
    write_predictions(output, tsv(list(records[0]), records).encode())
    return summary


def _load(path: Path) -> tuple[TrainedModel, tuple[str, ...]]:
    """The model and the ids that trained it, which only a fit knows."""
    if expect_kind(path, "fit", "model") == "model":
        return load_as(path, TrainedModel), ()
    fit = load_as(path, Fit)
    return model_of(fit, path), fit.study.participant_ids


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


def _scores(
    study: Blueprint,
    outcome: Column,
    eta: np.ndarray,
    ids: list[str],
    sites: np.ndarray | None,
    trained_ids: tuple[str, ...],
) -> dict[str, Any]:
    y = code_known_outcome(study, outcome)
    if (known := ~np.isnan(y)).sum() < 2:
        return {}
    if not study.outcome_is_change:
        check_column(outcome.take(known))
    if seen := len(set(np.array(ids)[known].tolist()) & set(trained_ids)):
        warn(
            f"{count(seen, 'id')} also occur in the training study, so the scores may be "
            "optimistic."
        )
    size = len(study.levels)
    y = study.kind.encode(y[known], size)
    mean = np.broadcast_to(study.outcome_mean, y.shape)
    strata = None if sites is None else sites[known]
    scored = Predictions(FAMILIES[study.family], y, eta[known], mean, strata=strata)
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
        record: dict[str, object] = {"participant_id": new.participant_ids[row]}
        record |= study.kind.prediction(mean, study.levels)
        if any(new.sessions) and not study.change:
            record["session"] = new.sessions[row]
        records.append(record)
    return records
