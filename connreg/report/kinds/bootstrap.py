"""A bootstrap in a report. Its edges take the place of the fit's, in that kind's section."""

from connreg.report.bundle import Bundle
from connreg.report.methods import Methods
from connreg.results.bootstrap import Bootstrap


def methods(bundle: Bundle, text: Methods) -> None:
    if result := bundle.main(Bootstrap):
        text.add_stored(result.method, result.citations)
