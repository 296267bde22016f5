"""The methods text and its references, to which each kind of result adds its paragraphs."""

import re
from dataclasses import dataclass, field
from itertools import zip_longest

from connreg.prose.citations import REFERENCES, Citations
from connreg.prose.software import describe_software
from connreg.report.bundle import Bundle
from connreg.report.kinds import contributors


@dataclass
class Methods:
    paragraphs: list[str] = field(default_factory=list)
    cite: Citations = field(default_factory=Citations)  # for paragraphs that are written now
    works: set[str] = field(default_factory=set)  # further references, in full

    def add_stored(self, text: str | None, citations: tuple[str, ...] | None) -> None:
        """Add a result's own account. A key that only a later release knows stands as it is."""
        if text:
            self.paragraphs.append(text)
            self.works.update(REFERENCES.get(key, key) for key in citations or ())

    @property
    def references(self) -> list[str]:
        return sorted(self.works | {REFERENCES[key] for key in self.cite.keys})

    def markdown(self) -> str:
        def plain(text: str) -> str:
            special = r"[\\`*\[\]<>&|$~]|(?<![^\W_])_|_(?![^\W_])"
            return re.sub(special, r"\\\g<0>", " ".join(text.split()))

        parts = ["# Methods", *map(plain, self.paragraphs)]
        if self.references:
            parts += ["## References", "\n".join(f"- {plain(text)}" for text in self.references)]
        return "\n\n".join(parts) + "\n"


def write_methods(bundle: Bundle) -> Methods:
    text, shared = Methods(), _contributions(bundle)
    parts = {name: _contributions(part) for name, part in bundle.parts.items()}
    text.paragraphs = [*_interleave(parts), *shared.paragraphs]
    text.works = {work for each in (shared, *parts.values()) for work in each.references}
    bundles = list(bundle.parts.values()) or [bundle]
    libraries = ["numpy", "scipy"]
    if any(each.recipe and each.recipe.input_type == "bold" for each in bundles):
        libraries.append("nilearn")
    seeds = {getattr(each.subject, "seed", None) for each in bundles}
    seed = seeds.pop() if len(seeds) == 1 else None
    text.paragraphs.append(describe_software(bundle.files, libraries, seed))
    return text


def _contributions(bundle: Bundle) -> Methods:
    text = Methods()
    for add_methods in contributors("methods"):
        add_methods(bundle, text)
    return text


def _interleave(parts: dict[str, Methods]) -> list[str]:
    """Step by step. A paragraph that holds for every kind of connectome stands once."""
    paragraphs = []
    for step in zip_longest(*(part.paragraphs for part in parts.values())):
        for name, paragraph in zip(parts, step, strict=True):
            if all(paragraph in part.paragraphs for part in parts.values()):
                paragraphs.append(paragraph)
            elif paragraph:
                paragraphs.append(f"For {name}: {paragraph}")
    return list(dict.fromkeys(paragraphs))
