"""A table with a row for each participant or session, and a column for each edge."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import count, listing, warn
from connreg.readers.arrays.array import Array, Names, ReadOptions
from connreg.readers.arrays.edge_names import Edges, edges_in_header, share_of_pairs
from connreg.readers.arrays.edge_tables import index_nodes, mirror_edges
from connreg.readers.arrays.edge_vectors import TRIANGLE_REMEDY, fold_vectors, triangle_nodes
from connreg.readers.ids import ID_HEADERS, SESSION_HEADERS, VISIT_HEADERS
from connreg.readers.numbers import grid_of_numbers, is_fraction, is_missing, is_value
from connreg.readers.tables.table import spelling

_WHEN_HEADERS = (*SESSION_HEADERS, *VISIT_HEADERS, "time", "instance")
_INDEX_HEADERS = ("", "unnamed0", "index", "x")
_SUMMARY = re.compile(r"(grand)?(totals?|sum|mean|average|median|sd|std|stdev|min|max|count)")


@dataclass(frozen=True)
class WideSheet:
    header: Names
    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    path: Path

    def find(self, names: Names) -> list[int]:
        """The columns with these names, in the names' order."""
        spelled = list(map(spelling, self.header))
        return [spelled.index(spelling(name)) for name in names if spelling(name) in spelled]

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def only(self, kept: list[int]) -> "WideSheet":
        return replace(self, rows=[self.rows[i] for i in kept], lines=[self.lines[i] for i in kept])


def as_wide_table(grid: WideSheet, options: ReadOptions) -> Array | None:
    """The cohort's matrices; None if the rows are something else, such as volumes."""
    who = named_id_column(grid, options.id_column)
    # A plain `id` may as well number volumes or regions.
    sure = who is not None and (
        bool(options.id_column)
        or (spelling(grid.header[who]) != "id" and len(set(grid.cells(who))) > 1)
    )
    labelled = who is not None or not is_value(grid.rows[-1][0])
    edges = edges_in_header(grid.header, allow_partial=labelled)
    if not edges and not sure and not (options.triangle and who is not None):
        return None
    if who is None:
        who = _unnamed_id_column(grid, edges)
    visits = grid.find(_WHEN_HEADERS)
    when = next((j for j in visits if j != who), None) if who is not None else None
    columns = list(edges) or _unnamed_edges(grid, {who, when})
    grid = _participants_rows(grid, who, columns)
    cells = [[row[j] for j in columns] for row in grid.rows]
    values = grid_of_numbers(cells, grid.lines, grid.delimiter, grid.path)
    if edges:
        array = _from_named_edges(values, edges, grid.path)
    else:
        assert who is not None
        array = _from_vectors(values, grid, who, options)
    used = {who, when, *columns}
    if others := [text for j, text in enumerate(grid.header) if text and j not in used]:
        warn(f"Columns of the wide table that name no edge were not used: {listing(others)}.")
    if who is None:
        return (
            array if len(values) > 1 else replace(array, values=array.values[0], stacked_axis=None)
        )
    return _attach_ids(array, grid, who, when)


def named_id_column(grid: WideSheet, wanted: str | None) -> int | None:
    if wanted is None:
        # A column of fractions is a region, such as Sub for the subiculum.
        found = [j for j in grid.find(ID_HEADERS) if not any(map(is_fraction, grid.cells(j)[:20]))]
        return found[0] if found else None
    if wanted in grid.header:
        return grid.header.index(wanted)
    if found := grid.find((wanted,)):
        return found[0]
    raise ConnregError(
        f"it has no column {wanted!r}",
        f"Give --id-column one of: {listing(filter(None, grid.header))}.",
        grid.path,
    )


def _unnamed_id_column(grid: WideSheet, edges: Edges) -> int | None:
    """The column whose values differ most from row to row: text before whole numbers."""
    visits = grid.find(_WHEN_HEADERS)
    others = {j: grid.cells(j) for j in range(len(grid.header)) if j not in {*edges, *visits}}
    texts = [j for j, cells in others.items() if 2 * sum(map(is_value, cells)) < len(cells)]
    counter = [str(i) for i in range(len(grid.rows))]
    numbers = [
        j
        for j, cells in others.items()
        if all(cell.isdecimal() for cell in cells) and cells != counter
    ]
    who = max([*texts, *numbers], key=lambda j: len(set(others[j])), default=None)
    if who is not None and (who != 0 or who in numbers):
        warn(
            f"The participants' ids were taken from the column {grid.header[who]!r} of "
            f"{grid.path.name}. Confirm it, or choose another, with --id-column."
        )
    return who


