"""What a file of numbers holds, before anyone knows whether it is a time series or a matrix."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

Names = tuple[str, ...]


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about the files, where they do not say it themselves."""

    variable: str | None = None  # an array's name, a sheet's, or that of the edges' weights
    id_column: str | None = None  # of a table with a row for each participant
    triangle: str | None = None  # "lower" or "upper": edges are a vector, taken row by row
    n_nodes: int | None = None  # by the node table or the atlas


NO_OPTIONS = ReadOptions()


@dataclass(frozen=True)
class Array:
    values: np.ndarray  # two axes, or three for a cohort in one file
    row_names: Names | None = None
    column_names: Names | None = None
    participant_ids: Names | None = None
    sessions: Names | None = None  # one for each of participant_ids
    # What the format itself settles.
    holds: str | None = None  # "matrix", or "timeseries" with time in rows
    stacked_axis: int | None = None  # the participants' axis
    transform: str = "none"
    edge_list: bool = False  # pairs, and whole nodes, that it leaves out are zeros
    coordinates: np.ndarray | None = None


def are_numbers(names: Names | None) -> bool:
    return names is not None and all(name.isdecimal() for name in names)


@lru_cache(maxsize=16)  # a study's files mostly have the same names
def are_words(names: Names | None) -> bool:
    """Whether these say more than a position, as V1, V2 or 0, 1 do not."""
    return names is not None and not all(re.fullmatch(r"(V|X|Var)?\d+", name) for name in names)
