"""What the connectomes were made from: the recipe, its method in words, and a summary."""

from dataclasses import replace

import numpy as np

from connreg.connectomes.build import Build
from connreg.connectomes.connectivity import DESCRIPTIONS
from connreg.messages import count
from connreg.results.connectomes import Connectomes, Recipe

_TRANSFORMS = {"fisher-z": "Fisher's z", "log1p": "log(1 + x)"}


def with_recipe(result: Connectomes, build: Build) -> Connectomes:
    """Add to assembled connectomes what only the build knows of them."""
    input_type, nodes = build.reading.input_type, result.recipe.nodes
    if (
        build.table is None
        and build.coordinates is not None
        and len(build.coordinates) == len(nodes.names)
    ):
        nodes = replace(nodes, coordinates=build.coordinates)
    recipe = replace(
        result.recipe,
        nodes=nodes,
        input_type=input_type,
        atlas=build.atlas_name,
        networks_from=build.atlas.networks_from if build.atlas else None,
        denoise=build.denoising.strategy if build.denoising else None,
        connectivity=None if input_type == "matrix" else build.settings.kind or "correlation",
    )
    return replace(result, recipe=replace(recipe, method=_method(build, recipe)))


def _method(build: Build, recipe: Recipe) -> str:
    p, q = recipe.layout.shape
    atlas = f" of the atlas {recipe.atlas}" if recipe.atlas else ""
    sentences = [
        {
            "bold": f"BOLD signals were averaged within {p} parcels{atlas}, over the voxels with "
            "data; a parcel under half covered was treated as missing.",
            "timeseries": f"Time series of {p} regions{atlas} were supplied.",
            "matrix": f"Matrices of {p} x {q} nodes{atlas} were supplied.",
            "sources": f"The active sources in each of {p} regions were summarised by their first "
            "principal component; a region with none was treated as missing.",
        }[recipe.input_type]
    ]
    if build.atlas and build.atlas.networks_from:
        sentences.append(
            "Each region was assigned to one of seven networks (Yeo et al., 2011) by its greatest "
            f"overlap with the atlas {build.atlas.networks_from} (Schaefer et al., 2018), or to "
            "Other if under a third of it lay in that atlas. These assignments are approximate."
        )
    if build.denoising:
        sentences.append(build.denoising.describe())
    if build.tool == "XCP-D" and np.any(
        recipe.quality.get("volumes_kept", 0) < recipe.quality.get("volumes", 0)
    ):
        sentences.append("Volumes that XCP-D marked as outliers were left out.")
    if build.motion:
        sentences.append(build.motion)
    if recipe.connectivity:
        sentences.append(f"Connectivity was {DESCRIPTIONS[recipe.connectivity]}.")
    sessions = list(zip(recipe.quality["participant_id"], recipe.quality["session"], strict=True))
    if len(set(sessions)) < len(sessions):
        weighted = ", weighted by their volumes" if recipe.connectivity else ""
        sentences.append(f"The runs of a session were averaged{weighted}.")
    if recipe.transform != "none":
        sentences.append(f"Edges were transformed to {_TRANSFORMS[recipe.transform]}.")
    return " ".join(sentences)


def summarise(result: Connectomes, build: Build) -> str:
    """What the input was taken for, so that a wrong reading is seen at once."""
    recipe = result.recipe
    kind = {
        "bold": "images",
        "timeseries": "time series",
        "matrix": "matrices",
        "sources": "source estimates",
    }[recipe.input_type]
    rows, columns = recipe.layout.shape
    facts = [
        count(len(set(result.participant_ids)), "participant"),
        f"{rows} nodes" if rows == columns else f"{rows} x {columns} nodes",
    ]
    if "volumes" in recipe.quality:
        volumes, kept = recipe.quality["volumes"], recipe.quality["volumes_kept"]
        unit = "time points" if recipe.input_type == "sources" else "volumes"
        facts.append(f"{_span(volumes)} {unit} a run")
        if np.any(kept < volumes):
            facts.append(f"of which {_span(kept)} were kept")
    values = DESCRIPTIONS[recipe.connectivity] if recipe.connectivity else build.values
    values = values or "as the files have them"
    if recipe.transform != "none":
        values += f", on the scale of {_TRANSFORMS[recipe.transform]}"
    source = f"{kind} from {build.tool}" if build.tool else kind
    return f"Read the input as {source}: {', '.join(facts)}. The values are {values}."


def _span(values: np.ndarray) -> str:
    least, most = int(values.min()), int(values.max())
    return str(least) if least == most else f"{least} to {most}"
