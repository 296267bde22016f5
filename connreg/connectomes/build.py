"""What build-connectomes was asked for, what its tasks share, and each task."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from connreg.connectomes.assembly import Exclusion, Origin
from connreg.connectomes.atlas import Atlas
from connreg.connectomes.denoising import Denoising
from connreg.connectomes.discovery import Selection
from connreg.connectomes.reading import Reading
from connreg.connectomes.source_space import Regions
from connreg.connectomes.stacks import StackCache
from connreg.readers.arrays.array import ReadOptions
from connreg.readers.nodes.node_table import NodeTable
from connreg.readers.tables.manifest import Run


@dataclass(frozen=True)
class Settings:
    inputs: tuple[Path, ...]
    selection: Selection = field(default_factory=Selection)
    atlas: str | None = None  # a name
    atlas_file: Path | None = None
    nodes: Path | None = None
    variable: str | None = None
    time_axis: str | None = None
    denoise: str | None = None
    fd_threshold: float = 0.5
    min_seconds: float = 60.0
    t_r: float | None = None
    kind: str | None = None
    transform: str = "none"
    id_column: str | None = None
    triangle: str | None = None

    def read_options(self, table: NodeTable | None) -> ReadOptions:
        n_nodes = len(table.nodes.names) if table else None
        return ReadOptions(self.variable, self.id_column, self.triangle, n_nodes)


@dataclass(frozen=True)
class Task:
    run: Run
    origin: Origin
    axis: int | None = None  # of a stack's participants
    first: int = 0


@dataclass
class Build:
    settings: Settings
    reading: Reading
    atlas: Atlas | None = None
    atlas_name: str | None = None
    table: NodeTable | None = None
    regions: Regions | None = None
    denoising: Denoising | None = None
    coordinates: np.ndarray | None = None  # that the files themselves hold
    motion: str = ""  # a sentence on what mean_fd is, where a tool has several
    tool: str = ""  # that wrote the files, if it is known
    values: str | None = None  # what the entries of supplied matrices are, if that is known
    refused: list[Exclusion] = field(default_factory=list)
    stacks: StackCache = field(init=False)

    def __post_init__(self) -> None:
        self.stacks = StackCache(self.settings.read_options(self.table))
