"""Each node's edges together.

A node's statistic is the t of the mean squared partial correlation of its tested edges. By chance
that varies less in a node with many edges than in one with few, or with edges that move together.
So each node is scored against its own values in all the draws:

    score = (u - mean of u) / (standard deviation of u),    u = t ** (2 / 3)

The cube root of a mean square is close to normal, whatever its degrees of freedom.
"""

import numpy as np

from connreg.layout import Layout
from connreg.solvers.arithmetic import ratio


def node_squares(values: np.ndarray, layout: Layout) -> np.ndarray:
    """(k, n_edges) to (k, nodes): the sum of squares of the edges that start or end at each node.

    It goes through the matrix a row at a time, which stays in the processor's cache.
    """
    sums, start = np.zeros((len(values), layout.n_rows), dtype=np.float32), 0
    for node in range(layout.n_rows):
        first = node + 1 if layout.symmetric else 0
        row = values[:, start : (start := start + layout.n_rows - first)]
        sums[:, node] += np.vecdot(row, row)
        sums[:, first:] += np.square(row)
        if not layout.symmetric:  # its connection with itself is one edge
            sums[:, node] -= np.square(row[:, node])
    return sums


def node_scores(stacks: list[np.ndarray]) -> list[np.ndarray]:
    """From the t of each stack of draws, (draws, nodes). The real data are one of the stacks."""
    roots = [np.cbrt(t) ** 2 for t in stacks]
    n_draws = sum(map(len, roots))
    mean = sum(u.sum(axis=0, dtype=float) for u in roots) / n_draws
    spread = np.sqrt(sum(np.sum((u - mean) ** 2, axis=0) for u in roots) / n_draws)
    return [(u - mean) * ratio(1.0 * (spread > 1e-5 * mean), spread) for u in roots]
