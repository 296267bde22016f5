"""What a section of the page is made of. All text here is plain, and the template escapes it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from matplotlib.figure import Figure

MOST_ROWS = 1_000  # of a table on the page
MOST_EDGES = 100  # in a table, as the explorer has them all


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str


@dataclass(frozen=True)
class Advice:
    """What the reader could run or give otherwise. The page gathers it in one section."""

    kind: ClassVar[str] = "advice"
    text: str


@dataclass(frozen=True)
class Items:
    kind: ClassVar[str] = "items"
    items: list[str]


@dataclass(frozen=True)
class TableBlock:
    kind: ClassVar[str] = "table"
    columns: list[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"
    name: str  # of its files in figures/
    figure: Figure
    caption: str
    numbers: dict[str, list] = field(default_factory=dict)  # what is drawn, by column


@dataclass(frozen=True)
class Explorer:
    """The edges, for the reader to search. Its template says what ``data`` holds."""

    kind: ClassVar[str] = "explorer"
    data: dict


@dataclass(frozen=True)
class Details:
    """Blocks that stay collapsed until the reader opens them, or prints the page."""

    kind: ClassVar[str] = "details"
    summary: str
    blocks: Sequence["Block"]


Block = Text | Advice | Items | TableBlock | Picture | Explorer | Details
Sections = Iterator[tuple[str, Iterable[Block]]]  # each one's title and blocks


def pictures(blocks: Iterable[Block]) -> Iterator[Picture]:
    for block in blocks:
        if isinstance(block, Picture):
            yield block
        elif isinstance(block, Details):
            yield from pictures(block.blocks)


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)
