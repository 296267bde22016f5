"""--networks: a study of some of the nodes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from connreg.errors import ConnregError
from connreg.layout import Layout
from connreg.readers.tables.table import spelling
from connreg.results.connectomes import Connectomes, Nodes, Recipe
from connreg.study.tables.columns import suggest


def nodes_in(networks: Sequence[str], nodes: Nodes) -> np.ndarray | None:
    """Whether each node is in one of these networks. None if no network was asked for."""
    if not networks:
        return None
    if nodes.networks is None:
        raise ConnregError(
            "--networks needs the nodes' networks, and the connectomes have none",
            "Build them with --nodes and a table that has a `network` column, or with --atlas.",
        )
    mask = np.zeros(len(nodes.names), dtype=bool)
    for name in networks:
        members = [network == name for network in nodes.networks]
        if not any(members):
            members = [spelling(network) == spelling(name) for network in nodes.networks]
        if not any(members):
            raise ConnregError(
                f"the atlas has no network {name!r}", suggest(name, nodes.networks, "networks")
            )
        mask |= members
    if mask.sum() < 2:
        raise ConnregError("--networks leaves one node, and so no edge", "Add another network.")
    return mask


def select_recipe(recipe: Recipe, mask: np.ndarray | None) -> Recipe:
    """The recipe of these nodes alone. Columns that are other things than the rows all stay."""
    if mask is None:
        return recipe
    nodes, chosen = recipe.nodes, np.flatnonzero(mask).tolist()
    assert nodes.networks is not None
    n_columns = recipe.layout.n_columns if recipe.column_nodes else len(chosen)
    return replace(
        recipe,
        layout=Layout(len(chosen), n_columns, recipe.layout.symmetric),
        nodes=replace(
            nodes,
            names=tuple(nodes.names[node] for node in chosen),
            networks=tuple(nodes.networks[node] for node in chosen),
            coordinates=None if nodes.coordinates is None else nodes.coordinates[mask],
        ),
        quality={k: v[:, mask] if v.ndim == 2 else v for k, v in recipe.quality.items()},
    )


def select_edges(connectomes: Connectomes, mask: np.ndarray | None) -> np.ndarray:
    """The edges among these nodes, in the order of ``select_recipe``'s layout."""
    if mask is None:
        return connectomes.edges
    rows, columns = connectomes.recipe.layout.pairs
    among = mask[rows] if connectomes.recipe.column_nodes else mask[rows] & mask[columns]
    return connectomes.edges.compress(among, axis=1)
