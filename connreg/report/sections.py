"""The sections of the page, each present only if its results are."""

from collections.abc import Iterable, Iterator

from connreg.report.associations import association_blocks
from connreg.report.blocks import Block, Details, Items, Section, TableBlock, Text
from connreg.report.bundle import Bundle
from connreg.report.cohort import cohort_blocks
from connreg.report.edges import EdgeList
from connreg.report.methods import Methods
from connreg.report.model_edges import edge_blocks
from connreg.report.prediction import comparison_blocks, confound_blocks, prediction_blocks
from connreg.report.sources import source_blocks


def sections(bundle: Bundle, edges: EdgeList | None, methods: Methods) -> list[Section]:
    parts: dict[str, Iterable[Block]] = {}
    if bundle.recipe:
        parts["Cohort"] = cohort_blocks(bundle, bundle.recipe)
    if bundle.cv:
        parts["Prediction"] = prediction_blocks(bundle.cv)
        if len(bundle.cvs) > 1:
            parts["Models compared"] = comparison_blocks(bundle)
        parts["Confounds"] = confound_blocks(bundle.cv)
    if bundle.associations:
        parts["Associations"] = association_blocks(bundle.associations, bundle.analysis)
    if edges is not None:
        parts["Edges of the model"] = edge_blocks(bundle, edges)
    for number, (name, result) in enumerate(bundle.sources, 1):
        suffix = f"-{number}" if len(bundle.sources) > 1 else ""
        parts[f"Sources: {name}"] = source_blocks(result, suffix)
    parts["Warnings"] = [Items(bundle.warnings) if bundle.warnings else Text("There were none.")]
    parts["Methods"] = _methods(bundle, methods)
    return [Section(title, blocks) for title, part in parts.items() if (blocks := list(part))]


def _methods(bundle: Bundle, methods: Methods) -> Iterator[Block]:
    text: list[Block] = [*map(Text, methods.paragraphs), Items(methods.references)]
    yield Details("The methods text and its references, as in methods.md", text)
    rows: list[list[object]] = [
        [name, result.kind, result.provenance.versions["connreg"]] for name, result in bundle.files
    ]
    files = TableBlock(["File", "Kind", "connreg"], rows)
    yield Details("The results that this report was made from", [files])
