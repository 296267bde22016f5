"""From the statistics of an association to its tables of network pairs and components."""

import numpy as np

from connreg.inference.association.edge_tests import Effects, FlipTest, familywise_p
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


def strongest_level(effects: Effects) -> tuple[np.ndarray, Effects]:
    """For each variable, the level with the largest |z|; and its effects, each (k,)."""
    level, each = np.abs(effects.z).argmax(axis=0), np.arange(effects.z.shape[1])
    return level, Effects(*(values[level, each] for values in vars(effects).values()))


def pair_table(
    recipe: Recipe, effects: Effects, maxima: np.ndarray, levels: tuple[str, ...]
) -> Columns:
    if (pairs := network_pairs_of(recipe)) is None:
        return {}
    (names, pair_of_edge), (level, best) = pairs, strongest_level(effects)
    columns = {
        "network_a": names[:, 0],
        "network_b": names[:, 1],
        **({"level": np.array(levels)[level]} if len(levels) > 2 else {}),
        "n_edges": np.bincount(pair_of_edge),
        **vars(best),
        "p_fwer": familywise_p(np.abs(best.z), maxima),
    }
    order = np.argsort(-np.abs(best.z), kind="stable")
    return {name: values[order] for name, values in columns.items()}


def component_table(
    test: FlipTest, effects: Effects, maxima: np.ndarray, levels: tuple[str, ...]
) -> tuple[Columns, np.ndarray | None]:
    """The components, the largest first; and for each of their edges, its row and its two nodes."""
    if test.threshold is None:
        return {}, None
    places, labels = test.components(effects.z, np.flatnonzero(np.abs(effects.z) > test.threshold))
    _, first, labels, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    order = np.argsort(-sizes, kind="stable")
    row, first, sizes = np.argsort(order)[labels], first[order], sizes[order]
    level, edge = np.divmod(places, test.layout.n_edges)
    a, b = (end[edge] for end in test.layout.pairs)
    members = np.unique(np.column_stack([np.tile(row, 2), np.append(a, b)]), axis=0)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(row, values.ravel()[places], minlength=len(sizes)) / sizes

    columns = {
        "direction": np.where(effects.z.ravel()[places[first]] > 0, "increase", "decrease"),
        **({"level": np.array(levels)[level[first]]} if len(levels) > 2 else {}),
        "n_edges": sizes,
        "n_nodes": np.bincount(members[:, 0], minlength=len(sizes)),
        "difference": mean(effects.difference),
        "partial_r": mean(effects.partial_r),
        "p_fwer": familywise_p(sizes, maxima),
    }
    return columns, np.column_stack([row, a, b])[np.argsort(row, kind="stable")]
