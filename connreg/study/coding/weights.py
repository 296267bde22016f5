"""--weights: each edge's L1 weight."""

from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.layout import is_symmetric
from connreg.readers.arrays.any_array import read_array
from connreg.readers.arrays.array import are_words
from connreg.results.connectomes import Recipe
from connreg.study.selection.networks import select_recipe


def read_weights(path: Path, stored: Recipe, mask: np.ndarray | None) -> np.ndarray:
    """For the nodes in ``mask``, from a matrix of just those or of all the stored nodes."""
    array = read_array(path)
    weights = np.array(array.values, dtype=float)
    recipe = stored if weights.shape == stored.layout.shape else select_recipe(stored, mask)
    layout = recipe.layout
    if weights.shape != layout.shape:
        raise ConnregError(
            f"its shape is {weights.shape}, and the connectomes' {layout.shape}",
            "Give one weight for each entry of a matrix.",
            path,
        )
    labels = array.column_names or array.row_names
    if labels and are_words(labels) and recipe.nodes.named and recipe.column_nodes is None:
        if sorted(labels) != sorted(recipe.nodes.names) or (array.row_names or labels) != labels:
            raise ConnregError("its names are not the nodes'", "Use the same names, or none.", path)
        order = [labels.index(name) for name in recipe.nodes.names]
        weights = weights[np.ix_(order, order)]
    if not np.all(np.isfinite(weights) & (weights >= 0)):
        raise ConnregError("weights must be finite and not negative", "Correct them.", path)
    if layout.symmetric and not is_symmetric(weights):
        raise ConnregError("the weights are not symmetric", "Fill both triangles alike.", path)
    if mask is None or recipe is not stored:
        return weights
    return weights[mask] if stored.column_nodes else weights[np.ix_(mask, mask)]
