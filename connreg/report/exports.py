"""Tables and BrainNet Viewer files, as text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import chain

import numpy as np

from connreg.report.edges import EdgeList
from connreg.results.connectomes import Recipe


def tsv(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    return _tsv(columns, ([row[column] for column in columns] for row in rows))


def tsv_of_columns(columns: dict[str, list]) -> str:
    """The same, from each column's values."""
    return _tsv(list(columns), zip(*columns.values(), strict=True))


def _tsv(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
    writer.writerows(map(_field, row) for row in chain([columns], rows))
    return stream.getvalue()


def tsv_of_arrays(table: dict[str, np.ndarray]) -> str:
    """The same, from those of a stored table's arrays that have one value a row."""
    return tsv_of_columns({name: each.tolist() for name, each in table.items() if each.ndim == 1})


def matrix_columns(recipe: Recipe, matrices: Mapping[str, np.ndarray]) -> dict[str, list]:
    """A row for each edge, and a column for each of these (p, q) matrices."""
    a, b = recipe.layout.pairs
    return {
        "node_a": [recipe.nodes.names[node] for node in a],
        "node_b": [recipe.columns.names[node] for node in b],
        **{name: matrix[a, b].tolist() for name, matrix in matrices.items()},
    }


def drawn_columns(edges: EdgeList, drawn: np.ndarray, value: str) -> dict[str, list]:
    """A row for each edge of a circle or a glass brain. ``value`` names what the widths show."""
    return {
        "node_a": [edges.recipe.nodes.names[node] for node in edges.a[drawn]],
        "node_b": [edges.recipe.columns.names[node] for node in edges.b[drawn]],
        value: edges.coefficient[drawn].tolist(),
    }


def stack_tsv(column: str, tables: Mapping[str, str]) -> str:
    """Finished tables as one, with every column of any, after one that has each table's name."""
    readers = {n: csv.DictReader(io.StringIO(text), delimiter="\t") for n, text in tables.items()}
    columns = dict.fromkeys(name for rows in readers.values() for name in rows.fieldnames or ())
    stream = io.StringIO()
    writer = csv.DictWriter(stream, [column, *columns], "n/a", delimiter="\t", lineterminator="\n")
    writer.writeheader()
    for name, rows in readers.items():
        writer.writerows({column: _field(name), **row} for row in rows)
    return stream.getvalue()


def _field(value: object) -> str:
    if value is None or value != value:
        return "n/a"
    return f"{value:.8g}" if isinstance(value, float) else _as_text(str(value))


@lru_cache(maxsize=4096)  # a table of edges repeats the regions' names
def _as_text(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which keeps it text."""
    text = " ".join(text.split())
    formula = text.startswith(("=", "+", "-", "@")) and not re.fullmatch(r"[-+]?[\d.]+", text)
    return f"'{text}" if formula else text


def brainnet(edges: EdgeList) -> dict[str, str]:
    """The .node and .edge files of the kept edges or, without shuffled fits, the featured ones."""
    nodes = edges.recipe.nodes
    if nodes.coordinates is None or edges.recipe.column_nodes:
        return {}
    chosen = edges.featured if edges.kept is None else np.arange(edges.n_kept)
    chosen = chosen[np.argsort(np.abs(edges.coefficient[chosen]))]  # of levels, the largest wins
    matrix = np.zeros(edges.recipe.layout.shape)
    matrix[edges.a[chosen], edges.b[chosen]] = edges.coefficient[chosen]
    if edges.recipe.layout.symmetric:
        matrix += matrix.T
    placed = np.flatnonzero(np.isfinite(nodes.coordinates).all(axis=1))
    matrix = matrix[np.ix_(placed, placed)]
    networks = nodes.networks or ("",) * len(nodes.names)
    colours = {name: number for number, name in enumerate(dict.fromkeys(networks), 1)}
    lines = [
        "\t".join(
            [
                *(f"{value:.2f}" for value in nodes.coordinates[node]),
                str(colours[networks[node]]),
                str(1 + degree),
                _field(re.sub(r"[\s#]+", "_", nodes.names[node])),
            ]
        )
        for node, degree in zip(placed, np.count_nonzero(matrix, axis=1), strict=True)
    ]
    return {
        "network.node": "\n".join(lines) + "\n",
        "network.edge": "".join("\t".join(f"{v:.6g}" for v in row) + "\n" for row in matrix),
    }
