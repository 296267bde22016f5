"""predict: a fitted model applied to new participants."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from connreg.errors import ConnregError, UsageError
from connreg.messages import count, listing, warn
from connreg.report.exports import tsv
from connreg.results.connectomes import Connectomes, Nodes, Recipe
from connreg.results.fit import Fit
from connreg.results.study import Study
from connreg.safe import check_output, write_all
from connreg.solvers.families import FAMILIES
from connreg.store.files import load_as
from connreg.study.coding import code_covariates, response
from connreg.study.definition import MOST_MISSING, report_exclusions
from connreg.study.participants import Column, Participants, level_key
from connreg.study.scores import Predictions


@dataclass(frozen=True)
class Settings:
    fit: Path
    connectomes: Path
    participants: Path | None = None
    id_column: str | None = None


def run(settings: Settings, output: Path) -> dict[str, Any]:
    """Write the predictions, and return a summary with scores if the outcome is known."""
    fit, new = load_as(settings.fit, Fit), load_as(settings.connectomes, Connectomes)
    given = filter(None, (settings.fit, settings.connectomes, settings.participants))
    check_output(output, [*given, *(u.path for u in fit.provenance.upstream.values())])
    study, n = fit.study, len(new.edges)
    offsets, shares = _edge_terms(fit, new, settings.connectomes)
    reasons = {
        row: f"over {MOST_MISSING:.0%} of edges missing" * bool(share > MOST_MISSING)
        for row, share in enumerate(shares)
    }
    table = _table(settings, study, new)
    columns = [_column(name, table, new, bool(levels)) for name, levels in study.coding.items()]
    for column in columns:
        reasons |= dict.fromkeys(np.flatnonzero(column.missing), f"no value of {column.name}")
    report_exclusions(new, reasons)
    rows = np.array([row for row in range(n) if not reasons[row]], dtype=int)
    if not len(rows):
        raise ConnregError("nobody can be predicted", "See the warnings.", settings.connectomes)
    if filled := int(np.count_nonzero(shares[rows])):
        warn(f"The missing edges of {count(filled, 'connectome')} get the training mean.")
    chosen = [column.take(rows) for column in columns]
    covariates, _ = code_covariates(chosen, study.coding, len(rows), settings.participants)
    eta = offsets[rows] + covariates @ fit.beta

    summary: dict[str, Any] = {"n_predicted": len(rows)}
    if table and table.has(study.outcome):
        outcome = _column(study.outcome, table, new, bool(study.levels)).take(rows)
        summary |= _scores(study, outcome, eta, [new.participant_ids[row] for row in rows])
    records = _records(study, new, rows, eta)
    write_all({output: tsv(list(records[0]), records).encode()})
    return summary


def _edge_terms(fit: Fit, new: Connectomes, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """sum(A * coef) for each connectome, and the share that it lacks of the model's edges."""
    ours, theirs = fit.study.recipe, new.recipe
    _check_comparable(ours, theirs, path)
    rows, columns = (
        _order(ours.nodes, theirs.nodes, path),
        _order(ours.columns, theirs.columns, path),
    )
    layout = ours.layout
    source = layout.pack(layout.unpack(np.arange(layout.n_edges))[np.ix_(rows, columns)])
    weights, seen = layout.copies * layout.pack(fit.coef), fit.edge_means != 0
    offsets, shares = [], []
    for row in new.edges:
        holes = np.isnan(edges := row[source])
        offsets.append(weights @ np.where(holes, fit.edge_means, edges).astype(float))
        shares.append(np.sum(holes & seen) / max(seen.sum(), 1))
    return np.array(offsets), np.array(shares)


