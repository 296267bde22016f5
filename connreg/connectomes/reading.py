"""What a cohort's files of numbers are: matrices or time series, and along which axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from connreg.connectomes.tools import read_array
from connreg.errors import ConnregError, MachineError
from connreg.layout import is_symmetric
from connreg.messages import inform, recording, warn
from connreg.readers import limits
from connreg.readers.arrays.array import Array, ReadOptions, are_numbers, are_words
from connreg.readers.arrays.edge_vectors import TRIANGLE_REMEDY, triangle_nodes
from connreg.readers.images import bids

_SAMPLE = 12
_CLEAR = 0.25  # a difference in autocorrelation that tells time from regions


@dataclass(frozen=True)
class Reading:
    input_type: str
    time_in_rows: bool = True


def sample_files(paths: Sequence[Path], options: ReadOptions) -> list[tuple[Path, Array]]:
    """Some readable files, from across the cohort. If there is none, the first one's error."""
    stride = -(-len(paths) // _SAMPLE)
    spread = [path for start in range(stride) for path in paths[start::stride]]
    sample: list[tuple[Path, Array]] = []
    errors = []
    with recording(silent=True):
        for path in spread[: 4 * _SAMPLE]:
            try:
                sample.append((path, read_array(path, options)))
            except MachineError:
                raise
            except ConnregError as error:
                errors.append(error)
            if len(sample) == _SAMPLE or sum(array.values.size for _, array in sample) > 5e7:
                break
    if not sample:
        raise errors[0]
    return sample


def stacked_axis(array: Array, path: Path, input_type: str | None) -> int:
    """The participants' axis of a stack: first or last."""
    first, middle, last = array.values.shape
    if array.stacked_axis is not None:
        return array.stacked_axis
    if first == middle == last:
        corner = np.asarray(array.values[:20, :20, :20], dtype=float)
        ends = [is_symmetric(np.moveaxis(corner, axis, 0)) for axis in (0, 2)]
        if ends[0] != ends[1]:
            return 0 if ends[0] else 2
    elif array.participant_ids and first != last:
        return 0 if len(array.participant_ids) == first else 2
    elif middle in (first, last):
        return 0 if middle == last else 2
    elif input_type is not None:
        warn(f"The first axis of {path.name} was taken to be its {first} participants.")
        return 0
    raise ConnregError(
        f"its shape, {first} x {middle} x {last}, does not show which axis is participants",
        "Put them first and give --input-type, or save a file for each participant.",
        path,
    )


def slices(array: Array, axis: int | None) -> np.ndarray:
    """The file's two-dimensional arrays, along the first axis."""
    return array.values[None] if axis is None else np.moveaxis(array.values, axis, 0)


def settle(
    sample: list[tuple[Path, Array]],
    input_type: str | None,
    time_axis: str | None,
    n_nodes: int | None,
) -> Reading:
    """Decide from the options, then the formats, then the shapes, and say what was decided."""
    planes = [
        slices(array, stacked_axis(array, path, input_type) if array.values.ndim == 3 else None)[0]
        for path, array in sample
    ]
    path, array = sample[0]
    by_name = {"timeseries": "timeseries", "relmat": "matrix", "conmat": "matrix"}
    stated = array.holds or by_name.get(bids.suffix(path))
    if input_type and array.holds not in (None, input_type):
        raise ConnregError(f"it holds a {array.holds}", "Leave out --input-type.", path)
    square = 2 * sum(len(plane) == plane.shape[1] for plane in planes) > len(planes)
    if not (input_type or stated or square or time_axis) and _has_symmetric_corner(planes[0]):
        raise ConnregError(
            "it looks like a symmetric matrix with rows or columns added or lost: it is "
            "{} x {}".format(*planes[0].shape),
            "Remove totals and units, or restore what is missing.",
            path,
        )
    told = input_type or time_axis
    input_type = input_type or stated or ("matrix" if square and not time_axis else "timeseries")
    if input_type == "matrix":
        return Reading("matrix")
    if len(sample) == 1 and array.values.ndim == 2 and not (told or stated):
        _doubt_lone_series(path, array)
    if time_axis is not None:
        in_rows, evidence = time_axis == "rows", "as --time-axis says"
    else:
        in_rows, evidence = _time_axis(sample, planes, n_nodes)
    shortest = min(plane.shape[0 if in_rows else 1] for plane in planes)
    limits.check_limit(shortest, limits.VOLUMES, "volumes", "Split it into runs.", path)
    times, regions = planes[0].shape if in_rows else planes[0].shape[::-1]
    inform(
        f"Reading time series with time in {'rows' if in_rows else 'columns'}, {evidence}: "
        f"{path.name} has {times} time points of {regions} regions."
    )
    return Reading("timeseries", in_rows)


def _doubt_lone_series(path: Path, array: Array) -> None:
    """One file that gives one participant may be a whole study, with a row for each."""
    height, width = array.values.shape
    taken = f"{path.name} ({height} x {width}) was taken for one participant's time series"
    confirm = "--input-type timeseries confirms the present reading."
    for length, line in ((width, "row"), (height, "column")):
        if nodes := triangle_nodes(length):
            warn(
                f"{taken}. If each {line} holds a participant's edges between {nodes} nodes, "
                f"{TRIANGLE_REMEDY} Otherwise {confirm}"
            )
            return
    if "sub" not in bids.entities(path):
        warn(
            f"{taken}. If each row is a participant, name the ids with --id-column, and each "
            f"edge's column A--B. Otherwise {confirm}"
        )


def _has_symmetric_corner(values: np.ndarray) -> bool:
    k = min(values.shape)
    corners = (np.asarray(part, dtype=float) for part in (values[:k, :k], values[-k:, -k:]))
    return k > 2 and any(map(is_symmetric, corners))


def _time_axis(
    sample: list[tuple[Path, Array]], planes: list[np.ndarray], n_nodes: int | None
) -> tuple[bool, str]:
    path, array = sample[0]
    headers = [other.column_names for _, other in sample if other.row_names is None]
    numbered = [names for names in headers if are_numbers(names)]
    rows, columns = ([plane.shape[axis] for plane in planes] for axis in (0, 1))
    if array.holds == "timeseries":
        return True, "as the format has it"
    if n_nodes and rows.count(n_nodes) != columns.count(n_nodes):
        return columns.count(n_nodes) > rows.count(n_nodes), "by the number of nodes"
    if are_words(array.column_names) != are_words(array.row_names):
        return are_words(array.column_names), "by the regions' names"
    if {"atlas", "seg"} & bids.entities(path).keys() and bids.suffix(path) == "timeseries":
        return True, "as BIDS has it"
    # Times rise in equal steps, and the labels of an atlas need not.
    if any(len(set(np.diff(np.array(names, dtype=float)))) > 1 for names in numbered):
        return True, "as the header's numbers have gaps, like an atlas's labels"
    down, across = (np.mean([_smoothness(p.T if flip else p) for p in planes]) for flip in (0, 1))
    # One odd file is a fault of that file, and no evidence of varying lengths.
    odd = [len(sizes) - max(map(sizes.count, sizes)) for sizes in (rows, columns)]
    if min(odd) == 0 and max(odd) >= min(2, len(planes) - 1) > 0:
        if odd[1] and (numbered or down > across + _CLEAR) and across < down + _CLEAR:
            warn(
                f"The files have {min(columns)} to {max(columns)} columns, which were taken for "
                "runs of several lengths. If they are regions, some of them lost, give "
                "--time-axis rows."
            )
        return odd[0] > 0, "as the other axis is the same in all files"

    height, width = rows[0], columns[0]
    if height >= 2 * width and across < down + _CLEAR:
        return True, "as that is much the longer axis (--time-axis overrides this)"
    guess = None
    if height > width:
        guess = (True, "as that is the longer axis") if across < down + _CLEAR else None
    elif abs(down - across) > _CLEAR:
        guess = bool(down > across), "as the values are smoother that way"
    elif width > 3 * height and width % 100:  # a round width is more likely an atlas's
        guess = False, "as that is much the longer axis"
    if guess:
        warn(
            f"Time was taken to run along the {'rows' if guess[0] else 'columns'} of these "
            f"{height} x {width} files, {guess[1]}. Confirm it with --time-axis."
        )
        return guess
    raise ConnregError(
        f"it has {rows[0]} rows and {columns[0]} columns, and either could be time",
        "Give --time-axis rows or columns, or --nodes; for matrices, --input-type matrix.",
        path,
    )


def _smoothness(values: np.ndarray) -> float:
    """The correlation between consecutive rows, once rows and columns are centred."""
    values = np.nan_to_num(np.asarray(values, dtype=float), posinf=0, neginf=0)
    values = values - values.mean(axis=0)
    values -= values.mean(axis=1, keepdims=True)
    return float(np.sum(values[1:] * values[:-1]) / (np.sum(values**2) or 1))
