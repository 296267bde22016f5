"""From the study options to a study: who takes part, with which outcome, covariates and groups."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from connreg.errors import ConnregError, UsageError
from connreg.messages import count, inform, listing, warn
from connreg.readers.any_array import read_array
from connreg.readers.array import are_words
from connreg.results.connectomes import Connectomes, Recipe
from connreg.results.study import Study
from connreg.study.coding import check_covariates, code_covariates, code_outcome, learn_coding
from connreg.study.participants import Column, Participants

MOST_MISSING = 0.25  # of the edges that most participants have
_FEWEST = 6


@dataclass(frozen=True)
class StudyOptions:
    participants: Path | None = None
    outcome: str | None = None
    id_column: str | None = None
    positive: str | None = None
    covariates: tuple[str, ...] = ()
    groups: str | None = None
    family: str | None = None
    na_values: tuple[str, ...] = ()
    standardize: bool = False
    weights: Path | None = None

    def files(self) -> dict[str, Path]:
        named = {"participants": self.participants, "weights": self.weights}
        return {role: path for role, path in named.items() if path}


def define_study(connectomes: Connectomes, options: StudyOptions) -> Study:
    if options.participants is None or options.outcome is None:
        raise UsageError("the study is not described", "Give --participants and --outcome.")
    path = options.participants
    expected = (options.outcome, *options.covariates)
    table = Participants(path, connectomes, options.id_column, options.na_values, expected)
    target = table.column(options.outcome)
    covariates = [table.column(name) for name in options.covariates]
    groups = [table.column(options.groups, as_text=True)] if options.groups else []
    if target.name in [column.name for column in covariates]:
        raise UsageError(f"{target.name!r} is the outcome", "Take it out of --covariates.")

    reasons = dict.fromkeys(range(len(connectomes.edges)), f"not in {path.name}")
    shares, holed = missing_shares(connectomes.edges, table.rows)
    for place, row in enumerate(table.rows):
        lacking = [c.name for c in (target, *covariates, *groups) if c.take(place).missing]
        reasons[row] = f"no value of {listing(lacking)}" if lacking else ""
        if not lacking and shares[place] > MOST_MISSING:
            reasons[row] = f"over {MOST_MISSING:.0%} of edges missing"
    exclusions = report_exclusions(connectomes, reasons)
    used = np.flatnonzero([not reasons[row] for row in table.rows])
    rows = table.rows[used]
    ids = tuple(connectomes.participant_ids[row] for row in rows)
    if len(set(ids)) < _FEWEST:
        raise ConnregError(
            f"only {count(len(set(ids)), 'participant')} can be used, and a study needs {_FEWEST}",
            "Check the ids, and the missing values of the outcome and the covariates.",
            path,
        )
    if n_filled := int(holed[used].sum()):
        warn(f"The missing edges of {count(n_filled, 'connectome')} get each training set's mean.")

    outcome = code_outcome(target.take(used), options.family, options.positive, path)
    covariates = [column.take(used) for column in covariates]
    check_covariates(covariates, outcome, path)
    coding = learn_coding(covariates)
    values, names = code_covariates(covariates, coding, len(rows), path)
    if coding:
        inform(
            "Covariates: " + ", ".join(f"{k} ({listing(v) or 'number'})" for k, v in coding.items())
        )
    return Study(
        recipe=connectomes.recipe,
        rows=rows,
        participant_ids=ids,
        sessions=tuple(connectomes.sessions[row] for row in rows),
        outcome=target.name,
        family=outcome.family,
        y=outcome.y,
        covariates=values,
        covariate_names=names,
        units=_units(ids, groups[0].take(used) if groups else None, path),
        levels=outcome.levels,
        coding=coding,
        pooled_levels=outcome.pooled,
        id_column=table.id_column,
        na_values=options.na_values,
        groups=groups[0].name if groups else None,
        standardize=options.standardize,
        edge_weights=_read_weights(options.weights, connectomes.recipe)
        if options.weights
        else None,
        n_filled=n_filled,
        exclusions=exclusions,
    )


def missing_shares(edges: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share that each row lacks of the edges that most rows have, and whether it lacks any."""
    absences = np.zeros(edges.shape[1], dtype=np.int32)
    holed = np.zeros(len(rows), dtype=bool)
    for place, row in enumerate(rows):
        if (holes := np.isnan(edges[row])).any():
            absences += holes
            holed[place] = True
    usual = 2 * absences < len(rows)
    shares = np.zeros(len(rows))
    shares[holed] = [
        np.isnan(edges[row, usual]).mean() if usual.any() else 1 for row in rows[holed]
    ]
    return shares, holed


def report_exclusions(connectomes: Connectomes, reasons: dict[int, str]) -> dict[str, np.ndarray]:
    """Warn of the rows that have a reason, and return them as a table."""
    out = {row: reason for row, reason in reasons.items() if reason}
    names = {
        row: " ".join(filter(None, (connectomes.participant_ids[row], connectomes.sessions[row])))
        for row in out
    }
    for reason in dict.fromkeys(out.values()):
        who = [names[row] for row in out if out[row] == reason]
        warn(f"Left out {count(len(who), 'connectome')}, {reason}: {listing(who)}.")
    return {
        "participant_id": np.array(list(names.values()), dtype=str),
        "reason": np.array(list(out.values()), dtype=str),
    }


def _units(ids: tuple[str, ...], groups: Column | None, path: Path) -> np.ndarray:
    """Rows joined by a participant or by a group, so that neither is ever split."""
    people = np.unique(ids, return_inverse=True)[1]
    if groups is None:
        return people
    sets = np.unique(groups.values, return_inverse=True)[1] + people.max() + 1
    links = coo_array((np.ones(len(ids)), (people, sets)), shape=(sets.max() + 1,) * 2)
    units = connected_components(links, directed=False)[1][people]
    if (n_units := units.max() + 1) < 2:
        raise ConnregError(f"{groups.name!r} puts everyone in one group", "Drop --groups.", path)
    if n_units < 10:
        warn(f"With only {n_units} groups to resample, intervals and edge frequencies are coarse.")
    return units


def _read_weights(path: Path, recipe: Recipe) -> np.ndarray:
    array, layout = read_array(path), recipe.layout
    weights = np.array(array.values, dtype=float)
    if weights.shape != layout.shape:
        raise ConnregError(
            f"its shape is {weights.shape}, and the connectomes' {layout.shape}",
            "Give one weight for each entry of a matrix.",
            path,
        )
    labels = array.column_names or array.row_names
    if labels and are_words(labels) and recipe.nodes.named and recipe.column_nodes is None:
        if sorted(labels) != sorted(recipe.nodes.names) or (array.row_names or labels) != labels:
            raise ConnregError("its names are not the nodes'", "Use the same names, or none.", path)
        order = [labels.index(name) for name in recipe.nodes.names]
        weights = weights[np.ix_(order, order)]
    if not np.all(np.isfinite(weights) & (weights >= 0)):
        raise ConnregError("weights must be finite and not negative", "Correct them.", path)
    if layout.symmetric and not np.allclose(weights, weights.T):
        raise ConnregError("the weights are not symmetric", "Fill both triangles alike.", path)
    return weights
