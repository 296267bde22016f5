"""Covariates as the numbers that a model takes."""

from collections.abc import Mapping, Sequence

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import count, listing, warn
from connreg.results.covariates import Specification, spline_degrees, spline_knots
from connreg.solvers.loss.families import FAMILIES
from connreg.solvers.loss.glm import Glm
from connreg.solvers.loss.separation import is_separable
from connreg.study.coding.outcome import CodedOutcome
from connreg.study.tables.columns import Column, level_key


def learn_specification(
    columns: Sequence[Column],
    knots: Mapping[str, list[float]],
    site: str | None = None,
    pairs: Sequence[tuple[str, str]] = (),
) -> Specification:
    """A product with a site that is not among the columns, being everyone's, is dropped."""
    coding = {column.name: [] if column.is_numeric else column.levels() for column in columns}
    products = {"*".join(pair): list(pair) for pair in pairs if set(pair) <= set(coding)}
    return Specification(coding, knots, site, products)


def learn_knots(columns: Sequence[Column], smooth: Sequence[str]) -> dict[str, list[float]]:
    """The knots of each covariate that is to enter as a spline. They do not use the outcome."""
    knots = {}
    for column in (column for column in columns if column.name in smooth):
        if not column.is_numeric or len(column.levels()) < 3:
            raise ConnregError(
                f"--smooth needs three or more numbers, and {column.name!r} holds "
                f"{listing(column.levels(), 4)}",
                "Name it in --covariates instead.",
                column.path,
            )
        knots[column.name] = spline_knots(column.values, spline_degrees(len(column.values)))
    return knots


def code_covariates(specification: Specification, columns: Sequence[Column], n: int) -> np.ndarray:
    """The covariate matrix, of the training study or of new participants."""
    values = {column.name: _values(column, specification.coding[column.name]) for column in columns}
    return specification.matrix(values, n)


def _values(column: Column, levels: Sequence[str]) -> np.ndarray:
    """The column's numbers or, if it has levels in training, each row's place among them."""
    if not levels:
        if not column.is_numeric:
            raise ConnregError(
                f"{column.name!r} holds text, and held numbers in training", "Mend it.", column.path
            )
        return column.values
    places = {level_key(level): place for place, level in enumerate(levels)}
    labels = column.labels().tolist()
    if unseen := {label for label in labels if level_key(label) not in places}:
        raise ConnregError(
            f"{column.name!r} has the level {listing(sorted(unseen))}, which the model never saw",
            f"Its levels are {listing(levels)}. Recode those rows, or remove them.",
            column.path,
        )
    return np.array([places[level_key(label)] for label in labels])


def check_sites(site: Column, outcome: CodedOutcome) -> np.ndarray:
    """Mention the sites that allow no comparison, and return which rows are at the others."""
    sizes = {level: int(np.sum(site.values == level)) for level in site.levels()}
    if len(sizes) > len(site.values) / 2:
        raise ConnregError(
            f"{site.name!r} has {len(sizes)} levels, which are too many for sites",
            "Families and other small groups belong in --groups.",
            site.path,
        )
    if all(np.ptp(outcome.y[site.values == level]) == 0 for level in sizes):
        raise ConnregError(
            f"the outcome never varies within a level of {site.name!r}, so its effect cannot be "
            "told from the site's",
            "No analysis can mend that. Add participants of both kinds at one site.",
            site.path,
        )
    lacking = _separating_levels(site, outcome)
    alone = {
        level: f"{site.name} = {level} has 1 participant" for level in sizes if sizes[level] == 1
    }
    if odd := lacking | alone:
        warn(
            f"Some sites allow no full comparison: {listing(odd.values())}. A site with one "
            "outcome adds nothing to the fit or the score. Where a site's own effect cannot be "
            "learned, its participants are predicted as from an average site."
        )
    return ~np.isin(site.values, list(lacking))


def check_covariates(
    columns: Sequence[Column], knots: Mapping[str, list[float]], outcome: CodedOutcome
) -> None:
    """Name the first covariate that adds nothing, or that leaves nothing to predict."""
    n, y = len(outcome.y), outcome.kind.encode(outcome.y, len(outcome.levels))

    def model(chosen: Sequence[Column]) -> Glm:
        covariates = code_covariates(learn_specification(chosen, knots), chosen, n)
        return Glm(FAMILIES[outcome.kind.name], y, covariates)

    def settles(glm: Glm) -> bool:
        if outcome.kind.is_continuous:
            return glm.null_loss <= 1e-12 * n * np.var(y)
        return is_separable(glm)

    for place, column in enumerate(columns):
        distinct, glm = len(set(column.values.tolist())), model(columns[: place + 1])
        earlier = listing(other.name for other in columns[:place])
        if distinct == 1:
            fault = "is the same for everyone"
        elif not column.is_numeric and distinct > n / 2:
            fault = f"is text with {distinct} levels, such as {str(column.values[0])!r}"
        elif glm.basis.shape[1] < glm.covariates.shape[1]:
            fault = f"is collinear with those before it ({earlier})"
        elif settles(glm) and (levels := _separating_levels(column, outcome)):
            raise ConnregError(
                f"the covariate {column.name!r} separates the outcome, so no best fit exists: "
                + "; ".join(levels.values()),
                f"Leave them out with --where '{column.name} != {','.join(levels)}', join them to "
                "another level, or take it out of --covariates.",
                column.path,
            )
        elif settles(glm):
            fault = (
                "separates the outcome"
                if settles(model([column]))
                else f"separates the outcome, together with {earlier}"
            )
            fault += ": it predicts some or all participants perfectly, so no best fit exists"
        else:
            continue
        raise ConnregError(
            f"the covariate {column.name!r} {fault}",
            "Take it out of --covariates, or recode it.",
            column.path,
        )


def check_products(specification: Specification, covariates: np.ndarray) -> None:
    """Name the first product that adds nothing, or that leaves nothing to predict."""
    scaled = covariates / np.maximum(np.linalg.norm(covariates, axis=0), 1e-300)
    for name in specification.products:
        columns = specification.terms[name].columns
        before, after = (
            np.linalg.matrix_rank(scaled[:, :stop]) for stop in (columns.start, columns.stop)
        )
        if after == before:
            fault = "is collinear with the covariates before it"
        elif after > len(covariates) / 2:
            fault = f"brings the covariates to {after - 1} columns, for {len(covariates)} rows"
        else:
            continue
        raise ConnregError(
            f"the product {name!r} {fault}", "Name its two columns apart in --covariates."
        )


def _separating_levels(column: Column, outcome: CodedOutcome) -> dict[str, str]:
    """The covariate's levels that lack a class, or whose counts are all zero, each described."""
    levels, labels, found = column.levels(), column.labels(), {}
    if outcome.kind.is_continuous or (column.is_numeric and len(levels) > 2):
        return {}
    for level in levels:
        y = outcome.y[labels == level]
        present = [name for code, name in enumerate(outcome.levels) if code in y]
        absent = [name for name in outcome.levels if name not in present]
        who = f"{column.name} = {level} has {count(len(y), 'participant')}"
        if not outcome.kind.has_classes and not y.any():
            found[level] = f"{who}, all with a count of 0"
        elif len(present) == 1:
            found[level] = f"{who}, all {present[0]}"
        elif absent:
            found[level] = f"{who}, none of them {' or '.join(absent)}"
    return found
