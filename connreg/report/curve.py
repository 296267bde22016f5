"""The learning curve in a report."""

from collections.abc import Iterator

from connreg.report.blocks import Block, Text
from connreg.results.cv import CrossValidation


def curve_blocks(cv: CrossValidation) -> Iterator[Block]:
    yield Text(str(cv.curve_verdict))
