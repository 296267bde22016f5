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
    return label_nodes(first, second, (graph.max() + 1) * n_nodes)[first]


def label_nodes(a: np.ndarray, b: np.ndarray, n_nodes: int) -> np.ndarray:
    """The component of each node of one graph, numbered from 0."""
    links = coo_array((np.ones(len(a), dtype=bool), (a, b)), shape=(n_nodes, n_nodes))
    return connected_components(links, directed=False)[1]
