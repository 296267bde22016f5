"""How the connectomes were made."""

from connreg.messages import count
from connreg.prose.citations import Citations
from connreg.results.connectomes import Recipe


def describe_connectomes(recipe: Recipe, cite: Citations) -> str:
    text, parcels, networks = recipe.method, "Schaefer et al., 2018", "Yeo et al., 2011"
    if recipe.networks_from:  # then the recipe's own sentences name both works
        cite(parcels)
        cite(networks)
    if (recipe.atlas or "").lower().startswith("schaefer"):
        text += f" The parcels ({cite(parcels)}) belong to Yeo's networks ({cite(networks)})."
    if excluded := len(recipe.exclusions.get("reason", ())):
        text += f" Of the input, {count(excluded, 'file')} could not be used."
    return text
