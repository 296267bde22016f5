"""What a cross-validation is asked to do."""

from dataclasses import dataclass, field
from pathlib import Path

from connreg.study.options import StudyOptions


@dataclass(frozen=True)
class Settings:
    connectomes: Path
    study: StudyOptions
    model: str = "spinner"
    params: dict[str, list[str]] = field(default_factory=dict)
    tol: float | None = None
    folds: int = 5
    grid_size: int = 10
    nested: bool = False
    permutations: int = 0
    seed: int = 0
    repeats: int = 1
    folds_from: Path | None = None  # a cv file, whose participants and folds are used
    curve: bool = False
