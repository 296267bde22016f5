"""The section on the agreement between a participant's sessions."""

from collections.abc import Iterator

from connreg.prose.reliability import summarise_reliability
from connreg.report.blocks import MOST_ROWS, Block, Picture, TableBlock, Text
from connreg.report.figures.reliability import agreement
from connreg.results.reliability import Reliability


def reliability_blocks(reliability: Reliability) -> Iterator[Block]:
    yield Text(summarise_reliability(reliability))
    caption = (
        "An edge's ICC is the share of its variance that lies between participants. Real change "
        "between sessions lowers it, and differences between sites or groups raise it."
    )
    if len(reliability.own):
        caption += " Each point is a scan; above the line, it is nearest to its own participant."
    drawn = {"icc": reliability.icc, "own_r": reliability.own, "other_r": reliability.other}
    numbers: dict[str, list] = {
        "measure": [name for name, values in drawn.items() for _ in values],
        "number": [place + 1 for values in drawn.values() for place in range(len(values))],
        "value": [value for values in drawn.values() for value in values.tolist()],
    }
    yield Picture("reliability", agreement(reliability), caption, numbers)
    columns = [
        reliability.suspects[name].tolist() for name in ("scan", "resembles", "other", "own")
    ]
    if rows := list(zip(*columns, strict=True))[:MOST_ROWS]:
        yield TableBlock(
            ["May be mislabelled", "Resembles", "r with that scan", "Highest r with oneself"],
            rows,
            "Of two scans that name each other, either may have the wrong label. All were kept.",
        )
