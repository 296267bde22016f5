"""A table that names the two ends of each row's edge, for one participant or for many."""

import re
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.machine import require_memory
from connreg.messages import listing, warn
from connreg.readers.arrays.array import Array, ReadOptions
from connreg.readers.arrays.edge_tables import SURE_ENDS, from_edges, index_nodes, mirror_edges
from connreg.readers.arrays.wide_tables import WideSheet, named_id_column
from connreg.readers.ids import SESSION_HEADERS, VISIT_HEADERS
from connreg.readers.numbers import grid_of_numbers, is_fraction, is_missing, is_value
from connreg.readers.tables.cells import Sheet, is_comment
from connreg.readers.tables.table import spelling

_NUMBERED_END = re.compile(r"(node|roi|region)(\d+|[a-z])")
_REMARKS = {"", "id", "index", "unnamed0", "type", "label", "timeset"}


def as_long_table(sheet: Sheet, options: ReadOptions, path: Path) -> Array | None:
    """The ends may stand in any order and among other columns. None if no header names them."""
    for top in range(min(10, len(sheet.rows))):
        if ends := _end_columns(sheet.rows[top], sheet.rows[top + 1 : top + 20]):
            break
    else:
        return None
    grid = WideSheet(tuple(sheet.rows[top]), sheet.rows, sheet.lines, sheet.delimiter, path)
    grid = grid.only([i for i in range(top + 1, len(sheet.rows)) if not is_comment(sheet.rows[i])])
    if not grid.rows:
        raise ConnregError("the edge list has a header and no rows", "Export it again.", path)
    width = len(grid.header)
    lengths = list(map(len, grid.rows))
    for row in grid.rows:
        row += [""] * (width - len(row))
    who = named_id_column(grid, options.id_column)
    when = next(iter(grid.find((*SESSION_HEADERS, *VISIT_HEADERS))), None)
    wanted = None if options.variable == sheet.name else options.variable
    columns = [*ends, *_weight_column(grid, {*ends, who, when}, wanted)]
    last = max(columns)
    for line, length, row in zip(grid.lines, lengths, grid.rows, strict=True):
        nodes = {row[j] for j in ends}
        if length <= last or any(row[width:]) or "" in nodes or "-" in nodes:
            raise ConnregError(
                f"line {line} is not an edge with the header's columns", "Mend or remove it.", path
            )
    # Gephi's `id` numbers the edges, and a participant's own file may repeat one id.
    if who is not None and (options.id_column or 1 < len(set(grid.cells(who))) < len(grid.rows)):
        return _cohort(grid, columns, who, when)
    rows = [[row[j] for j in columns] for row in grid.rows]
    return from_edges(rows, grid.lines, grid.delimiter, path)


def _end_columns(header: list[str], below: list[list[str]]) -> list[int]:
    if is_comment(header):
        return []
    names = [spelling(cell) for cell in header[:30]]
    for ends in SURE_ENDS:
        if set(ends) <= set(names):
            return [names.index(end) for end in ends]
    # roi1 and roi2 may be two regions' signals. A list of three columns needs no header.
    numbered = [j for j, name in enumerate(names) if _NUMBERED_END.fullmatch(name)]
    endings = "".join(sorted(names[j][-1] for j in numbered))
    if endings not in ("12", "ab", "ij") or not 3 < len(header) <= 30:
        return []
    cells = [row[j] for row in below for j in numbered if j < len(row)]
    return numbered if len(set(cells)) < len(cells) and not any(map(is_fraction, cells)) else []


def _weight_column(grid: WideSheet, taken: set[int | None], wanted: str | None) -> list[int]:
    """Empty if the edges have no weights."""
    free = [j for j in range(len(grid.header)) if j not in taken]
    others = [j for j in free if spelling(grid.header[j]) not in _REMARKS]
    others = [j for j in others if any(map(is_value, grid.cells(j)[:20]))] or others
    named = [j for j in free if grid.header[j] == wanted] or [
        j for j in free if spelling(grid.header[j]) == spelling(wanted or "weight")
    ]
    if len(chosen := named or others) > 1:
        lacking = f"it has no column {wanted!r}, and " if wanted and not named else ""
        raise ConnregError(
            f"{lacking}any of {listing(grid.header[j] for j in chosen)} could be the edges' weight",
            "Choose one with --variable.",
            grid.path,
        )
    if wanted and not named:
        warn(f"The edge lists have no column {wanted!r}, so --variable was not used.")
    return chosen


def _cohort(grid: WideSheet, columns: list[int], who: int, when: int | None) -> Array:
    """A matrix for each participant and session. ``columns`` are the two ends and any weight."""
    path = grid.path
    places: dict[tuple[str, str], int] = {}
    scans = []
    for line, row in zip(grid.lines, grid.rows, strict=True):
        if is_missing(row[who]):
            raise ConnregError(f"line {line} lacks a participant", "Fill it in.", path)
        session = "" if when is None or is_missing(row[when]) else row[when].removeprefix("ses-")
        scans.append(places.setdefault((row[who], session), len(places)))
    cells = [[row[columns[2]] if len(columns) == 3 else "1"] for row in grid.rows]
    weights = grid_of_numbers(cells, grid.lines, grid.delimiter, path)[:, 0].astype(np.float32)
    names, (first, second) = index_nodes([row[j] for row in grid.rows for j in columns[:2]], path)
    shape = (len(places), len(names), len(names))
    require_memory(8 * int(np.prod(shape)), "reading it", "Save a file a participant.", path)
    matrices, listed = np.zeros(shape, dtype=np.float32), np.zeros(shape, dtype=bool)
    matrices[scans, first, second], listed[scans, first, second] = weights, True
    stored = matrices[scans, first, second]
    if len(clashes := np.flatnonzero(~np.isclose(stored, weights, 0, 0, equal_nan=True))):
        raise ConnregError(
            f"line {grid.lines[clashes[0]]} and a later one give an edge of "
            f"{grid.rows[clashes[0]][who]} different weights",
            "Tell them apart in a column `session`, or keep one.",
            path,
        )
    for matrix, present in zip(matrices, listed, strict=True):
        pairs = np.nonzero(present)
        mirror_edges(matrix, *pairs)
        mirror_edges(present, *pairs)
    if (absent := ~listed & ~np.eye(len(names), dtype=bool)).any():
        signed = bool((weights < 0).any())
        matrices[absent] = np.nan if signed else 0
        warn(
            f"{path.name} does not list every pair of nodes for everyone. As "
            + ("some weights are" if signed else "no weight is")
            + f" negative, the others were taken as {'missing' if signed else 'zeros'}. "
            + ("A row with 0 marks an absent edge." if signed else "A row with n/a marks a gap.")
        )
    ids, sessions = zip(*places, strict=True)
    return Array(
        matrices,
        names,
        names,
        participant_ids=ids,
        sessions=sessions if any(sessions) else None,
        holds="matrix",
        stacked_axis=0,
    )
