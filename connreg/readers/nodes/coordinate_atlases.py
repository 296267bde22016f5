"""The atlases of coordinates that come with nilearn, which --nodes takes by name."""

from pathlib import Path

from connreg.messages import warn
from connreg.readers.nodes.network_names import NO_NETWORK
from connreg.results.connectomes import Nodes

WORKS = {
    "power264": "Power et al., 2011",
    "dosenbach160": "Dosenbach et al., 2010",
    "seitzman300": "Seitzman et al., 2020",
}


def names_an_atlas(path: Path) -> bool:
    """A file of that name comes first."""
    return path.name in WORKS and not path.exists()


def load_coordinate_atlas(name: str) -> Nodes:
    """The nodes in their published order, in MNI millimetres. Nothing is downloaded."""
    from nilearn import datasets

    if name == "power264":
        rois = datasets.fetch_coords_power_2011().rois
        return Nodes(tuple(map(str, rois.roi)), None, rois[["x", "y", "z"]].to_numpy(float))
    if name == "dosenbach160":
        atlas = datasets.fetch_coords_dosenbach_2010(ordered_regions=False)
        names = list(atlas.labels)
    else:
        atlas = datasets.fetch_coords_seitzman_2018(ordered_regions=False)
        names = [f"{region} {number}" for number, region in enumerate(atlas.regions, 1)]
    warn(
        f"The nodes of {name} were taken to be in their published order. nilearn sorts them by "
        "network unless it is given ordered_regions=False. If yours were sorted so, their names "
        "and places here are wrong: give --nodes a table in your own order."
    )
    networks = (NO_NETWORK if each == "unassigned" else str(each) for each in atlas.networks)
    return Nodes(tuple(names), tuple(networks), atlas.rois[["x", "y", "z"]].to_numpy(float))