def _check_comparable(ours: Recipe, theirs: Recipe, path: Path) -> None:
    def form(recipe: Recipe) -> str:
        return "{} x {}".format(*recipe.layout.shape) + " symmetric" * recipe.layout.symmetric

    for what, trained, given in (
        ("atlas", ours.atlas, theirs.atlas),
        ("transform", ours.transform, theirs.transform),
        ("kind of connectivity", ours.connectivity, theirs.connectivity),
        ("shape", form(ours), form(theirs)),
    ):
        if trained and given and trained != given:
            raise ConnregError(
                f"its {what} is {given}, and the model was trained on {trained}",
                "Build these connectomes with the training study's options.",
                path,
            )
    if ours.input_type != theirs.input_type or ours.denoise != theirs.denoise:
        warn(f"These connectomes were made otherwise than the model's. Those were: {ours.method}")


def _order(ours: Nodes, theirs: Nodes, path: Path) -> list[int]:
    place = {name: node for node, name in enumerate(theirs.names)}
    if absent := [name for name in ours.names if name not in place]:
        raise ConnregError(
            f"it lacks the model's nodes {listing(absent, 3)}; its own are "
            f"{listing(theirs.names, 3)}",
            "Build these connectomes with the training study's --atlas and --nodes.",
            path,
        )
    return [place[name] for name in ours.names]


def _table(settings: Settings, study: Study, new: Connectomes) -> Participants | None:
    if settings.participants is None:
        if needed := [name for name in study.coding if name not in new.measures]:
            raise UsageError(f"the model needs {listing(needed)}", "Give --participants.")
        return None
    return Participants(
        settings.participants,
        new,
        settings.id_column,
        study.na_values,
        (study.outcome, *study.coding),
        usual_id=study.id_column,
    )


def _column(name: str, table: Participants | None, new: Connectomes, as_text: bool) -> Column:
    """A value for every connectome, missing where the table has no row."""
    if table is None:
        return Column(name, new.measures[name])
    own = table.column(name, as_text=as_text)
    values = np.full(len(new.edges), np.nan if own.is_numeric else "", dtype=own.values.dtype)
    values[table.rows] = own.values
    return Column(name, values)


def _scores(study: Study, outcome: Column, eta: np.ndarray, ids: list[str]) -> dict[str, Any]:
    if study.levels:
        codes = dict.fromkeys(map(level_key, study.pooled_levels), 0)
        codes |= {level_key(level): code for code, level in enumerate(study.levels)}
        y = np.array([codes.get(level_key(label), np.nan) for label in outcome.labels()])
    else:
        y = outcome.values if outcome.is_numeric else np.full(len(eta), np.nan)
    if unknown := set(outcome.labels()[np.isnan(y) & ~outcome.missing].tolist()):
        warn(f"Not scored, as the model knows no such {study.outcome}: {listing(sorted(unknown))}.")
    if (known := ~np.isnan(y)).sum() < 2:
        return {}
    if seen := len(set(np.array(ids)[known].tolist()) & set(study.participant_ids)):
        warn(
            f"{count(seen, 'id')} also occur in the training study, so the scores may be "
            "optimistic."
        )
    size = len(study.levels)
    y, trained = response(study.family, y[known], size), response(study.family, study.y, size)
    mean = np.broadcast_to(trained.mean(axis=0), y.shape)
    scored = Predictions(FAMILIES[study.family], y, eta[known], mean)
    return {"n_scored": len(y), **scored.metrics(), **scored.calibration()}


def _records(
    study: Study, new: Connectomes, rows: np.ndarray, eta: np.ndarray
) -> list[dict[str, object]]:
    records = []
    for row, mean in zip(rows, FAMILIES[study.family].mean(eta).tolist(), strict=True):
        record: dict[str, object] = {"participant_id": new.participant_ids[row], "prediction": mean}
        if study.family == "binomial":
            record |= {"prediction": study.levels[mean > 0.5], "probability": mean}
        elif study.levels:
            record |= {"prediction": study.levels[np.argmax(mean)], "probability": max(mean)}
            record |= {f"probability_{k}": v for k, v in zip(study.levels, mean, strict=True)}
        records.append(record | ({"session": new.sessions[row]} if any(new.sessions) else {}))
    return records
