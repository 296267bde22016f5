"""The values behind the tests of association, kept so that a report needs no connectomes."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from connreg.inference.association.observed import Observed
from connreg.inference.association.question import Question
from connreg.inference.net_edges import edge_blocks
from connreg.results.associations import Associations, ParticipantValues
from connreg.study.association_tables import clearest_order

_MOST_KEPT = 4  # of each level of testing


def with_values(result: Associations, question: Question, observed: Observed) -> Associations:
    """With each level's mean matrix, and each row's mean edge in the clearest sets of edges."""
    study, layout = result.study, result.study.recipe.layout
    sets = _clearest_sets(result, observed)
    members = [edges for own in sets.values() for edges in own.values()]
    groups = question.outcome.columns if study.levels else np.ones((len(study.y), 1))
    means, values = _average(question, groups, members)
    # With --within or --by no one number stands for the effect, so the values stay as they are.
    covariates = question.adjustment.glm.basis
    adjusted = covariates.shape[1] > 1 and not (study.within or study.by)
    if adjusted:
        for own in values:
            own -= _share_of_covariates(own, question.outcome.columns, covariates)
    matrices = layout.unpack(means)
    if layout.symmetric:
        matrices[:, np.eye(layout.n_rows, dtype=bool)] = np.nan
    parts = np.split(values.astype(np.float32), np.cumsum([len(own) for own in sets.values()]))
    kept = {
        name: ParticipantValues(np.array(list(own)), part, adjusted)
        for (name, own), part in zip(sets.items(), parts, strict=False)
        if own
    }
    return replace(result, means=matrices, participant_values=kept)


def _clearest_sets(result: Associations, observed: Observed) -> dict[str, dict[int, np.ndarray]]:
    """For each level of testing, the places of its clearest few, and the edges of each."""
    recipe = result.study.recipe
    a, b = recipe.layout.pairs
    edges = clearest_order(observed.edges)[:_MOST_KEPT]
    pairs = clearest_order(observed.pairs)[:_MOST_KEPT]
    nodes = map(recipe.nodes.names.index, result.node_columns.get("node", [])[:_MOST_KEPT])
    component = np.full(recipe.layout.shape, -1)
    if result.component_edges is not None:
        rows, first, second = result.component_edges.T
        component[first, second] = rows
    masks = {
        "pairs": enumerate(observed.averaging[:, [pair]].toarray()[:, 0] > 0 for pair in pairs),
        "components": ((row, component[a, b] == row) for row in range(_MOST_KEPT)),
        "nodes": enumerate((a == node) | (b == node) for node in nodes),
        "edges": ((edge, np.arange(len(a)) == edge) for edge in edges),
    }
    return {
        name: {place: np.flatnonzero(mask) for place, mask in own if observed.is_tested[mask].any()}
        for name, own in masks.items()
    }


def _average(
    question: Question, groups: np.ndarray, members: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The groups' mean edges, (groups, n_edges), and each set's mean in each row, (sets, n).

    A row that lacks some of a set's edges must not look lower for lacking the strong ones, so

        value = mean over its edges of (x - the edge's mean) + mean over all edges of their means
    """
    cohort = question.adjustment.cohort
    n_edges = cohort.table.layout.n_edges
    edges = np.concatenate([np.zeros(0, dtype=int), *members])
    owner = np.repeat(np.arange(len(members)), list(map(len, members)))
    in_set = sparse.csc_array((np.ones(len(edges)), (owner, edges)), (len(members), n_edges))
    in_group = sparse.csr_array(groups.T)
    means, overall = np.empty((groups.shape[1], n_edges), dtype=np.float32), np.empty(n_edges)
    sums, counts = np.zeros((2, len(members), cohort.n))
    with np.errstate(invalid="ignore"):  # 0 / 0 is the NaN of a value that nobody has
        for columns, block, holes in edge_blocks(cohort):
            present = np.ones(block.shape) if holes is None else 1.0 - holes
            block[present == 0] = 0
            means[:, columns] = (in_group @ block) / (in_group @ present)
            overall[columns] = block.sum(axis=0) / present.sum(axis=0)
            own = in_set[:, columns]
            sums += own @ ((block - np.nan_to_num(overall[columns])) * present).T
            counts += own @ present.T
        centres = np.array([np.nanmean(overall[own]) for own in members])
        return means, sums / counts + centres[:, None]


def _share_of_covariates(
    values: np.ndarray, outcome: np.ndarray, covariates: np.ndarray
) -> np.ndarray:
    """Z b about its mean, in the fit of values = Y a + Z b among the rows that have a value.

    The outcome is in the fit, so what is left differs with it by the effect that the test reports.
    """
    rows = np.isfinite(values)
    design = np.column_stack([outcome, covariates])[rows]
    design -= design.mean(axis=0)
    lengths = np.linalg.norm(design, axis=0)
    sizes = np.linalg.norm(np.column_stack([outcome, covariates])[rows], axis=0)
    design /= np.where(lengths > 1e-9 * sizes, lengths, np.inf)  # a constant column becomes 0
    slopes = np.linalg.lstsq(design, values[rows] - values[rows].mean(), rcond=1e-9)[0]
    share = np.zeros(len(values))
    share[rows] = design[:, outcome.shape[1] :] @ slopes[outcome.shape[1] :]
    return share
