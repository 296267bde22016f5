"""A graph in GraphML, as NetworkX, igraph, Gephi and Connectome Mapper write it."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import listing
from connreg.readers.arrays.array import Array, Names
from connreg.readers.arrays.edge_tables import distinct_nodes
from connreg.readers.files import read_text

_NUMERIC_TYPES = ("int", "long", "float", "double")
_NAME_ATTRIBUTES = ("name", "label", "dn_name", "dn_fsname")


def read_graphml(path: Path, weight: str | None) -> Array:
    """``weight`` names the edges' attribute. Pairs without an edge are zeros."""
    root = _parse(path)
    graphs = root.findall(".//{*}graph")
    if len(graphs) != 1:
        raise ConnregError(f"it holds {len(graphs)} graphs", "Save one in each file.", path)
    nodes = {node.get("id", ""): node for node in graphs[0].findall("{*}node")}
    ids = distinct_nodes(list(nodes), path)
    place = {name: i for i, name in enumerate(ids)}
    keys = _weight_keys(root, weight, path)
    directed = "true" if graphs[0].get("edgedefault") == "directed" else "false"
    matrix, seen = np.zeros((len(ids), len(ids))), set()
    for edge in graphs[0].findall("{*}edge"):
        source, target = edge.get("source", ""), edge.get("target", "")
        try:
            i, j = place[source], place[target]
            value = 1.0 if keys is None else float(_value(edge, keys) or "nan")
        except (KeyError, ValueError):
            raise ConnregError(
                f"the edge from {source!r} to {target!r} has an undeclared node, or a weight that "
                "is no number",
                "Export the graph again.",
                path,
            ) from None
        for pair in {(i, j)} if edge.get("directed", directed) == "true" else {(i, j), (j, i)}:
            if pair in seen and matrix[pair] != value:
                raise ConnregError(
                    f"{source!r} and {target!r} are joined twice, with different weights",
                    "Sum them or keep one.",
                    path,
                )
            matrix[pair] = value
            seen.add(pair)
    names = _node_names(root, [nodes[name] for name in ids]) or ids
    return Array(matrix, names, names, holds="matrix")


def _parse(path: Path) -> Element:
    text = read_text(path)
    if "<!ENTITY" in text:
        raise ConnregError("it declares XML entities", "Export it as plain GraphML.", path)
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise ConnregError(f"it is not valid XML ({error})", "Export it again.", path) from None


def _keys(root: Element, owner: str) -> dict[str, Element]:
    """The attributes that nodes or edges may have, by name."""
    keys = [key for key in root.findall("{*}key") if key.get("for", "all") in (owner, "all")]
    return {key.get("attr.name", key.get("id", "")): key for key in keys}


def _weight_keys(root: Element, wanted: str | None, path: Path) -> list[Element] | None:
    keys = _keys(root, "edge")
    numeric = [name for name, key in keys.items() if key.get("attr.type") in _NUMERIC_TYPES]
    if wanted is None:
        likely = [name for name in keys if name.casefold() == "weight"] or numeric
        if not likely:
            return None
        wanted = likely[0] if len(likely) == 1 else None
    if wanted not in keys:
        raise ConnregError(
            f"its edges have the attributes {listing(keys, 15) or '(none)'}",
            "Choose the weight among them with --variable.",
            path,
        )
    # NetworkX declares an attribute once for each type that its values have.
    return [key for key in root.findall("{*}key") if _same_attribute(key, keys[wanted])]


def _same_attribute(key: Element, other: Element) -> bool:
    named = key.get("attr.name") is not None
    return key is other or (named and all(key.get(a) == other.get(a) for a in ("for", "attr.name")))


def _value(element: Element, keys: list[Element]) -> str:
    ids = [key.get("id") for key in keys]
    stated = [data.text for data in element.findall("{*}data") if data.get("key") in ids]
    return ((stated[0] if stated else keys[0].findtext("{*}default")) or "").strip()


def _node_names(root: Element, nodes: list[Element]) -> Names | None:
    keys = _keys(root, "node")
    for attribute in _NAME_ATTRIBUTES:
        if attribute in keys:
            names = tuple(_value(node, [keys[attribute]]) for node in nodes)
            if all(names) and len(set(names)) == len(names):
                return names
    return None
