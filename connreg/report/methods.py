"""The methods text and its references, to which each kind of result adds its paragraphs."""

import re
from dataclasses import dataclass, field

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
    text = Methods()
    for add_methods in contributors("methods"):
        add_methods(bundle, text)
    libraries = ["numpy", "scipy"]
    if bundle.recipe and bundle.recipe.input_type == "bold":
        libraries.append("nilearn")
    seed = getattr(bundle.subject, "seed", None)
    text.paragraphs.append(describe_software(bundle.files, libraries, seed))
    return text
