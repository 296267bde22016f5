"""New participants, described as a fitted study was."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import listing, warn
from connreg.preparation.embedding import embed
from connreg.preparation.quality import MEASURES
from connreg.readers.tables.table import spelling
from connreg.results.connectomes import Connectomes, Nodes, Recipe
from connreg.results.covariates import Product
from connreg.results.model import Blueprint, TrainedModel
from connreg.results.study import Study
from connreg.study.coding.covariates import code_covariates
from connreg.study.coding.outcome import rename_levels
from connreg.study.cohorts import source_of
from connreg.study.selection.roster import Roster
from connreg.study.selection.rules import Rule, leaves_nobody
from connreg.study.tables.columns import Column, level_key
from connreg.study.tables.variables import Variables


def edge_order(study: Blueprint, theirs: Recipe, path: Path) -> np.ndarray:
    """For each of the model's edges, its place among the new connectomes' edges."""
    _check_comparable(study, theirs, path)
    return edge_places(study.recipe, theirs, path)


def edge_places(ours: Recipe, theirs: Recipe, path: Path | None) -> np.ndarray:
    """For each of our edges, its place among theirs, by the nodes' names alone."""
    if ours.layout == theirs.layout and _node_names(ours) == _node_names(theirs):
        return np.arange(ours.layout.n_edges)
    rows = _node_order(ours.nodes, theirs.nodes, path)
    columns = _node_order(ours.columns, theirs.columns, path)
    places = theirs.layout.unpack(np.arange(theirs.layout.n_edges))
    return ours.layout.pack(places[np.ix_(rows, columns)])


def _node_names(recipe: Recipe) -> tuple[tuple[str, ...], ...]:
    return recipe.nodes.names, recipe.columns.names


def align_coefficients(model: TrainedModel, study: Study, stored: Recipe, path: Path) -> np.ndarray:
    """The model's coef for this study's nodes, (p, q) or (levels, p, q), or else a refusal.

    ``stored`` is the recipe of the study's connectomes, before any --networks. ``path`` is the
    model's. An edge that the model's own --networks left out gets 0.
    """
    ours, theirs = model.blueprint, study.recipe
    if ours.embedding != study.embedding:
        raise ConnregError(
            f"its embedding is {ours.embedding}, and this study's is {study.embedding}",
            f"Give --embedding {ours.embedding}.",
            path,
        )
    try:
        _check_comparable(ours, stored, path)
        places = edge_places(ours.recipe, theirs, path)
    except ConnregError as error:
        cause = f"it does not suit this study's connectomes file: {error.cause}"
        raise ConnregError(cause, error.remedy, path) from None
    if ours.embedded_from and len(places) != theirs.layout.n_edges:
        raise ConnregError(
            "it embedded fewer nodes than this study does, which changes every edge",
            f"Give --networks {','.join(ours.networks)}.",
            path,
        )
    edges = np.zeros((*model.coef.shape[:-2], theirs.layout.n_edges))
    edges[..., places] = ours.recipe.layout.pack(model.coef)
    return theirs.layout.unpack(edges)


def _check_comparable(study: Blueprint, theirs: Recipe, path: Path) -> None:
    ours = study.recipe

    def form(n_rows: int, recipe: Recipe) -> str:
        n_columns = recipe.layout.n_columns if recipe.column_nodes else n_rows
        shape = f"{n_rows} x {n_columns}"
        return f"{shape} symmetric" if recipe.layout.symmetric else shape

    # After --networks, the new matrices may have all the nodes, or by name just the model's.
    n_rows = ours.layout.n_rows
    if study.node_mask is not None and not (ours.nodes.named and theirs.layout.n_rows == n_rows):
        n_rows = len(study.node_mask)
    for what, trained, given in (
        ("atlas", ours.atlas, theirs.atlas),
        ("transform", ours.transform, theirs.transform),
        ("kind of connectivity", ours.connectivity, theirs.connectivity),
        ("shape", form(n_rows, ours), form(theirs.layout.n_rows, theirs)),
    ):
        if trained and given and trained != given:
            raise ConnregError(
                f"its {what} is {given}, and the model was trained on {trained}",
                "Build these connectomes with the training study's options.",
                path,
            )
    if ours.input_type != theirs.input_type or ours.denoise != theirs.denoise:
        warn(f"These connectomes were made otherwise than the model's. Those were: {ours.method}")


def _node_order(ours: Nodes, theirs: Nodes, path: Path | None) -> list[int]:
    place = {name: node for node, name in enumerate(theirs.names)}
    if absent := [name for name in ours.names if name not in place]:
        raise ConnregError(
            f"it lacks the model's nodes {listing(absent, 3)}; its own are "
            f"{listing(theirs.names, 3)}",
            "Build these connectomes with the training study's --atlas and --nodes.",
            path,
        )
    return [place[name] for name in ours.names]


def new_edges(study: Blueprint, new: Connectomes, roster: Roster, order: np.ndarray) -> np.ndarray:
    """The roster's edges in the model's order: embedded and subtracted as the study's were."""
    rows = roster.scans
    edges = new.edges[np.ix_(rows, order)]
    if source := _source(study, new):
        names = [roster.names[row] for row in rows]
        embed(study.recipe.layout, edges, _diagonals(study, new, rows), source, names)
    n = len(roster.rows)
    return edges[n:] - edges[:n] if study.change else edges


