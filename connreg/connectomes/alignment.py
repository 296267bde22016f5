"""One set and order of nodes for a cohort whose files may name, order or omit theirs."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from connreg.connectomes.extraction import Extracted
from connreg.errors import ConnregError
from connreg.layout import Layout
from connreg.messages import listing
from connreg.readers import limits
from connreg.readers.arrays.array import Names, are_numbers, are_words
from connreg.readers.nodes.network_names import networks_in_names
from connreg.readers.nodes.node_table import NodeTable
from connreg.results.connectomes import Nodes


class OtherSizeError(ConnregError):
    """A file with another number of regions, and no names to align them by."""


class CountedRegionsError(OtherSizeError):
    """The same under a header 0, 1, 2, as where a tool drops the parcels that it cannot cover."""


@dataclass(frozen=True)
class Axis:
    """The cohort's nodes along one axis, and how a file's labels point to them."""

    nodes: Nodes
    numbers: Names = ()  # what the files call the nodes, where that is a number
    origin: str = "the other files"
    aliases: tuple[Names, ...] = ()  # the node table's other columns of names
    counted: bool = False  # every file's labels only count its regions, and so identify none

    def places(self, names: Names, size: int, file: str) -> np.ndarray:
        """For each of a file's regions, its node."""
        ours = self.nodes.names
        if self.counted and names and size != len(ours):
            raise CountedRegionsError(
                f"it has {size} regions, against {len(ours)} in {self.origin}, and its labels "
                f"{names[0]} to {names[-1]} only count them, so they do not show which differ",
                "Extract it again with every region, or with the regions' own labels.",
                file,
            )
        if are_words(names or None) and self.nodes.named:
            theirs = [_key(name) for name in names]
            columns = [[_key(name) for name in column] for column in (ours, *self.aliases)]
            keys = max(columns, key=lambda column: len(set(column) & set(theirs)))
        elif names and are_numbers(names) and self.numbers and not self._positional(names):
            keys, theirs = list(self.numbers), [str(int(name)) for name in names]
        elif size == len(ours):
            return np.arange(size)
        else:
            raise OtherSizeError(
                f"it has {size} regions, against {len(ours)} in {self.origin}",
                "Use one atlas for all files, with its own node table.",
                file,
            )
        if theirs == keys:
            return np.arange(size)
        place = {key: node for node, key in enumerate(keys)}
        if unknown := [name for name, key in zip(names, theirs, strict=True) if key not in place]:
            raise ConnregError(
                f"its regions {listing(unknown, 3)} are not in {self.origin}",
                "Use one atlas for all files, with its own node table.",
                file,
            )
        if len(set(theirs)) < size or len(place) < len(keys):
            repeated = Counter(names).most_common(1)[0][0]
            raise ConnregError(
                f"regions share a name, such as {repeated!r}", "Give each its own.", file
            )
        return np.array([place[key] for key in theirs])

    def _positional(self, names: Names) -> bool:
        """Whether a header of 0, 1, 2 or 1, 2, 3 only counts the columns."""
        return _counts(names, len(self.nodes.names)) and set(names) != set(self.numbers)


def _key(name: str) -> str:
    """XCP-D drops the prefix of Schaefer's names."""
    return re.sub(r"^\d+networks_", "", " ".join(name.split()).casefold())


def _counts(names: Names, size: int) -> bool:
    return any(names == tuple(map(str, range(start, start + size))) for start in (0, 1))


def _only_count(names: Names) -> bool:
    """Whether they are 0, 1, 2 or 1, 2, 3, perhaps after one word, as in ROI_1."""
    word = names[0].rstrip("0123456789")
    return _counts(tuple(name.removeprefix(word).lstrip("0") or "0" for name in names), len(names))


def labels_of(extracted: Extracted, axis: int) -> Names:
    """A square matrix that is labelled on one side has those labels on both."""
    sides = extracted.row_names, extracted.column_names
    if extracted.shape[0] != extracted.shape[1] or all(are_words(side or None) for side in sides):
        return sides[axis]
    return next((side for side in sides if are_words(side or None)), sides[1] or sides[0])


def common_axis(files: Sequence[Extracted], axis: int, table: NodeTable | None) -> Axis:
    """The table's nodes, or else those that most files have."""
    labels = {labels_of(file, axis) for file in files} - {()}
    counted = not any(file.edge_list for file in files) and all(map(_only_count, labels))
    return replace(_nodes_along(files, axis, table), counted=counted)


def _nodes_along(files: Sequence[Extracted], axis: int, table: NodeTable | None) -> Axis:
    if all(file.edge_list for file in files):
        names = _listed_nodes(files, table)
    else:
        shapes = Counter((labels_of(file, axis), file.shape[axis]) for file in files)
        # Files that agree on their regions, in whatever order, vote together.
        votes = Counter((frozenset(labels), size) for labels, size in shapes.elements())
        (names, size), _ = max(
            shapes.items(), key=lambda item: (votes[frozenset(item[0][0]), item[0][1]], item[1])
        )
        wider = [
            other for other, _ in shapes if are_words(names or None) and set(other) > set(names)
        ]
        names = max(wider, key=len, default=names) or tuple(map(str, range(1, size + 1)))
    numbers = tuple(str(int(name)) for name in names) if are_numbers(names) else ()
    if table is None:
        if are_words(names):
            return Axis(Nodes(names, networks_in_names(names)))
        if not numbers or (_counts(numbers, len(names)) and not files[0].edge_list):
            names = tuple(map(str, range(1, len(names) + 1)))
        return Axis(Nodes(names, named=not _counts(names, len(names))), numbers)
    if table.ids is not None and set(numbers) <= set(map(str, table.ids)):
        numbers = tuple(map(str, table.ids))
    elif len(numbers) != len(table.nodes.names) or not _counts(numbers, len(numbers)):
        numbers = table.nodes.names if are_numbers(table.nodes.names) else ()
    nodes = replace(table.nodes, named=True)
    return Axis(nodes, numbers, table.origin.name if table.origin else "the atlas", table.aliases)


def _listed_nodes(files: Sequence[Extracted], table: NodeTable | None) -> Names:
    """A node without edges is absent from an edge list, and may be absent from all."""
    names = tuple(dict.fromkeys(name for file in files for name in file.row_names))
    if not are_numbers(names):
        return tuple(sorted(names))
    numbers = sorted(map(int, names))
    if (table and table.ids and set(numbers) <= set(table.ids)) or numbers[-1] > 2 * len(numbers):
        return tuple(map(str, numbers))
    first = min(numbers[0], 1)
    last = max(numbers[-1], first + len(table.nodes.names) - 1 if table else 0)
    limits.check_limit(last, limits.NODES, "nodes", "Use a coarser atlas.")
    return tuple(map(str, range(first, last + 1)))


def align_edges(
    file: Extracted, rows: np.ndarray, columns: np.ndarray, layout: Layout
) -> np.ndarray:
    """The file's edges in the cohort's layout. Regions that it lacks are missing."""
    own = Layout(*file.shape, file.symmetric)
    if own == layout and all(np.array_equal(a, np.arange(len(a))) for a in (rows, columns)):
        return file.edges
    matrices = own.unpack(file.edges)
    if file.symmetric:
        matrices[:, np.arange(own.n_rows), np.arange(own.n_rows)] = file.diagonal
    whole = np.full((len(matrices), *layout.shape), 0 if file.edge_list else np.nan, np.float32)
    whole[:, rows[:, None], columns] = matrices
    return layout.pack(whole)
