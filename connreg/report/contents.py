"""What a report says of one kind of connectome, or of several together."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from connreg.prose.words import joined
from connreg.report import exports
from connreg.report.blocks import Block, Details, Picture, Section
from connreg.report.bundle import Bundle
from connreg.report.explorer import explorer_sections
from connreg.report.kinds import contributors

_SHARED_SECTION = "Cohort"
_SHARED_TABLE = "edges.tsv"


@dataclass(frozen=True)
class Contents:
    headline: list[str]
    sections: list[Section]
    tables: dict[str, str]  # each one's text, by its relative path


def gather_contents(bundle: Bundle) -> Contents:
    def gather(part: str) -> list:
        return [item for contribute in contributors(part) for item in contribute(bundle)]

    sections = [Section(title, list(blocks)) for title, blocks in gather("sections")]
    sections += explorer_sections(bundle)
    contents = Contents(gather("headline"), sections, dict(gather("tables")))
    if not bundle.parts:
        return contents
    return _merge(contents, {name: gather_contents(part) for name, part in bundle.parts.items()})


def _merge(shared: Contents, parts: dict[str, Contents]) -> Contents:
    """What is about all kinds, then each kind's own, and last what their cohorts have in common."""
    folders = dict(zip(parts, _folder_names(parts), strict=True))
    headline = [
        *shared.headline,
        f"Each of {joined(parts)} has its own answer. The p-values that follow are not "
        "corrected for the number of kinds of connectome.",
    ]
    cohorts = [
        [block for s in part.sections if s.title == _SHARED_SECTION for block in s.blocks]
        for part in parts.values()
    ]
    common = [block for block in cohorts[0] if all(block in others for others in cohorts[1:])]
    sections, tables, edges = list(shared.sections), dict(shared.tables), {}
    for name, part in parts.items():
        headline.append(f"{name}: {' '.join(part.headline)}")
        for section in part.sections:
            said = common if section.title == _SHARED_SECTION else []
            blocks = [_prefixed(b, folders[name]) for b in section.blocks if b not in said]
            sections.append(Section(f"{name}: {section.title}", blocks))
        for file, text in part.tables.items():
            if file == _SHARED_TABLE:
                edges[name] = text
            else:
                tables[f"{folders[name]}/{file}"] = text
    if edges:
        tables[_SHARED_TABLE] = exports.stack_tsv("connectomes", edges)
    sections.append(Section(f"{_SHARED_SECTION}, for every kind", common))
    return Contents(headline, sections, tables)


def _folder_names(names: Iterable[str]) -> list[str]:
    """Names that any file system takes, and tells apart."""
    plain = [re.sub(r"[^\w-]+", "_", name)[-60:] for name in names]
    if len({name.casefold() for name in plain}) == len(plain):
        return plain
    return [f"{number}-{name}" for number, name in enumerate(plain, 1)]


def _prefixed(block: Block, prefix: str) -> Block:
    if isinstance(block, Picture):
        return replace(block, name=f"{prefix}.{block.name}")
    if isinstance(block, Details):
        return replace(block, blocks=[_prefixed(inner, prefix) for inner in block.blocks])
    return block
