"""From a study to the arrays that inference works on."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from connreg.inference.cohort import Cohort
from connreg.inference.confounds import CURVED, curvature_p_value, slopes_p_value
from connreg.inference.grouping import find_grouping, renumber
from connreg.messages import inform, listing, warn
from connreg.preparation.embedding import detect_source, refuse_embedding
from connreg.results.connectomes import Connectomes
from connreg.results.covariates import Category, Line, Spline, Term
from connreg.results.study import Study
from connreg.solvers.edges.edge_table import EdgeTable
from connreg.solvers.loss.families import FAMILIES
from connreg.study.embedded import embed_study, table_with_gram
from connreg.study.tables.roles import looks_like_codes


def source_of(connectomes: Connectomes) -> str:
    """What the edges are to the log embedding: correlation, fisher-z or covariance."""
    recipe = connectomes.recipe
    if recipe.connectivity == "partial-correlation":
        refuse_embedding("these are partial correlations, which do not form a correlation matrix")
    if recipe.transform == "log1p":
        refuse_embedding("the edges went through log1p, as counts of streamlines do")
    if recipe.layout.symmetric and recipe.transform == "fisher-z":
        return "fisher-z"
    if recipe.connectivity:
        return recipe.connectivity
    source = detect_source(recipe.layout, connectomes.edges, connectomes.diagonals)
    inform(f"For the embedding, the supplied edges were taken as {source}.")
    return source


def cohort_of(
    study: Study,
    connectomes: Connectomes,
    seed: int,
    path: Path | None = None,
    needs_gram: bool = False,
) -> Cohort:
    """The edges are too large to copy, so the cohort takes them over from the connectomes.

    Given the ``path`` of their file, what is slow to compute is cached beside it.
    """
    edges, entry = embed_study(study, connectomes, path)
    rows = study.rows
    if needs_gram and entry and (table := table_with_gram(study, edges, entry)):
        return _cohort_on(table, np.arange(len(rows)), study, seed)
    if study.later_rows is not None:
        for row, later in zip(rows, study.later_rows, strict=True):
            edges[row] = edges[later] - edges[row]
    if len(rows) < len(edges):
        for place, row in enumerate(rows):  # the shared products need not run over the others
            edges[place] = edges[row]
        edges, rows = edges[: len(rows)], np.arange(len(rows))
    return _cohort_on(EdgeTable.adopt(study.recipe.layout, edges), rows, study, seed)


def cohort_without_edges(study: Study, seed: int) -> Cohort:
    """For scoring stored predictions. Every row points at one empty connectome."""
    layout = study.recipe.layout
    table = EdgeTable.adopt(layout, np.zeros((1, layout.n_edges), dtype=np.float32))
    return _cohort_on(table, np.zeros(len(study.y), dtype=int), study, seed)


def _cohort_on(table: EdgeTable, rows: np.ndarray, study: Study, seed: int) -> Cohort:
    people = renumber(np.array(study.participant_ids)) if study.people is None else study.people
    grouping = find_grouping(
        study.y,
        people,
        groups=study.units if study.groups else None,
        sites=study.level_codes(study.site) if study.site in study.coding else None,
        groups_are_covariate=study.groups in study.coding,
    )
    borrowed = [model.coef for model in study.borrowed.values()]
    return Cohort(
        table,
        rows,
        FAMILIES[study.family],
        study.kind.encode(study.y, len(study.levels)),
        study.covariates,
        clusters=grouping.clusters,
        people=people,
        standardize=study.standardize,
        edge_weights=study.edge_weights,
        seed=seed,
        terms=tuple(_marking_codes(term, study) for term in study.specification.terms.values()),
        strata=grouping.strata,
        large_groups=grouping.large_groups,
        harmonize=study.harmonize == "combat",
        borrowed=np.array(borrowed) if borrowed else None,
    )


def _marking_codes(term: Term, study: Study) -> Term:
    if isinstance(term, Line) and looks_like_codes(term.name, study.covariates[:, term.start]):
        return replace(term, is_code=True)
    return term


def warn_of_design(study: Study, cohort: Cohort) -> None:
    """Warn of groups that are really sites, and of covariates that are not the lines they seem."""
    n_groups = int(study.units.max()) + 1
    if cohort.large_groups is not None and study.groups != study.site:
        warn(
            f"{study.groups!r} has {n_groups} large groups, which look like sites and not "
            "families. They are held out whole, and the score and the tests compare within them. "
            f"To adjust for them and balance the folds, give --site {study.groups} instead; to "
            "hold them out as well, give both."
        )
    elif cohort.large_groups is None and study.groups and n_groups < 10:
        warn(
            f"With only {n_groups} groups to resample, intervals and edge frequencies are coarse. "
            "If the groups are sites, give --site instead."
        )
    if cohort.harmonize and study.groups == study.site:
        warn(
            "ComBat cannot learn a site that is held out whole, so held-out edges are left as they "
            "are. Only the training sites are harmonised with one another."
        )
    for term in cohort.terms:
        is_line = isinstance(term, Line) and not term.is_code
        if is_line and (p_value := curvature_p_value(cohort, term)) < CURVED:
            few = len(np.unique(cohort.covariates[:, term.columns])) <= 5
            warn(
                f"{term.name!r} entered as a line, but its relation with {study.outcome!r} is "
                f"clearly curved (p = {p_value:.1g}). The model may use edges to make up the "
                f"curve, which raises its score. Add --smooth {term.name}"
                + (f", or --categorical {term.name}." if few else ".")
            )
        elif (isinstance(term, Spline) or is_line) and not study.within:
            _warn_of_slopes(study, cohort, term)
    for term in cohort.terms:
        if isinstance(term, Category):
            lost = cohort.levels_with_effect(term) & ~cohort.learnable_levels(term)
            if lost.any():
                warn(
                    f"There are too few with {term.name} = {listing(np.array(term.levels)[lost])} "
                    "to learn their own part of a product. A model predicts them as from an "
                    "average level."
                )


def _warn_of_slopes(study: Study, cohort: Cohort, number: Term) -> None:
    multiplied = [product.partner(number.name) for product in cohort.products]
    for category in cohort.terms:
        if not isinstance(category, Category) or category in multiplied:
            continue
        if (p_value := slopes_p_value(cohort, number, category)) < CURVED:
            warn(
                f"{number.name!r} entered with one slope, but its relation with {study.outcome!r} "
                f"clearly differs by {category.name!r} (p = {p_value:.1g}). If the edges' does "
                "too, that alone can make a finding. Add --covariates "
                f"'{number.name}*{category.name}'."
            )
