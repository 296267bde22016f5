"""From a study to the arrays that inference works on."""

import numpy as np

from connreg.inference.cohort import Cohort, response
from connreg.inference.confounds import CURVED, curvature_p_value
from connreg.inference.covariates import Term
from connreg.inference.grouping import find_grouping, renumbered
from connreg.messages import warn
from connreg.results.connectomes import Connectomes
from connreg.results.study import Study
from connreg.solvers.design import EdgeTable
from connreg.solvers.families import FAMILIES
from connreg.study.networks import select_edges
from connreg.study.roles import looks_like_codes


def cohort_of(study: Study, connectomes: Connectomes, seed: int) -> Cohort:
    """The edges are too large to copy, so the cohort takes them over from the connectomes."""
    edges = select_edges(connectomes, study.node_mask)
    edges.flags.writeable = True
    people = renumbered(np.array(study.participant_ids)) if study.people is None else study.people
    grouping = find_grouping(
        study.y,
        people,
        groups=study.units if study.groups else None,
        sites=study.level_codes(study.site) if study.site in study.coding else None,
        groups_are_covariate=study.groups in study.coding,
    )
    return Cohort(
        EdgeTable.adopt(study.recipe.layout, edges),
        study.rows,
        FAMILIES[study.family],
        response(study.family, study.y, len(study.levels)),
        study.covariates,
        clusters=grouping.clusters,
        people=people,
        standardize=study.standardize,
        edge_weights=study.edge_weights,
        seed=seed,
        terms=tuple(_term(study, name) for name in study.coding),
        strata=grouping.strata,
        large_groups=grouping.large_groups,
    )


def _term(study: Study, name: str) -> Term:
    columns = study.covariate_columns[name]
    if study.coding[name]:
        return Term(name, "site" if name == study.site else "category", columns)
    if name in study.knots:
        return Term(name, "spline", columns)
    is_code = looks_like_codes(name, study.covariates[:, columns.start])
    return Term(name, "code" if is_code else "line", columns)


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
    for term in cohort.terms:
        if term.kind == "line" and (p_value := curvature_p_value(cohort, term)) < CURVED:
            few = len(np.unique(cohort.covariates[:, term.columns])) <= 5
            warn(
                f"{term.name!r} entered as a line, but its relation with {study.outcome!r} is "
                f"clearly curved (p = {p_value:.1g}). The model may use edges to make up the "
                f"curve, which raises its score. Add --smooth {term.name}"
                + (f", or --categorical {term.name}." if few else ".")
            )
