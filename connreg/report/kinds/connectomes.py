"""The cohort in a report: who took part, who was left out, and the quality of their scans."""

from collections.abc import Iterator

import numpy as np

from connreg.messages import count
from connreg.prose.connectomes import describe_connectomes, describe_outliers
from connreg.prose.participants import count_exclusions, describe_participants
from connreg.prose.reliability import describe_reliability
from connreg.report import characteristics, exports, outliers
from connreg.report.blocks import MOST_ROWS, Block, Details, Picture, Sections, TableBlock, Text
from connreg.report.bundle import Bundle
from connreg.report.figures import matrices, quality
from connreg.report.methods import Methods
from connreg.report.reliability import reliability_blocks
from connreg.results.connectomes import Connectomes, Recipe
from connreg.results.cv import CrossValidation
from connreg.results.study import Study

_EXCLUSION_COLUMNS = ("participant_id", "file", "reason")


def headline(bundle: Bundle) -> Iterator[str]:
    if (connectomes := bundle.main(Connectomes)) and not bundle.study:
        people = count(len(set(connectomes.participant_ids)), "participant")
        yield f"Connectomes of {len(connectomes.nodes)} nodes exist for {people}."


def sections(bundle: Bundle) -> Sections:
    if bundle.recipe:
        yield "Cohort", _cohort(bundle, bundle.recipe)
    if bundle.study and bundle.study.reliability:
        yield "Reliability", reliability_blocks(bundle.study.reliability)


def methods(bundle: Bundle, text: Methods) -> None:
    if bundle.recipe:
        text.paragraphs.append(describe_connectomes(bundle.recipe, text.cite))
    if bundle.study:
        text.paragraphs.append(describe_participants(bundle.study))
        if sentence := describe_outliers(bundle.study):
            text.paragraphs[-1] += f" {sentence}"
    if bundle.study and bundle.study.reliability:
        text.paragraphs.append(describe_reliability(bundle.study.reliability, text.cite))


def tables(bundle: Bundle) -> Iterator[tuple[str, str]]:
    if recipe := bundle.recipe:
        yield "quality.tsv", exports.tsv_of_arrays(recipe.quality)
        if table := outliers.table(bundle):
            yield "connectome_quality.tsv", exports.tsv_of_arrays(table)
        yield "exclusions.tsv", exports.tsv(_EXCLUSION_COLUMNS, _left_out(recipe, bundle.study))


def _left_out(recipe: Recipe, study: Study | None) -> list[dict[str, object]]:
    """The files that gave no connectome, then the connectomes that the study left out."""
    return [
        {name: table[name][row].item() if name in table else None for name in _EXCLUSION_COLUMNS}
        for table in (recipe.exclusions, study.exclusions if study else {})
        for row in range(len(table.get("reason", ())))
    ]


def _cohort(bundle: Bundle, recipe: Recipe) -> Iterator[Block]:
    if bundle.study:
        yield from _participants(bundle.study)
        if not bundle.every(CrossValidation):  # which says so among its confounds
            yield from characteristics.unchecked_motion(bundle.study)
    yield from _exclusions(bundle, recipe)
    yield from outliers.blocks(bundle)
    measured = list(_quality(recipe))
    if measured and bundle.study:
        yield Details("The quality of the runs", measured)
    else:
        yield from measured
    if (connectomes := bundle.main(Connectomes)) and not bundle.study:
        yield _mean_connectome(connectomes)


def _participants(study: Study) -> Iterator[Block]:
    p, q = study.recipe.layout.shape
    size = f"{p} nodes" if study.recipe.column_nodes is None else f"{p} x {q} entries"
    people = count(len(set(study.participant_ids)), "participant")
    text = f"{people}, with {count(len(study.y), 'connectome')} of {size}."
    if study.groups:
        text += f" By {study.groups}, they form {count(int(study.units.max()) + 1, 'group')}."
    yield Text(text)
    yield characteristics.by_outcome(study)
    if sites := characteristics.by_site(study):
        yield sites
    if study.duplicates:
        copies = [[names] for names in study.duplicates[:MOST_ROWS]]
        yield TableBlock(["Identical (=) or nearly identical (~) matrices"], copies)


def _exclusions(bundle: Bundle, recipe: Recipe) -> Iterator[Block]:
    if unusable := len(recipe.exclusions.get("reason", ())):
        yield Text(f"When the connectomes were built, {count(unusable, 'file')} could not be used.")
    if bundle.study and (steps := count_exclusions(bundle.study)):
        remaining = len(bundle.study.y) + sum(step.n for step in steps)
        rows: list[list[object]] = [["Connectomes built", 0, remaining]]
        for reason, n, _ in steps:
            remaining -= n
            rows.append([f"↓ {reason[0].upper()}{reason[1:]}", n, remaining])
        rows.append(["Analysed", None, remaining])
        yield TableBlock(["Step", "Left out", "Remaining"], rows, "The flow of exclusions.")
    if not (left_out := _left_out(recipe, bundle.study)):
        yield Text("Nothing was left out.")
        return
    listed = [list(row.values()) for row in left_out[:MOST_ROWS]]
    table = TableBlock(["Participant", "File", "Reason"], listed, "All are in exclusions.tsv.")
    yield Details(f"Left out: {len(left_out)}. Who, and why", [table])


def _quality(recipe: Recipe) -> Iterator[Block]:
    measures = {n: v[np.isfinite(v)] for n, v in recipe.quality.items() if n in quality.MEASURES}
    if measures:
        rows = [
            [quality.MEASURES[name], *np.quantile(values, [0, 0.5, 1]).tolist()]
            for name, values in measures.items()
        ]
        yield TableBlock(["Quality of the runs", "Least", "Median", "Most"], rows)
    if varied := {name: values for name, values in measures.items() if np.ptp(values) > 0}:
        numbers = {name: recipe.quality[name].tolist() for name in varied}
        caption = "Each run's values are in quality.tsv."
        yield Picture("quality", quality.quality(varied), caption, numbers)


def _mean_connectome(connectomes: Connectomes) -> Picture:
    recipe, present = connectomes.recipe, ~np.isnan(connectomes.edges)
    mean = np.sum(connectomes.edges, axis=0, where=present) / np.maximum(present.sum(0), 1)
    matrix = recipe.layout.unpack(mean)
    figure = matrices.coefficient_matrices(recipe, matrix[None], (), "Mean")
    numbers = exports.matrix_columns(recipe, {"mean": matrix})
    return Picture("connectome", figure, "The cohort's mean connectome.", numbers)
