"""How the connectomes were made."""

import re

import numpy as np

from connreg.messages import count
from connreg.prose.citations import Citations
from connreg.readers.nodes.coordinate_atlases import WORKS
from connreg.readers.nodes.network_names import are_kongs
from connreg.results.connectomes import Recipe
from connreg.results.study import Study


def describe_connectomes(recipe: Recipe, cite: Citations) -> str:
    text, parcels, networks = recipe.method, "Schaefer et al., 2018", "Yeo et al., 2011"
    if recipe.networks_from:  # then the recipe's own sentences name both works
        cite(parcels)
        cite(networks)
    if (recipe.atlas or "").lower().startswith("schaefer"):
        whose, source = "Yeo's", networks
        if are_kongs(recipe.nodes.networks or ()):
            whose, source = "Kong's", "Kong et al., 2021"
        text += f" The parcels ({cite(parcels)}) belong to {whose} networks ({cite(source)})."
    if recipe.atlas in WORKS:
        text += f" The regions' coordinates are those of {cite(WORKS[recipe.atlas])}."
    if excluded := len(recipe.exclusions.get("reason", ())):
        text += f" Of the input, {count(excluded, 'file')} could not be used."
    return text


def describe_outliers(study: Study) -> str:
    """Nothing, unless outliers took part or a rule named them."""
    n_kept = int(np.sum(study.quality.get("outlier", 0)))
    has_rule = any(re.match(r"outlier\b", rule, re.IGNORECASE) for rule in study.where)
    if not n_kept and not (has_rule and "outlier" in study.measured):
        return ""
    text = (
        "Without regard to the outcome, a connectome was marked as an outlier if it lay far from "
        "the others in density, in scale, or in its correlation with the median connectome."
    )
    return f"{text} The analysis included {count(n_kept, 'outlier')}." if n_kept else text
