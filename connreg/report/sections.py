"""The sections of the page, each present only if its results are."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from connreg.accounts.participants import flow
from connreg.accounts.preparation import UNKNOWN_LENGTHS
from connreg.accounts.words import METRIC_NAMES, joined
from connreg.messages import count
from connreg.models.table import MODELS
from connreg.report.associations import association_blocks
from connreg.report.blocks import Block, Items, Picture, Section, Table, Text
from connreg.report.bundle import Bundle
from connreg.report.edges import MOST_DRAWN, EdgeList
from connreg.report.figures import brain, circle, matrices, performance, quality, sources
from connreg.report.methods import Methods, settings_text
from connreg.results.connectomes import Recipe
from connreg.results.cv import CrossValidation
from connreg.results.sources import Sources
from connreg.results.study import Study

_MOST_ROWS = 1_000
_FINDINGS = {True: "yes", False: "no", None: "no verdict"}


def sections(bundle: Bundle, edges: EdgeList | None, methods: Methods) -> list[Section]:
    parts: dict[str, Iterable[Block]] = {
        "Cohort": _cohort(bundle, bundle.recipe) if bundle.recipe else (),
        "Prediction": _prediction(bundle.cv) if bundle.cv else (),
        "Confounds": _confounds(bundle.cv) if bundle.cv else (),
        "Models compared": _comparison(bundle) if len(bundle.cvs) > 1 else (),
        "Associations": association_blocks(bundle.associations) if bundle.associations else (),
        "Edges": () if edges is None else _edges(bundle, edges),
        **{
            f"Sources: {name}": _sources(result, f"-{number}" * (len(bundle.sources) > 1))
            for number, (name, result) in enumerate(bundle.sources, 1)
        },
        "Warnings": [Items(bundle.warnings) if bundle.warnings else Text("There were none.")],
        "Methods": [*map(Text, methods.paragraphs), Items(methods.references), _files(bundle)],
    }
    return [Section(title, blocks) for title, part in parts.items() if (blocks := list(part))]


def _cohort(bundle: Bundle, recipe: Recipe) -> Iterator[Block]:
    p, q = recipe.layout.shape
    size = f"{p} nodes" if recipe.column_nodes is None else f"{p} x {q} entries"
    if study := bundle.study:
        people = count(len(set(study.participant_ids)), "participant")
        yield Text(f"{people}, with {count(len(study.y), 'connectome')} of {size}.")
        yield Table(["Variable", "Values"], _variables(study))
        if steps := flow(study):
            left = len(study.y) + sum(n for _, n in steps)
            flow_rows: list[list[object]] = [["All connectomes", 0, left]]
            for reason, n in steps:
                left -= n
                flow_rows.append([reason[0].upper() + reason[1:], n, left])
            yield Table(["Selection", "Left out", "Remaining"], flow_rows)
        if study.duplicates:
            copies = [[names] for names in study.duplicates[:_MOST_ROWS]]
            yield Table(["Identical (=) or nearly identical (~) matrices"], copies)
    if left_out := bundle.exclusions():
        caption = f"Left out: {len(left_out)}." + " All are in exclusions.tsv." * (
            len(left_out) > _MOST_ROWS
        )
        yield Table(
            ["Participant", "File", "Reason"],
            [list(row.values()) for row in left_out[:_MOST_ROWS]],
            caption,
        )
    else:
        yield Text("Nothing was left out.")
    measures = {n: v[np.isfinite(v)] for n, v in recipe.quality.items() if n in quality.MEASURES}
    if measures:
        rows = [
            [quality.MEASURES[n], *np.quantile(v, [0, 0.5, 1]).tolist()]
            for n, v in measures.items()
        ]
        yield Table(["Quality of the runs", "Least", "Median", "Most"], rows)
    if varied := {name: values for name, values in measures.items() if np.ptp(values) > 0}:
        yield Picture("quality", quality.quality(varied), "Each run's values are in quality.tsv.")
    if bundle.connectomes and not bundle.study:
        present = ~np.isnan(bundle.connectomes.edges)
        mean = np.sum(bundle.connectomes.edges, axis=0, where=present) / np.maximum(
            present.sum(0), 1
        )
        figure = matrices.coefficient_matrices(recipe, recipe.layout.unpack(mean)[None], (), "Mean")
        yield Picture("connectome", figure, "The cohort's mean connectome.")


def _variables(study: Study) -> list[list[object]]:
    def spread(values: np.ndarray) -> str:
        extent = f"{values.min():.4g} to {values.max():.4g}"
        return f"mean {values.mean():.4g}, SD {values.std(ddof=1):.3g}, {extent}"

    def tally(levels: tuple[str, ...] | list[str], codes: np.ndarray) -> str:
        return ", ".join(f"{level}: {np.sum(codes == i)}" for i, level in enumerate(levels))

    outcome = tally(study.levels, study.y) if study.levels else spread(study.y)
    rows: list[list[object]] = [[f"{study.outcome} (outcome)", outcome]]
    for name, levels in study.coding.items():
        if levels:
            rows.append([name, tally(levels, study.level_codes(name))])
        else:
            rows.append([name, spread(study.covariates[:, study.covariate_columns[name].start])])
    if study.groups:
        rows.append([study.groups, count(int(study.units.max()) + 1, "group")])
    return rows


def _prediction(cv: CrossValidation) -> Iterator[Block]:
    yield from map(Text, cv.notes)
    columns = {cv.model: cv.metrics}
    if cv.plain_metrics and cv.losses.size > 1 and not cv.nested:
        columns = {f"{cv.model}, allowing for tuning": cv.metrics, "As plotted": cv.plain_metrics}
    columns["Covariates only" if cv.study.coding else "No predictors"] = cv.baseline_metrics
    rows = [[METRIC_NAMES[name], *(c.get(name) for c in columns.values())] for name in cv.metrics]
    yield Table(["Held-out score", *columns], rows)
    caption = "Out-of-fold predictions"
    if cv.losses.size > 1:
        caption += " of nested cross-validation" if cv.nested else " of the chosen setting"
    if cv.strata is not None and cv.metric == "auc":
        caption += ". The ROC curve ranks participants within their site or group"
    yield Picture("predictions", performance.predictions(cv), f"{caption}.")
    if cv.site_scores:
        caption = (
            f"The same predictions at each level of {cv.study.site}, with its size. Small sites' "
            "scores vary widely by chance."
        )
        yield Picture("sites", performance.sites(cv), caption)
    if cv.losses.size > 1:
        caption = f"The tuning surface. The star marks the choice: {settings_text(cv.best_params)}."
        yield Picture("tuning", performance.tuning_surface(cv), caption)


def _confounds(cv: CrossValidation) -> Iterator[Block]:
    if not cv.confound_checks:
        return
    yield Text(
        "Motion, scan length, site, age and sex were looked for among the columns. One that is not "
        "adjusted for can explain a score if it goes with both the outcome and the edges' part of "
        "the predictions. Each r is a partial correlation given the covariates; for categories it "
        "has no sign."
    )
    rows: list[list[object]] = []
    for name, check in cv.confound_checks.items():
        if check["adjusted"]:
            rows.append([name, "adjusted for", "", ""])
            continue
        status = "goes with both" if check["suspect"] else "not clearly with both"
        sides = (
            f"r = {check[f'{s}_r']:.2f}, p = {check[f'{s}_p']:.2g}"
            for s in ("outcome", "prediction")
        )
        rows.append([name, status, *sides])
    yield Table(["Variable", "Status", "With the outcome", "With the predictions"], rows)


def _comparison(bundle: Bundle) -> Iterator[Block]:
    files = {id(result.provenance): name for name, result in bundle.files}
    uses = Counter(cv.model for cv in bundle.cvs)
    labels = [
        cv.model + f" ({files[id(cv.provenance)]})" * (uses[cv.model] > 1) for cv in bundle.cvs
    ]
    names = [name for name in bundle.cvs[0].metrics if name != "calibration_slope"]
    yield Text(
        "All models were scored on the same folds. Picking the best of them is one more choice, "
        "which no score here allows for."
    )
    rows: list[list[object]] = [
        [
            label,
            _FINDINGS[cv.finding],
            "{:.2f} to {:.2f}".format(*cv.score_interval),
            *(cv.metrics[n] for n in names),
        ]
        for label, cv in zip(labels, bundle.cvs, strict=True)
    ]
    header = [
        "Model",
        "Finding",
        f"Interval of {METRIC_NAMES[names[0]]}",
        *(METRIC_NAMES[n] for n in names),
    ]
    yield Table(header, rows)
    yield Picture("comparison", performance.comparison(bundle.cvs, labels), "The models' scores.")


def _edges(bundle: Bundle, edges: EdgeList) -> Iterator[Block]:
    yield from _edge_counts(bundle, edges)
    if not len(edges):
        yield Text("Every coefficient is zero, so there is nothing to draw.")
        return
    recipe, drawn = edges.recipe, edges.featured[:MOST_DRAWN]
    nodes, paired = recipe.nodes, recipe.column_nodes is None
    which = f"The {count(len(drawn), 'kept edge')}"
    if len(drawn) < edges.n_kept:
        which = f"The strongest {len(drawn)} of the {edges.n_kept:,} kept edges"
    elif not edges.n_kept:
        which = f"Not findings: the model's {count(len(drawn), 'strongest edge')}"
    for level in np.unique(edges.level[drawn]):
        own = drawn[edges.level[drawn] == level]
        suffix = f"-{level + 1}" * bool(edges.levels)
        title = f"{which}, those of {edges.levels[level]}" if edges.levels else which
        if paired and nodes.coordinates is not None and np.isfinite(nodes.coordinates).all(1).any():
            outline = (
                " An edge between the hemispheres shows, with both ends, in both side views."
                if brain.fits_human_brain(nodes.coordinates)
                else " The coordinates are not MNI's, so no outline is drawn."
            )
            yield Picture(
                f"brain{suffix}",
                brain.glass_brain(edges, own),
                f"{title}. A line's width is its coefficient.{outline}",
            )
        if paired and (recipe.layout.symmetric or nodes.networks):
            yield Picture(f"circle{suffix}", circle.circle(edges, own), f"{title}.")
    if paired and nodes.networks and len(set(nodes.networks)) <= 40:
        counted = "kept" if edges.n_kept else "strongest"
        caption = (
            "By pair of networks, which is steadier than single edges. Numbers count the "
            f"{counted} edges."
        )
        yield Picture("networks", matrices.network_pairs(edges), caption)
    label = "Median coefficient" if bundle.bootstrap else "Coefficient"
    figure = matrices.coefficient_matrices(recipe, edges.matrices, edges.levels, label)
    yield Picture(
        "matrix", figure, "All coefficients" + ", ordered by network" * bool(nodes.networks) + "."
    )
    if bundle.fit and bundle.fit.pattern is not None:
        patterns = bundle.fit.pattern.reshape(edges.matrices.shape)
        caption = (
            "The pattern: each edge's covariance with the prediction. Read it to see which edges "
            "go with the outcome, and read the coefficients only to see how the model computes."
        )
        figure = matrices.coefficient_matrices(recipe, patterns, edges.levels, "Pattern")
        yield Picture("pattern", figure, caption)
    if bundle.fit and bundle.fit.components is not None and len(bundle.fit.components):
        figure = matrices.cliques(recipe, bundle.fit.components)
        yield Picture("cliques", figure, "The cliques of the fit to the whole study.")

    rows = edges.rows(_MOST_ROWS)
    columns = [name for name in edges.columns if rows[0][name] is not None]
    if bundle.bootstrap and bundle.bootstrap.is_dense:
        columns = [name for name in columns if name not in ("frequency", "stable")]
    shown = (
        f"The first {len(rows):,} of {len(edges):,} edges"
        if len(rows) < len(edges)
        else "All edges"
    )
    caption = f"{shown}, as in edges.tsv. Click a heading to sort."
    yield Table(columns, [[row[name] for name in columns] for row in rows], caption)


def _edge_counts(bundle: Bundle, edges: EdgeList) -> Iterator[Block]:
    result, study = bundle.bootstrap, (bundle.bootstrap or bundle.fit)
    if result is None:
        yield Text(
            f"The fit has {count(len(edges), 'edge')}. Run bootstrap to see which stand out."
        )
    else:
        yield Text(" ".join(result.notes))
        rows: list[list[object]] = []
        if result.kept is not None and result.tested:
            rows += [
                [f"Kept: stand out from {result.n_permutations} shuffled outcomes", result.n_kept]
            ]
        if not result.is_dense:
            rule = f"non-zero in {result.threshold:.0%} of {result.n_replicates} bootstrap fits"
            rows.append([f"Stable: {rule}, which controls no error rate", result.n_stable])
        if not result.is_dense and result.n_stable_shuffled is not None:
            rows.append(["Stable when the outcome is shuffled", result.n_stable_shuffled])
        if rows:
            yield Table(["Rule", "Edges"], rows)
    if bundle.fit and (explanation := MODELS[bundle.fit.model].explain(bundle.fit.details)):
        yield Text(explanation)
    if study and len(edges):
        levels = study.study.levels
        direction = (
            f"higher odds of {'its level' if len(levels) > 2 else levels[1]}"
            if levels
            else f"higher {study.study.outcome}"
        )
        given = list(study.study.coding)
        if study.study.embedded_from:
            yield Text("The coefficients belong to the embedded edges, not to the stored ones.")
        if study.study.embedded_from and not study.study.knows_lengths and not bundle.cv:
            yield Text(UNKNOWN_LENGTHS)
        if MODELS[study.model].selects_marginally:
            text = f"This model selects each edge that by itself goes with {study.study.outcome}"
            text += f", given {joined(given)}." if given else "."
            yield Text(f"{text} All that it selects with one sign share one coefficient.")
        else:
            yield Text(
                f"A positive coefficient means that a stronger edge goes with {direction}, given "
                f"{joined(['the other edges', *given])}."
            )


def _sources(result: Sources, suffix: str) -> Iterator[Block]:
    numbers, courses = sources.ranked(result)
    yield Text(f"{count(len(numbers), 'source')}, at {settings_text(result.params)}.")
    yield Picture(
        f"sources{suffix}", sources.locations(result), "The active sources, counted from 0."
    )
    caption = (
        f"Time courses of the strongest {min(len(numbers), sources.MOST_COURSES)}, in the input's "
        "units."
    )
    yield Picture(f"courses{suffix}", sources.time_courses(result), caption)
    yield Picture(
        f"noise{suffix}", sources.noise(result), "One trial's noise, as the model has it."
    )
    places = np.empty((len(result.coef), 0)) if result.positions is None else result.positions
    rows = [
        [int(number), float(np.abs(course).max()), *places[number].tolist()]
        for number, course in zip(numbers[:_MOST_ROWS], courses, strict=False)
    ]
    yield Table(["Source", "Peak amplitude", *"xyz"[: places.shape[1]]], rows)


def _files(bundle: Bundle) -> Table:
    rows: list[list[object]] = [
        [name, result.kind, result.provenance.versions["connreg"]] for name, result in bundle.files
    ]
    return Table(["File", "Kind", "connreg"], rows, "The results that this report was made from.")
