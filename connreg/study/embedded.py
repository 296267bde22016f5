"""The embedded edges and their Gram matrix, which all steps and outcomes of a study share.

A study of most of the connectomes embeds all of them, and takes its Gram matrix from theirs. It
does so whether or not anything is cached, so a result never depends on what ran before it.
"""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from connreg.machine import allowed_memory, usable_cores
from connreg.preparation.embedding import NotEmbeddable, embed
from connreg.progress import track_progress
from connreg.results.connectomes import Connectomes
from connreg.results.study import Study
from connreg.solvers.edges.edge_table import EdgeTable
from connreg.store.cache import Entry
from connreg.study.selection.networks import select_edges

_LEAST_VALUES = 2_000_000  # fewer edges, over all the rows, are embedded in a moment
_MOST_GRAM_ROWS = 4_000
_THREAD_BYTES = 128  # for each edge: a few matrices in float64, and LAPACK's workspace


def embed_study(
    study: Study, connectomes: Connectomes, path: Path | None
) -> tuple[np.ndarray, Entry | None]:
    """The edges (N, n_edges), with at least the study's rows embedded, in place if possible.

    ``path`` is the connectomes' file. If all rows were embedded, their entry is returned too.
    """
    edges, diagonals = select_edges(connectomes, study.node_mask), connectomes.diagonals
    edges.flags.writeable = True
    if not (source := study.embedded_from):
        return edges, None
    if diagonals is not None and study.node_mask is not None:
        diagonals = diagonals[:, study.node_mask]
    layout, names = study.recipe.layout, connectomes.participant_ids
    scans = study.rows if study.later_rows is None else np.r_[study.rows, study.later_rows]
    if path is None or len(scans) * layout.n_edges < _LEAST_VALUES:
        embed(layout, edges, diagonals, source, names, scans)
        return edges, None

    is_most = 2 * len(scans) > len(edges)
    rows = np.arange(len(edges)) if is_most else np.sort(scans)
    refusals = np.zeros((len(edges), 2), dtype="U300")  # each row's cause and remedy

    def embed_row(row: int) -> list[int]:
        try:
            embed(layout, edges, diagonals, source, names, np.array([row]))
        except NotEmbeddable as error:  # which matters only to a study that has this row
            edges[row], refusals[row] = np.nan, (error.cause, error.remedy)
        return [row]

    def check(row: int) -> None:
        if refusals[row, 0]:
            raise NotEmbeddable(*refusals[row].tolist())

    edges = np.ascontiguousarray(edges)
    entry = Entry.of(path, "embedding", source, repr(names), rows, diagonals, edges)
    if not entry.read_into(refusals.view(np.uint8), edges):
        affordable = allowed_memory() // (10 * _THREAD_BYTES * layout.n_edges)
        pool = ThreadPoolExecutor(max(1, min(usable_cores(), affordable)))
        with threadpool_limits(1):
            try:
                for row in track_progress(pool.map(embed_row, rows), "embedding", len(rows)):
                    if row in scans:
                        check(row)
            finally:
                pool.shutdown(cancel_futures=True)
        entry.write(refusals.view(np.uint8), edges)
    for row in np.sort(scans):
        check(row)
    return edges, entry if is_most else None


def table_with_gram(study: Study, edges: np.ndarray, embedded: Entry) -> EdgeTable | None:
    """The study's rows, with their part of everyone's Gram matrix; None if that would not help."""
    size, layout = len(edges), study.recipe.layout
    has_own_tables = study.standardize or study.harmonize != "none"
    if has_own_tables or study.change or size > min(layout.n_edges, _MOST_GRAM_ROWS):
        return None
    everyone, gram = EdgeTable.adopt(layout, edges), np.empty((size, size))
    entry = Entry.of(embedded.connectomes, "gram", embedded.key)
    with threadpool_limits(1):
        if not entry.read_into(gram):
            entry.write(gram := np.ascontiguousarray(everyone.gram))
        return everyone.narrow(study.rows, gram)
