"""From the study options to a study: who takes part, with which outcome, covariates and groups."""

from collections.abc import Mapping
from dataclasses import replace

from connreg.errors import UsageError
from connreg.messages import count, inform, listing, warn
from connreg.preparation.quality import MEASURES
from connreg.results.connectomes import Connectomes
from connreg.results.study import Study
from connreg.study.coding.covariates import (
    check_covariates,
    check_products,
    check_sites,
    code_covariates,
    learn_knots,
    learn_specification,
)
from connreg.study.coding.outcome import CodedOutcome, code_outcome
from connreg.study.coding.study_columns import StudyColumns, find_confounds
from connreg.study.coding.weights import read_weights
from connreg.study.cohorts import source_of
from connreg.study.enrolment import Among, select_participants
from connreg.study.options import StudyOptions
from connreg.study.selection.clusters import find_clusters, name_duplicates
from connreg.study.selection.duplicates import find_duplicates
from connreg.study.selection.networks import select_recipe
from connreg.study.tables.columns import Column
from connreg.study.tables.plausibility import check_column, check_site_as_number
from connreg.study.tables.roles import is_named_like
from connreg.study.within import describe_within


def define_study(
    connectomes: Connectomes, options: StudyOptions, among: Among | None = None
) -> Study:
    if not options.participants or options.outcome is None:
        raise UsageError("the study is not described", "Give --participants and --outcome.")
    if options.harmonize != "none" and not options.site:
        raise UsageError("--harmonize needs the sites", "Name their column with --site.")
    if options.change and options.within:
        raise UsageError(
            "--change leaves one row for each participant, and --within needs several",
            "Give one of the two.",
        )
    embedded_from = source_of(connectomes) if options.embedding == "log" else None
    enrolled = select_participants(connectomes, options, among)
    variables, roster, columns = enrolled.variables, enrolled.roster, enrolled.columns
    rows, labels, node_mask = roster.rows, enrolled.labels, enrolled.node_mask
    ids = tuple(connectomes.participant_ids[row] for row in rows)
    if n_filled := enrolled.n_filled:
        warn(
            f"The missing edges of {count(n_filled, 'connectome')} get each training set's mean in "
            "a model, and are skipped in a test of edges."
        )

    sessions, set_aside = tuple(connectomes.sessions[row] for row in rows), tuple[str, ...]()
    if options.within:
        columns, options, set_aside = describe_within(columns, options, ids, sessions)
    # An outcome that became its change was checked at each session.
    for column in columns.all[1:] if enrolled.outcome_is_change else columns.all:
        check_column(column)
    for column in columns.covariates:
        check_site_as_number(column, len(variables.described_levels(column.name)) > 2)
    outcome = code_outcome(columns.outcome, options.family, options.positive, labels)
    knots = learn_knots(columns.covariates, columns.smooth)
    covariates = checked_covariates(columns, knots, outcome)
    site = columns.site.name if columns.site else None
    specification = learn_specification(covariates, knots, site, columns.products)
    matrix = code_covariates(specification, covariates, len(rows))
    check_products(specification, matrix)
    coding = dict(specification.coding)
    if columns.by and columns.by not in coding:
        raise UsageError(f"everyone is at one level of {columns.by!r}", "Leave out --by.")
    if coding:
        kinds = {name: listing(levels) or "number" for name, levels in coding.items()}
        kinds |= dict.fromkeys(knots, "spline") | dict.fromkeys(specification.products, "product")
        inform("Covariates: " + ", ".join(f"{name} ({kind})" for name, kind in kinds.items()))
    copies = find_duplicates(connectomes.edges, rows)
    duplicates = name_duplicates(copies, [roster.names[row] for row in rows])
    quality = {n: connectomes.measures[n][rows] for n in MEASURES if n in connectomes.measures}
    if "outlier" in quality:  # either scan spoils a change
        quality["outlier"] = roster.largest(connectomes.measures["outlier"][roster.scans])
    recipe = select_recipe(connectomes.recipe, node_mask)
    weights = None
    if options.weights:
        weights = read_weights(options.weights, connectomes.recipe, node_mask)
    return Study(
        recipe=recipe,
        rows=rows,
        participant_ids=ids,
        sessions=sessions,
        outcome=columns.outcome.name,
        family=outcome.kind.name,
        y=outcome.y,
        covariates=matrix,
        covariate_names=specification.names,
        units=find_clusters(ids, columns.groups, copies),
        levels=outcome.levels,
        coding=coding,
        pooled_levels=outcome.pooled,
        id_column=variables.tables[0].id_column or "",
        na_values=options.na_values,
        groups=columns.groups.name if columns.groups else None,
        standardize=options.standardize,
        edge_weights=weights,
        n_filled=n_filled,
        exclusions=roster.exclusions(),
        where=enrolled.removed,
        session_column=next(filter(None, (t.session_column for t in variables.tables)), None),
        categorical=columns.categorical,
        labels=labels.names if outcome.levels else {},
        networks=() if node_mask is None else tuple(dict.fromkeys(recipe.nodes.networks or ())),
        node_mask=node_mask,
        tables=tuple(table.path.name for table in variables.tables),
        duplicates=duplicates,
        people=find_clusters(ids, None, copies),
        site=site,
        knots=knots,
        products=dict(specification.products),
        change=enrolled.change,
        later_rows=roster.partners if enrolled.change else None,
        outcome_is_change=enrolled.outcome_is_change,
        within=options.within,
        by=columns.by,
        set_aside=set_aside,
        knows_lengths=any(is_named_like("length", name) for name in variables.names()),
        embedding=options.embedding,
        embedded_from=embedded_from,
        harmonize=options.harmonize if site in coding else "none",
        confounds=find_confounds(variables, rows, columns.outcome.name, [*coding, *set_aside]),
        quality=quality,
        descriptions=variables.descriptions([columns.outcome.name, *coding]),
        measured=tuple(name for name in MEASURES if not variables.tables_with(name)),
    )


def checked_covariates(
    columns: StudyColumns, knots: Mapping[str, list[float]], outcome: CodedOutcome
) -> list[Column]:
    """The covariates, then the site. Only a site may have levels that lack a class."""
    site, others = columns.site, columns.covariates
    if site is None or len(site.levels()) == 1:
        if site is not None:
            inform(
                f"Everyone is at one level of {site.name!r}, so --site and --harmonize change "
                "nothing."
            )
        check_covariates(others, knots, outcome)
        return others
    rows = check_sites(site, outcome)
    if rows.any():
        checked = [column.take(rows) for column in (site, *others)]
        if len(checked[0].levels()) == 1:
            del checked[0]
        check_covariates(checked, knots, replace(outcome, y=outcome.y[rows]))
    return [*others, site]
