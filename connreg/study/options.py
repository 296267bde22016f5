"""The options that describe a study."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class StudyOptions:
    participants: tuple[Path, ...] = ()
    outcome: str | None = None
    id_column: str | None = None
    positive: str | None = None
    covariates: tuple[str, ...] = ()
    groups: str | None = None
    family: str | None = None
    na_values: tuple[str, ...] = ()
    standardize: bool = False
    weights: Path | None = None
    where: tuple[str, ...] = ()
    session_column: str | None = None
    categorical: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    networks: tuple[str, ...] = ()
    site: str | None = None
    smooth: tuple[str, ...] = ()
    embedding: str = "none"
    harmonize: str = "none"
    within: bool = False
    by: str | None = None
    change: tuple[str, ...] = ()
    alongside: tuple[Path, ...] = ()
    borrow: tuple[Path, ...] = ()

    def files(self) -> dict[str, Path]:
        """The files that the options name, by role."""
        named = {
            "participants" if number == 1 else f"participants {number}": path
            for number, path in enumerate(self.participants, 1)
        }
        named |= {f"alongside {number}": path for number, path in enumerate(self.alongside, 1)}
        named |= {f"borrowed {number}": path for number, path in enumerate(self.borrow, 1)}
        return named | ({"weights": self.weights} if self.weights else {})
