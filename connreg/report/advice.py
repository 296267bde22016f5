"""Taking the advice about options out of the results, for a section of its own."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from connreg.prose.words import joined
from connreg.report.blocks import Advice, Block, Details, Section, Text

# Stored notes are plain text. Their advice reads "To ..., give --option", or names a `column`.
_ADVICE = re.compile(r"(To|Or|Give|Add|Run|Use) .*( --[a-z]|`)")


def split_sentences(text: str) -> list[str]:
    return re.split(r"(?<=\.) (?=[A-Z])", text)


def gather_advice(sections: list[Section]) -> list[Section]:
    """The sections without their advice, and then one that has each piece of it once."""
    origins: dict[str, list[str]] = {}
    results = []
    for section in sections:
        taken: list[str] = []
        results.append(Section(section.title, list(_without_advice(section.blocks, taken))))
        for text in dict.fromkeys(taken):
            origins.setdefault(text, []).append(section.title)
    advice: list[Block] = [Text(f"{text} (For {joined(t)}.)") for text, t in origins.items()]
    return [*results, Section("Advice", advice)]


def _without_advice(blocks: Iterable[Block], taken: list[str]) -> Iterator[Block]:
    """A note keeps its facts. Its advice is taken with those that lead up to it."""
    for block in blocks:
        if isinstance(block, Advice):
            taken.append(block.text)
        elif isinstance(block, Details):
            if inner := list(_without_advice(block.blocks, taken)):
                yield replace(block, blocks=inner)
        elif isinstance(block, Text):
            sentences = split_sentences(block.text)
            if places := [i for i, text in enumerate(sentences) if _ADVICE.match(text)]:
                taken.append(" ".join(sentences[: places[-1] + 1]))
            if facts := [text for i, text in enumerate(sentences) if i not in places]:
                yield Text(" ".join(facts))
        else:
            yield block