def _unnamed_edges(grid: WideSheet, taken: set[int | None]) -> list[int]:
    """The columns named alike, as edge_1 and edge_2 are, or else all those of numbers."""
    taken = {*taken, *grid.find(_INDEX_HEADERS)}
    forms = {j: re.sub(r"\d+", "#", text) for j, text in enumerate(grid.header) if j not in taken}
    for usual, times in Counter(forms.values()).most_common(1):
        if 2 * times > len(forms):
            return [j for j, form in forms.items() if form == usual]
    return [j for j in forms if is_value(grid.rows[-1][j])]


def _participants_rows(grid: WideSheet, who: int | None, columns: list[int]) -> WideSheet:
    """Without totals, repeated headers, and the row of descriptions in NDA's tables."""
    kept, dropped = [], []
    for i, row in enumerate(grid.rows):
        is_descriptions = i == 0 and not any(is_value(row[j]) for j in columns)
        if is_descriptions or tuple(row) == grid.header:
            continue
        if who is not None and (is_missing(row[who]) or _SUMMARY.fullmatch(spelling(row[who]))):
            dropped.append(f"line {grid.lines[i]} ({row[who] or 'no id'})")
        else:
            kept.append(i)
    if not kept:
        raise ConnregError("no row holds a participant's edges", "Check --id-column.", grid.path)
    if dropped:
        warn(f"These rows of {grid.path.name} are no participants: {listing(dropped)}.")
    return grid.only(kept)


def _from_named_edges(values: np.ndarray, edges: Edges, path: Path) -> Array:
    names, (first, second) = index_nodes([name for pair in edges.values() for name in pair], path)
    values = values.astype(np.float32)
    matrices = np.full((len(values), len(names), len(names)), np.nan, dtype=np.float32)
    matrices[:, first, second] = values
    if not np.array_equal(matrices[:, first, second], values, equal_nan=True):
        repeated = ["-".join(pair) for pair, times in Counter(edges.values()).items() if times > 1]
        raise ConnregError(
            f"edges have two columns that disagree, among {listing(repeated, 3)}", "Keep one.", path
        )
    if (share := share_of_pairs(edges)) < 1:
        pairs = len(names) * (len(names) - 1) // 2
        warn(
            f"{path.name} has columns for {share * pairs:.0f} of the {pairs} edges between its "
            f"{len(names)} nodes. The others are missing."
        )
    within = values[:, first == second]
    if len(np.unique(within[np.isfinite(within)].round(4))) > 1:
        warn(
            f"{path.name} has columns that join a node to itself, such as the connectivity within "
            "a network. The diagonal of a symmetric matrix is not analysed."
        )
    return Array(
        mirror_edges(matrices, first, second), names, names, holds="matrix", stacked_axis=0
    )


def _from_vectors(values: np.ndarray, grid: WideSheet, who: int, options: ReadOptions) -> Array:
    ids, width = tuple(grid.cells(who)), values.shape[1]
    if width > 1:
        fitting = options if triangle_nodes(width) else replace(options, triangle=None)
        array = fold_vectors(Array(values, participant_ids=ids), fitting, grid.path)
        if array.holds:
            return array
    if width < 3:
        remedy = "If it is a manifest, name the files in a column `file`."
    elif len(ids) >= 10 * len(set(ids)):
        remedy = "If these are time series, save a file for each participant."
    elif nodes := triangle_nodes(width):
        remedy = f"If they are the edges of {nodes} nodes in order, {TRIANGLE_REMEDY}"
    else:
        remedy = (
            "They are too many or too few for --triangle. Name each edge's column A--B, after its "
            "two nodes, and remove the other columns."
        )
    raise ConnregError(
        f"its rows belong to {count(len(set(ids)), 'participant')}, by the column "
        f"{grid.header[who]!r}, but the names of its {width} columns of numbers do not show which "
        "two nodes each joins",
        remedy,
        grid.path,
    )


def _attach_ids(array: Array, grid: WideSheet, who: int, when: int | None) -> Array:
    """With ids and sessions. Exact repeats of a row count once."""
    places: dict[tuple[str, str], int] = {}
    for i, row in enumerate(grid.rows):
        session = "" if when is None or is_missing(row[when]) else row[when].removeprefix("ses-")
        earlier = places.setdefault((row[who], session), i)
        if not np.array_equal(array.values[earlier], array.values[i], equal_nan=True):
            raise ConnregError(
                f"lines {grid.lines[earlier]} and {grid.lines[i]} give {row[who]} different edges",
                "Tell them apart in a column `session`, or name the ids with --id-column.",
                grid.path,
            )
    if repeats := len(grid.rows) - len(places):
        warn(f"{grid.path.name} has {count(repeats, 'repeated row')}, counted once.")
        array = replace(array, values=array.values[list(places.values())])
    ids, sessions = zip(*places, strict=True)
    return replace(array, participant_ids=ids, sessions=sessions if any(sessions) else None)
