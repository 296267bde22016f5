"""Connected components of the edges beyond a threshold (Zalesky, Fornito and Bullmore, 2010)."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def label_components(graph: np.ndarray, a: np.ndarray, b: np.ndarray, n_nodes: int) -> np.ndarray:
    """A number for each edge, shared within a component. Edge i joins a[i] and b[i] in graph[i].

    All the graphs are laid side by side as one, so that a single search serves them.
    """
    if not len(graph):
        return np.zeros(0, dtype=int)
    first, second = graph * n_nodes + a, graph * n_nodes + b
    size = (graph.max() + 1) * n_nodes
    links = coo_array((np.ones(len(graph), dtype=bool), (first, second)), shape=(size, size))
    return connected_components(links, directed=False)[1][first]
