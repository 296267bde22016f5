"""Regions that a tool filled with zeros for want of data."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from connreg.connectomes.extraction import Extracted
from connreg.layout import Layout

_MOST_ZEROS = 0.05  # correlations that were rounded to two decimals have about 2%


def zeros_mean_missing(files: Iterable[Extracted]) -> bool:
    """Whether some regions are all zeros, in matrices that otherwise look like correlations.

    Those have hardly a zero elsewhere, are not whole numbers, and have a sign or stay within 1.
    Counts, and thresholded matrices, have regions that are truly unconnected.
    """
    n_zeros = n_edges = 0
    any_empty = fractional = signed = large = False
    for file in files:
        if not file.symmetric:
            return False
        first, second = Layout(*file.shape, True).pairs
        for row in file.edges:
            if not row.all():
                empty = _empty_regions(row, file.shape)
                any_empty |= bool(empty.any())
                row = row[~(empty[first] | empty[second])]
            n_zeros += int(np.sum(row == 0))
            n_edges += int(np.sum(~np.isnan(row)))
            fractional = fractional or bool(np.any(row % 1 > 0))
            signed = signed or bool(np.any(row < 0))
            large = large or bool(np.any(row > 1.001))
    return any_empty and fractional and (signed or not large) and n_zeros <= _MOST_ZEROS * n_edges


def without_empty_regions(file: Extracted) -> tuple[Extracted, np.ndarray]:
    """The file with those regions missing and without its empty matrices; and which were kept."""
    empty = np.array([_empty_regions(row, file.shape) for row in file.edges])
    kept = np.array([np.nan_to_num(row).any() for row in file.edges])
    kept |= ~empty.any(axis=1)
    if not empty.any():
        return file, kept
    first, second = Layout(*file.shape, True).pairs
    edges, diagonal, empty = file.edges[kept], file.diagonal[kept], empty[kept]
    edges[empty[:, first] | empty[:, second]] = np.nan
    return replace(file, edges=edges, diagonal=np.where(empty, np.nan, diagonal)), kept


def _empty_regions(edges: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """(p,): those that have zeros, and no other value."""
    layout = Layout(*shape, True)
    has_zero, has_value = (
        layout.unpack(which).any(axis=1) for which in (edges == 0, np.abs(edges) > 0)
    )
    return np.asarray(has_zero & ~has_value)
