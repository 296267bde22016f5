"""What a bootstrap is asked to do."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Settings:
    fit: Path
    replicates: int = 300
    threshold: float = 0.9
    permutations: int = 100
    seed: int | None = None
