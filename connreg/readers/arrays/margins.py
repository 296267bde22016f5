"""A first row or column of numbers that label or count the rest, and are no data."""

from dataclasses import replace

import numpy as np

from connreg.layout import is_symmetric
from connreg.messages import warn
from connreg.readers.arrays.array import Array, Names, are_words

_LEAST = 8  # values that must rise in turn before chance is ruled out


def without_margins(array: Array) -> Array:
    if array.row_names is None and array.column_names is None and _is_framed(array.values):
        warn("A first row and column of the same whole numbers were taken for the nodes' labels.")
        names = _names(array.values[0, 1:])
        return replace(array, values=array.values[1:, 1:], row_names=names, column_names=names)
    if array.column_names is None and len(array.values) > 2:
        array = _without_first_row(array)
    elif len(array.values) > 2:
        array = _without_second_header(array)
    if array.row_names is None and array.values.shape[1] > 2:
        array = _without_first_column(array)
    return array


def _without_first_row(array: Array) -> Array:
    first, rest = array.values[0], array.values[1:]
    shorter = replace(array, values=rest, row_names=array.row_names and array.row_names[1:])
    if _is_numbered(first, rest):
        return replace(shorter, column_names=_names(first))
    if _is_clock(first) and not _is_clock(rest[0]) and len(rest) + 1 != len(first):
        warn("A first row that rises in equal steps was taken for times, not for a region.")
        return shorter
    return array


def _without_second_header(array: Array) -> Array:
    """Units, ids or counts of voxels below the regions' names. Zeros are a censored volume."""
    while 2 < len(array.values) != array.values.shape[1]:
        first, rest = np.nan_to_num(array.values[0]), array.values[1:]
        names = array.row_names and array.row_names[1:]
        if are_words(names) or not _is_whole_alone(first, rest):
            break
        warn("A row of whole numbers below the header was taken for a second header, not for data.")
        array = replace(array, values=rest, row_names=names)
    return array


def _without_first_column(array: Array) -> Array:
    first, rest = array.values[:, 0], array.values[:, 1:]
    if len(first) < 4 or len(first) == rest.shape[1] + 1:
        return array
    names = array.column_names and array.column_names[1:]
    narrower = replace(array, values=rest, column_names=names)
    if first[0] in (0, 1) and np.all(np.diff(first) == 1):
        warn("A first column that only counts the rows was taken for labels, not for a region.")
        return narrower
    rising = _are_labels(first) and (len(first) == rest.shape[1] or _has_fractions(rest))
    if rising or _are_unsorted_labels(first, rest.T):
        order = "rising" if rising else "distinct"
        warn(f"A first column of {order} whole numbers was taken for labels, not for data.")
        return replace(narrower, row_names=_names(first))
    if _is_clock(first) and not _is_clock(rest[:, 0]):
        warn("A first column that rises in equal steps was taken for times, not for a region.")
        return narrower
    return array


def _is_framed(values: np.ndarray) -> bool:
    """Whether a square matrix has its nodes' numbers above it and to its left."""
    if len(values) < 4 or len(values) != values.shape[1]:
        return False
    corner, top, rest = values[0, 0], values[0, 1:], values[1:, 1:]
    if not np.array_equal(top, values[1:, 0]):
        return False
    if not (_are_labels(top) or (_are_labels(np.sort(top)) and _is_whole_alone(top, rest))):
        return False
    if _has_fractions(rest):
        return bool(corner == 0 or np.isnan(corner))
    # The distances |i - j| along a line begin in the same way.
    is_distances = np.array_equal(values[:-1, :-1], rest)
    return len(top) >= _LEAST and (corner == 0 or np.isnan(corner)) and not is_distances


def _is_numbered(first: np.ndarray, rest: np.ndarray) -> bool:
    """Whether the first row is region numbers, such as giga_connectome's 0 1 2."""
    if len(first) < 3:
        return False
    if not _are_labels(first):
        return _are_unsorted_labels(first, rest)
    counts = first[0] <= 1 and np.all(np.diff(first) == 1) and len(rest) + 1 != len(first)
    return bool(counts or len(rest) == len(first) or _has_fractions(rest))


def _are_unsorted_labels(first: np.ndarray, rest: np.ndarray) -> bool:
    """Distinct whole numbers in any order, above fractions or above a whole matrix."""
    if not _are_labels(np.sort(first)) or len(rest) + 1 == len(first):
        return False
    if len(rest) == len(first) and (is_symmetric(rest) or not np.tril(rest, -1).any()):
        return True
    return _is_whole_alone(first, rest)


def _is_whole_alone(first: np.ndarray, rest: np.ndarray) -> bool:
    """Whether ``first`` is whole numbers, as values like the rest would hardly be by chance."""
    others = rest[np.isfinite(rest) & (rest != 0)]
    if not np.isfinite(first).all() or _has_fractions(first) or not others.size:
        return False
    share = float(np.mean(others % 1 == 0))
    return bool(share < 0.5 and share ** np.count_nonzero(first) < 1e-4)


def _are_labels(values: np.ndarray) -> bool:
    if not np.isfinite(values).all() or _has_fractions(values):
        return False
    return bool(values[0] >= 0 and np.all(np.diff(values) > 0))


def _is_clock(values: np.ndarray) -> bool:
    if len(values) < _LEAST or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(steps[0] > 0 and np.allclose(steps, steps.mean(), rtol=0.02, atol=0))


def _has_fractions(values: np.ndarray) -> bool:
    return bool(np.any(values[np.isfinite(values)] % 1 != 0))


def _names(numbers: np.ndarray) -> Names:
    return tuple(f"{number:.0f}" for number in numbers)
