"""One-way digests of connectomes, by which a model recognises those that trained it.

A digest rests on which nodes the strongest edges join, and on those edges' order. So it is the same
in any order of the nodes and after any rising transform, such as Fisher's z. Only 32 steps of that
order count, which rounding seldom moves. A rescan or a reprocessed copy has another digest.
"""

import hashlib
from pathlib import Path

import numpy as np

from connreg.layout import Layout
from connreg.results.connectomes import Connectomes
from connreg.results.model import TrainedModel
from connreg.results.study import Study
from connreg.study.new_cohort import edge_places

UNRECOGNISED = "Rescans and reprocessed copies of the training participants cannot be recognised."
_BYTES = 16
_STEPS = 32
_EDGES_PER_NODE = 5
# With fewer distinct steps or nodes, two people could share an order. The values then count too.
_FEWEST_STEPS, _FEWEST_NODES = 20, 5


def training_digests(study: Study, connectomes: Connectomes) -> np.ndarray:
    """(distinct scans, 16) bytes, sorted so that no place stands for a participant.

    The connectomes must be as stored: ``cohort_of`` changes their edges.
    """
    scans = study.rows if study.later_rows is None else np.r_[study.rows, study.later_rows]
    places = edge_places(study.recipe, connectomes.recipe, None)
    found = {digest(study.recipe.layout, connectomes.edges[row, places]) for row in scans}
    return np.frombuffer(b"".join(sorted(found)), dtype=np.uint8).reshape(-1, _BYTES)


def find_trained(
    model: TrainedModel, connectomes: Connectomes, rows: np.ndarray, path: Path | None = None
) -> np.ndarray:
    """Whether each of these rows, as stored, trained the model. False if it has no digests."""
    if model.digests is None:
        return np.zeros(len(rows), dtype=bool)
    recipe, known = model.blueprint.recipe, {each.tobytes() for each in model.digests}
    places = edge_places(recipe, connectomes.recipe, path)
    found = (digest(recipe.layout, connectomes.edges[row, places]) for row in rows)
    return np.array([each in known for each in found], dtype=bool)


def digest(layout: Layout, edges: np.ndarray) -> bytes:
    """Of one connectome's edges (n_edges,), with NaN where they are missing."""
    values = np.where(np.isnan(edges), -np.inf, edges).astype("<f4")
    descending = np.sort(values)[::-1]
    n_strong = min(layout.n_edges, _EDGES_PER_NODE * max(layout.shape))
    cuts = np.unique(descending[np.linspace(0, n_strong - 1, _STEPS).round().astype(int)])
    strong = np.flatnonzero(values >= cuts[0])
    steps = np.searchsorted(cuts, values[strong], side="right") - 1
    a, b = (ends[strong] for ends in layout.pairs)
    if not layout.symmetric:
        b = b + layout.n_rows  # rows and columns are then nodes of their own
    # For each node: its number of edges at each step, and its neighbours' summed steps.
    ends, others, steps = np.r_[a, b], np.r_[b, a], np.r_[steps, steps]
    nodes = np.zeros((ends.max() + 1, _STEPS + 1), dtype="<i8")
    np.add.at(nodes, (ends, steps), 1)
    np.add.at(nodes[:, -1], ends, np.bincount(ends, steps + 1).astype(int)[others])
    content = b"".join(sorted(node.tobytes() for node in nodes if node.any()))
    if len(cuts) < _FEWEST_STEPS or min(layout.shape) < _FEWEST_NODES:
        content += descending.tobytes()
    return hashlib.sha256(content).digest()[:_BYTES]
