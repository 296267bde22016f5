"""What connreg needs to know about one tool's output."""

import re
from pathlib import Path

import numpy as np

from connreg.readers.arrays.any_array import read_array
from connreg.readers.arrays.array import Array, ReadOptions
from connreg.readers.tables.manifest import Run

Patterns = tuple[tuple[str, str], ...]


class Tool:
    """The defaults suit loose files of no known tool. A tool overrides what it does otherwise."""

    name = ""
    # The files that count in a folder, as (input type, pattern of the whole name), best first.
    files: Patterns = ()

    def patterns(self, image_ending: str) -> Patterns:
        """The same, given the ending of the images that suit the atlas and the denoising."""
        return self.files

    def named(self, path: Path) -> bool:
        """Whether the file has a name that this tool gives. The file is not opened."""
        return any(re.fullmatch(pattern, path.name) for _, pattern in self.files)

    def wrote(self, path: Path) -> bool:
        """Whether the content shows that this tool wrote a file which no tool has named."""
        return False

    def participant(self, path: Path) -> str | None:
        """The id, where the tool has its own way to put it in the path."""
        return None

    def session(self, path: Path) -> str | None:
        """The same for the session."""
        return None

    def select(self, runs: list[Run]) -> list[Run]:
        """Leave out copies of the same data, and ask where the user has to choose."""
        return runs

    def read(self, path: Path, options: ReadOptions) -> Array:
        """The values, with the regions' names. Censored volumes are NaN."""
        return read_array(path, options)

    def censored(self, path: Path, series: np.ndarray) -> np.ndarray:
        """A file's (volumes, regions), with NaN at the volumes that the tool marks as unusable."""
        return series

    def mean_displacement(self, path: Path) -> float:
        """The mean framewise displacement in mm, for a run without a table of confounds."""
        return np.nan

    def values(self, path: Path, options: ReadOptions) -> str | None:
        """What the entries of the tool's matrices are, if that is known."""
        return None