def _source(study: Blueprint, new: Connectomes) -> str | None:
    """What the new edges are to the embedding. A few weak Fisher z look like correlations."""
    if study.embedded_from is None:
        return None
    source = source_of(new)
    was_guessed = new.recipe.connectivity is None and len(new.edges) < 10
    if was_guessed and (source, study.embedded_from) == ("correlation", "fisher-z"):
        return "fisher-z"
    return source


def _diagonals(study: Blueprint, new: Connectomes, rows: np.ndarray) -> np.ndarray | None:
    """In the order of the model's nodes, which ``edge_order`` has found to be there."""
    if new.diagonals is None:
        return None
    nodes = [new.recipe.nodes.names.index(name) for name in study.recipe.nodes.names]
    return new.diagonals[rows][:, nodes]


def apply_rules_to_new(
    study: Blueprint, given: Sequence[str], variables: Variables, roster: Roster
) -> None:
    """Apply the rules given to predict or, without any, those of the training study.

    A training rule that nobody here meets, such as one on the site, is set aside with a warning.
    A rule on the outcome does not exclude those whose outcome is unknown.
    """
    _forget_namesakes(study, variables)
    rules = []
    for rule in map(Rule.parse, given or study.where):
        labels = study.labels if variables.is_same_column(rule.column, study.outcome) else {}
        if given:
            rule.check_levels(variables, labels)
        if variables.has(rule.column):
            rules.append((rule, rule.with_codes(labels)))
            variables.choose_rows(rule.column, rules[-1][1].holds)
        elif not variables.is_same_column(rule.column, study.outcome):
            warn(
                f"The model was trained where {rule}, which cannot be checked here. To apply "
                f"that rule, give a --participants table with the column {rule.column!r}."
            )
    for rule, with_codes in rules:
        column = variables.column(rule.column, roster.rows)
        met = with_codes.holds(column)
        if not given and variables.is_same_column(rule.column, study.outcome):
            met |= column.missing
        if met.any():
            roster.apply_rule(str(rule), column, met, rule.names_missing, intended=bool(given))
        elif given:
            raise leaves_nobody(rule, column)
        else:
            warn(
                f"The model was trained where {rule}, which nobody here meets. They were predicted "
                "all the same; to choose among them, give predict a --where of its own."
            )


def _forget_namesakes(study: Blueprint, variables: Variables) -> None:
    """A training table's column `density`, say, must not be replaced by the measured density."""
    used = (study.outcome, *study.coding, *(Rule.parse(rule).column for rule in study.where))
    for name in MEASURES:
        if name not in study.measured and spelling(name) in map(spelling, used):
            variables.forget_measure(name)


def read_covariate(study: Blueprint, name: str, variables: Variables, rows: np.ndarray) -> Column:
    """A new cohort that names no site is taken for one new site."""
    if name == study.site and not variables.has(name):
        return Column(name, np.full(len(rows), "unnamed"))
    return replace(variables.column(name, rows, as_text=bool(study.coding[name])), name=name)


def at_new_site(study: Blueprint, site: Column) -> np.ndarray:
    known = study.coding[site.name]
    return ~np.isin(list(map(level_key, site.values)), list(map(level_key, known)))


def code_new_covariates(
    study: Blueprint, columns: Sequence[Column], n: int, adapting: bool = False
) -> np.ndarray:
    """With the training study's levels and knots. A new site gets the average site's effect."""
    columns, new_site = list(columns), np.zeros(n, dtype=bool)
    for place, column in enumerate(columns):
        if column.name == study.site:
            known = study.coding[column.name]
            new_site = at_new_site(study, column)
            if new_site.any():
                warn(
                    f"The model never saw {column.name} = {listing(column.take(new_site).levels())}"
                    ", and gives it the average site's effect. Predictions there may all be "
                    "shifted alike; comparisons within a site are not affected."
                )
            if new_site.any() and study.harmonize != "none" and not adapting:
                warn(
                    "ComBat knows nothing of a new site, whose edges were left as they are. "
                    "--adapt learns its shift and scale."
                )
            columns[place] = replace(column, values=np.where(new_site, known[0], column.values))
    covariates = code_covariates(study.specification, columns, n)
    if study.site and new_site.any():
        covariates[new_site, study.specification.terms[study.site].columns] = study.site_shares
        for term in study.specification.terms.values():
            if isinstance(term, Product):
                covariates[:, term.columns] = term.recode(covariates)
    return covariates


def code_known_outcome(study: Blueprint, outcome: Column) -> np.ndarray:
    """The outcome as the study coded it, with NaN where it is missing or of another level."""
    if study.levels:
        codes = dict.fromkeys(map(level_key, study.pooled_levels), 0)
        codes |= {level_key(level): code for code, level in enumerate(study.levels)}
        names = rename_levels(outcome.labels().tolist(), study.labels)
        y = np.array([codes.get(level_key(name), np.nan) for name in names], dtype=float)
    else:
        y = outcome.values if outcome.is_numeric else np.full(len(outcome.values), np.nan)
    if unknown := outcome.take(np.isnan(y)).levels():
        warn(f"Not scored, as the model knows no such {study.outcome}: {listing(unknown)}.")
    return y
