"""Threshold-free scores of edges (Smith and Nichols, 2009; Baggio et al., 2018).

A graph's thresholds h rise from START to its largest z in STEPS equal steps dh. With size(h) the
number of edges in an edge's component at h,

    score = sum over the thresholds h <= z of size(h) ** EXTENT * h ** HEIGHT * dh
"""

import numpy as np

from connreg.inference.association.components import label_nodes

START, STEPS, EXTENT, HEIGHT = 1.65, 100, 0.5, 2


def threshold_free_scores(
    graph: np.ndarray, a: np.ndarray, b: np.ndarray, z: np.ndarray, n_nodes: int
) -> np.ndarray:
    """For edges beyond START. Edge i joins a[i] and b[i] in graph[i].

    On the way down the thresholds, each edge is looked at once, when it joins the components of the
    threshold above. On the way back up, each component inherits the score of that which it joined.
    """
    scores = np.zeros(len(z))
    if not len(z):
        return scores
    dh = np.full(graph.max() + 1, 1e-12)
    np.maximum.at(dh, graph, (z - START) / STEPS)
    step = ((z - START) / dh[graph] + 1e-9).astype(np.int16)
    order = np.argsort(step, kind="stable")
    joining = np.split(order, np.searchsorted(step[order], np.arange(1, STEPS + 1)))
    ends = graph * n_nodes + np.array([a, b])

    component = np.full(len(dh) * n_nodes, -1)  # of each node; -1 until it has an edge
    sizes, width, merges = np.zeros(0), np.zeros(0), []  # `width` is each component's dh
    for number in range(STEPS, 0, -1):
        edges, n_before = joining[number], len(sizes)
        nodes = ends[:, edges]
        new = np.unique(nodes[component[nodes] < 0])
        component[new] = n_before + np.arange(len(new))
        merged = label_nodes(component[nodes[0]], component[nodes[1]], n_before + len(new))
        component = np.append(merged, -1)[component]
        of_edges, n_after = component[nodes[0]], merged.max(initial=-1) + 1
        n_older = np.bincount(merged[:n_before], sizes, n_after)
        sizes = np.add(n_older, np.bincount(of_edges, minlength=n_after), dtype=float)
        widths, width = np.append(width, dh[new // n_nodes]), np.empty(n_after)
        width[merged] = widths
        gain = sizes**EXTENT * (START + number * width) ** HEIGHT * width
        merges.append((edges, of_edges, gain, merged[:n_before]))

    inherited = np.zeros(len(sizes))
    for edges, of_edges, gain, parents in reversed(merges):
        total = inherited + gain
        scores[edges], inherited = total[of_edges], total[parents]
    return scores
