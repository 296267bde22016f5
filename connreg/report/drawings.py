"""Figures of a set of edges, and the advice for nodes of which little is known."""

from collections.abc import Iterator

import numpy as np

from connreg.prose.words import joined
from connreg.report.blocks import Advice, Block, Picture
from connreg.report.edges import EdgeList
from connreg.report.figures import hubs
from connreg.results.connectomes import Nodes, Recipe

_ATLAS_OF_SIZE = {160: "dosenbach160", 264: "power264", 300: "seitzman300"}


def has_places(nodes: Nodes) -> bool:
    return nodes.coordinates is not None and bool(np.isfinite(nodes.coordinates).all(axis=1).any())


def hub_picture(name: str, edges: EdgeList, chosen: np.ndarray, which: str) -> Iterator[Picture]:
    """Nothing, unless some region has several of the edges. ``which`` is as in "kept edges"."""
    if edges.recipe.column_nodes or np.bincount([*edges.a[chosen], *edges.b[chosen]]).max() < 2:
        return
    caption = (
        f"Hub regions: those with most of the {len(chosen):,} {which}. This describes the edges, "
        "and is no test of a region."
    )
    top, positive, negative = hubs.count_edges(edges, chosen)
    numbers: dict[str, list] = {
        "node": [edges.recipe.nodes.names[node] for node in top],
        "n_positive": positive.tolist(),
        "n_negative": negative.tolist(),
    }
    yield Picture(name, hubs.hubs(edges, chosen, which), caption, numbers)


def advice_on_nodes(recipe: Recipe) -> Iterator[Block]:
    nodes, lacking, columns = recipe.nodes, [], []
    if recipe.column_nodes:
        return
    if all(name.isdigit() for name in nodes.names):
        lacking.append("names")
        columns.append("name")
    if not nodes.networks:
        lacking.append("networks")
        columns.append("network")
    if not has_places(nodes):
        lacking.append("coordinates")
        columns += ["x", "y", "z"]
    if not lacking:
        return
    text = (
        f"The regions lack {joined(lacking)}. To add them, give `build-connectomes --nodes` a "
        f"table that has a row for each region, with {joined(columns)} among its columns."
    )
    if lacking != ["names"]:
        text += (
            " Or give `--atlas` the label image: that yields coordinates and, for a human brain in "
            "MNI space, Yeo's networks, once `connreg fetch-atlas schaefer400` has been run."
        )
    if atlas := _ATLAS_OF_SIZE.get(len(nodes.names)):
        text += (
            f" If these are the regions of {atlas}, in their published order, `--nodes {atlas}` "
            "is enough."
        )
    yield Advice(text)
