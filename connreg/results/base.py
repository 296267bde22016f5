"""What all results share. The fields of these classes are the layout of the HDF5 files."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar


@dataclass(frozen=True)
class Upstream:
    """A file that a result was made from. The path is stored relative to the result's file."""

    path: Path
    sha256: str


@dataclass(frozen=True)
class Provenance:
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    upstream: dict[str, Upstream] = field(default_factory=dict)  # by role, such as "connectomes"
    warnings: tuple[str, ...] = ()
    # The upstream files of the earlier steps, by their kind and role, such as "cv participants".
    inherited: dict[str, Upstream] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(ABC):
    kind: ClassVar[str]
    provenance: Provenance = field(default_factory=Provenance, repr=False)
    # The keys of the works that the result's own ``method`` cites. Earlier releases stored none.
    citations: tuple[str, ...] | None = field(default=None, repr=False)

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """The keys of ``show --json``, as plain Python values."""

    def printed_summary(self) -> dict[str, Any]:
        """The summary as people are shown it."""
        return self.summary()

    def next_command(self, path: Path) -> list[object]:
        """What to run next, without the word connreg, once this result lies at ``path``."""
        earlier = self.provenance.inherited | self.provenance.upstream
        return ["report", *(f.path for key, f in earlier.items() if key in ("fit cv", "fit")), path]
