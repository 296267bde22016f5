"""The model and its edges in a report, from a fit, a bootstrap or both."""

from collections.abc import Iterator

from connreg.messages import count
from connreg.models.table import MODELS
from connreg.prose.models import describe_model
from connreg.report import exports
from connreg.report.blocks import Sections
from connreg.report.borrowing import borrowing_blocks
from connreg.report.bundle import Bundle
from connreg.report.edge_table import edge_table
from connreg.report.methods import Methods
from connreg.report.model_edges import edge_blocks, list_edges
from connreg.results.associations import Associations
from connreg.results.bootstrap import Bootstrap
from connreg.results.fit import Fit

BEFORE = {"methods": "cv"}


def headline(bundle: Bundle) -> Iterator[str]:
    lead = ""
    if bundle.main(Associations):  # two verdicts on edges, which answer different questions
        lead = "A separate question is which edges the model relies on. "
    if bootstrap := bundle.main(Bootstrap):
        yield f"{lead}{bootstrap.verdict}"
    elif fit := bundle.main(Fit):
        yield (
            f"{lead}The model has {count(fit.n_edges, 'edge')}, untested against shuffled "
            "outcomes, so none is a finding yet."
        )
    elif bundle.analysis and not bundle.main(Associations):
        yield "Which connections matter is not shown, as no fit or bootstrap file was given."


def sections(bundle: Bundle) -> Sections:
    if bundle.analysis and bundle.analysis.study.borrowed:
        yield "Borrowed models", borrowing_blocks(bundle)
    if (edges := list_edges(bundle)) is not None:
        yield "Edges of the model", edge_blocks(bundle, edges)


def methods(bundle: Bundle, text: Methods) -> None:
    if analysis := bundle.analysis:
        text.paragraphs.append(describe_model(analysis, bundle.main(Fit), text.cite))
        text.works.update(MODELS[analysis.model].references)


def tables(bundle: Bundle) -> Iterator[tuple[str, str]]:
    if (edges := list_edges(bundle)) is not None:
        if not bundle.main(Associations):  # which write this table with their tests in it
            yield "edges.tsv", edge_table(edges, None)
        yield from exports.brainnet(edges).items()
