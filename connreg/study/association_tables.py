"""From the statistics of an association to its tables of network pairs and components."""

import numpy as np

from connreg.inference.association.edge_tests import EdgeTests
from connreg.inference.association.observed import Findings
from connreg.inference.association.p_values import Nulls
from connreg.results.connectomes import Recipe

Columns = dict[str, np.ndarray]


def is_network(recipe: Recipe) -> bool:
    """Whether rows and columns are the same nodes. A square table without names need not be one."""
    return recipe.layout.symmetric or (recipe.column_nodes is None and recipe.nodes.named)


def network_pairs_of(recipe: Recipe) -> tuple[np.ndarray, np.ndarray] | None:
    """Each pair's two networks, (pairs, 2), and each edge's pair. None without labels."""
    if not (names := recipe.network_names) or not is_network(recipe):
        return None
    ends = recipe.network_ends(*recipe.layout.pairs)
    codes, pair_of_edge = np.unique(ends[0] * len(names) + ends[1], return_inverse=True)
    return np.array(names)[np.column_stack(np.divmod(codes, len(names)))], pair_of_edge


def pair_table(recipe: Recipe, found: Findings, nulls: Nulls, levels: tuple[str, ...]) -> Columns:
    if (pairs := network_pairs_of(recipe)) is None:
        return {}
    (names, pair_of_edge), (level, z, effects) = pairs, found.strongest()
    columns = {
        "network_a": names[:, 0],
        "network_b": names[:, 1],
        **({"level": np.array(levels)[level]} if len(found.z) > 1 else {}),
        "n_edges": np.bincount(pair_of_edge),
        "z": z,
        "difference": effects.difference,
        "partial_r": effects.partial_r,
        "p_fwer": nulls.familywise("pairs", found.t),
        "low": effects.low,
        "high": effects.high,
    }
    order = np.argsort(-np.abs(found.t), kind="stable")
    return {name: values[order] for name, values in columns.items()}


def component_table(
    tests: EdgeTests, found: Findings, nulls: Nulls, levels: tuple[str, ...]
) -> tuple[Columns, np.ndarray | None]:
    """The components, the largest first; and for each of their edges, its row and its two nodes.

    With three or more classes, a component is described by the class that differs most in it.
    """
    if tests.threshold is None:
        return {}, None
    edges = np.flatnonzero(np.abs(found.t) > tests.regressor.t_at(tests.threshold))
    labels = tests.label(edges, found.t[edges] > 0)
    _, labels, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    order = np.argsort(-sizes, kind="stable")
    row, sizes = np.argsort(order)[labels], sizes[order]
    a, b = (end[edges] for end in tests.layout.pairs)
    members = np.unique(np.column_stack([np.tile(row, 2), np.append(a, b)]), axis=0)

    def means(values: np.ndarray) -> np.ndarray:
        """(contrasts, components)."""
        sums = [np.bincount(row, np.nan_to_num(own[edges]), len(sizes)) for own in values]
        return np.array(sums) / sizes

    level = means(found.z**2).argmax(axis=0)
    chosen = level, np.arange(len(sizes))
    columns = {
        "direction": np.where(means(found.z)[chosen] > 0, "increase", "decrease"),
        **({"level": np.array(levels)[level]} if len(found.z) > 1 else {}),
        "n_edges": sizes,
        "n_nodes": np.bincount(members[:, 0], minlength=len(sizes)),
        "difference": means(found.effects.difference)[chosen],
        "partial_r": means(found.effects.partial_r)[chosen],
        "p_fwer": nulls.familywise("components", sizes),
    }
    return columns, np.column_stack([row, a, b])[np.argsort(row, kind="stable")]
