"""New participants with a known outcome, as the cohort that intervals and tests work on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from connreg.inference.cohort import Cohort
from connreg.inference.grouping import find_grouping, renumber
from connreg.messages import listing, warn
from connreg.results.connectomes import Connectomes
from connreg.results.covariates import Line, Specification, spline_degrees, spline_knots
from connreg.results.model import Blueprint
from connreg.solvers.edges.edge_table import EdgeTable
from connreg.solvers.loss.families import FAMILIES
from connreg.study.coding.covariates import code_covariates
from connreg.study.selection.clusters import find_clusters, name_duplicates
from connreg.study.selection.duplicates import find_duplicates
from connreg.study.tables.columns import Column
from connreg.study.tables.roles import is_named_like, looks_like_codes
from connreg.study.tables.variables import Variables


@dataclass(frozen=True)
class NewRows:
    """The rows that were predicted, and what the tables say of each."""

    connectomes: Connectomes
    rows: np.ndarray
    covariates: Sequence[Column]  # the model's, with its site
    site: Column | None  # that scores compare within
    groups: Column | None

    def take(self, chosen: np.ndarray) -> "NewRows":
        return NewRows(
            self.connectomes,
            self.rows[chosen],
            [column.take(chosen) for column in self.covariates],
            None if self.site is None else self.site.take(chosen),
            None if self.groups is None else self.groups.take(chosen),
        )

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(self.connectomes.participant_ids[row] for row in self.rows)


def read_groups(name: str | None, variables: Variables, rows: np.ndarray) -> Column | None:
    """Those without a value are each a group of their own."""
    if name is None:
        return None
    column = variables.column(name, rows, as_text=True)
    alone = np.array([f"\t{row}" for row in rows])
    return replace(column, values=np.where(column.missing, alone, column.values))


def warn_of_ignored_structure(blueprint: Blueprint, new: NewRows, variables: Variables) -> None:
    if new.groups is None and blueprint.groups not in (None, blueprint.site):
        warn(
            f"The training study kept each {blueprint.groups!r} together, and there is no such "
            "column here. If these participants include relatives, name them with --groups."
        )
    if new.site is None:
        names = [n for n in variables.names() if is_named_like("site", n) or n == blueprint.site]
        names = [name for name in names if name not in (blueprint.outcome, *blueprint.coding)]
        if several := [n for n in names if len(variables.column(n, new.rows).levels()) > 1]:
            warn(
                f"The scores and the test ignore {listing(several)}, so differences between sites "
                f"can pass for prediction. Give --site {several[0]}."
            )


def scored_cohort(blueprint: Blueprint, new: NewRows, y: np.ndarray) -> Cohort:
    """Its covariates are the model's, coded afresh: a new site then has an effect of its own."""
    columns = {column.name: column for column in (*new.covariates, new.site) if column is not None}
    columns = {name: column for name, column in columns.items() if len(set(column.values)) > 1}
    curved = (n for n in blueprint.knots if n in columns and len(set(columns[n].values)) > 2)
    site = new.site.name if new.site is not None and new.site.name in columns else None
    specification = Specification(
        {name: [] if column.is_numeric else column.levels() for name, column in columns.items()},
        {name: spline_knots(columns[name].values, spline_degrees(len(y))) for name in curved},
        site,
        {name: pair for name, pair in blueprint.products.items() if set(pair) <= set(columns)},
    )
    copies = find_duplicates(new.connectomes.edges, new.rows)
    name_duplicates(copies, new.ids)
    people = find_clusters(new.ids, None, copies)
    grouping = find_grouping(
        y,
        people,
        groups=None if new.groups is None else find_clusters(new.ids, new.groups, copies),
        sites=renumber(columns[site].values) if site else None,
        groups_are_covariate=new.groups is not None and new.groups.name in columns,
    )
    layout = blueprint.recipe.layout
    return Cohort(
        EdgeTable.adopt(layout, np.zeros((1, layout.n_edges), dtype=np.float32)),
        np.zeros(len(y), dtype=int),
        FAMILIES[blueprint.family],
        blueprint.kind.encode(y, len(blueprint.levels)),
        code_covariates(specification, list(columns.values()), len(y)),
        clusters=grouping.clusters,
        people=people,
        terms=tuple(
            replace(term, is_code=looks_like_codes(name, columns[name].values))
            if isinstance(term, Line)
            else term
            for name, term in specification.terms.items()
        ),
        strata=grouping.strata,
        large_groups=grouping.large_groups,
    )
