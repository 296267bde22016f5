"""Regional time series from sparse source estimates."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.readers.nodes.network_names import NO_NETWORK
from connreg.readers.nodes.node_table import NAME_HEADERS, NETWORK_HEADERS, coordinates
from connreg.readers.numbers import is_missing
from connreg.readers.tables.table import read_table
from connreg.results.connectomes import Nodes


@dataclass(frozen=True)
class Regions:
    nodes: Nodes
    sources: np.ndarray  # as the table numbers them
    owners: np.ndarray  # each source's node, or -1
    path: Path

    @classmethod
    def read(cls, path: Path) -> "Regions":
        """A row for each source, with its `source` number and its `region`."""
        table = read_table(path, ("source", *NAME_HEADERS))
        regions = table.text(table.find("region", *NAME_HEADERS) or "region")
        names = [name for name in dict.fromkeys(regions) if not is_missing(name)]
        if not names:
            raise ConnregError("no source has a region", "Fill in the `region` column.", path)
        place = {name: node for node, name in enumerate(names)}
        owners = np.array([place.get(name, -1) for name in regions])
        column = table.find("source", "source_index", "index")
        sources = table.numbers(column) if column else np.arange(len(owners), dtype=float)
        if not np.all((sources % 1 == 0) & (sources >= 0)) or len(set(sources)) < len(sources):
            raise ConnregError("its sources are not distinct whole numbers", "Correct them.", path)
        networks = None
        if header := table.find(*NETWORK_HEADERS):
            cells = [table.text(header)[regions.index(name)] for name in names]
            networks = tuple(NO_NETWORK if is_missing(cell) else cell for cell in cells)
        if (places := coordinates(table)) is not None:
            places = np.array([places[owners == node].mean(axis=0) for node in range(len(names))])
        return cls(Nodes(tuple(names), networks, places), sources.astype(int), owners, path)

    def series(self, coef: np.ndarray, n_orientations: int) -> np.ndarray:
        """(times, regions): each region's first principal component, or NaN if it is silent.

        A plain mean would cancel between sources of opposite orientation.
        """
        blocks = coef.reshape(-1, n_orientations, coef.shape[1])
        first, last = self.sources.min(), self.sources.max()
        if (first == 0) == (last == len(blocks)) or last > len(blocks):
            raise ConnregError(
                f"it numbers sources from {first} to {last}, and the estimate has {len(blocks)}",
                "List every source, counted from 0 or from 1, with n/a for those in no region.",
                self.path,
            )
        series = np.full((coef.shape[1], len(self.nodes.names)), np.nan)
        for node in range(series.shape[1]):
            rows = blocks[self.sources[self.owners == node] - (first > 0)].reshape(-1, len(series))
            if len(rows := rows[rows.any(axis=1)]):
                loadings = np.linalg.svd(rows, full_matrices=False)[0][:, 0]
                series[:, node] = np.sign(loadings[np.abs(loadings).argmax()]) * loadings @ rows
        return series
