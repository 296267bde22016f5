"""Yeo's seven networks for the parcels of a label image, by overlap with a Schaefer atlas."""

import numpy as np

from connreg.connectomes.schaefer import Schaefer
from connreg.errors import ConnregError, MachineError
from connreg.messages import warn
from connreg.readers.images.nifti import Image
from connreg.readers.nodes.network_names import NO_NETWORK
from connreg.readers.nodes.node_table import read_nodes

# Each of the two atlases must cover this share of the other, or they are not in one space.
_LEAST_AGREEMENT = 0.5
# A parcel with less of its volume in Schaefer's cortex belongs to no network.
_LEAST_CORTEX = 1 / 3


def cached_reference() -> Schaefer | None:
    """A seven-network atlas that nilearn's cache holds. Nothing is downloaded."""
    sizes = (400, 200, 100, 300, *range(500, 1001, 100))
    return next((atlas for size in sizes if (atlas := Schaefer(size, 7)).cached()), None)


def networks_by_overlap(
    nodes: np.ndarray, affine: np.ndarray, n_nodes: int, reference: Schaefer
) -> tuple[str, ...] | None:
    """The network with most of each node's voxels; None if the two brains do not coincide.

    ``nodes`` holds each voxel's node, counted from 1, or 0.
    """
    if (files := reference.cached()) is None:
        return None
    try:
        image, table = Image.open(files[0]), read_nodes(files[1])
        parcels = np.rint(image.single_volume()).astype(int)
    except MachineError:
        raise
    except ConnregError as error:
        warn(f"The regions have no networks, since {reference.name} could not be read: {error}")
        return None
    if table.nodes.networks is None or table.ids is None:
        return None
    names, codes = np.unique(table.nodes.networks, return_inverse=True)
    network_of_parcel = np.zeros(max(parcels.max(), *table.ids) + 1, dtype=int)
    network_of_parcel[list(table.ids)] = codes + 1

    voxels = np.argwhere(nodes)
    to_reference = np.linalg.solve(image.affine, affine)
    nearest = np.rint(voxels @ to_reference[:3, :3].T + to_reference[:3, 3]).astype(int)
    inside = np.all((nearest >= 0) & (nearest < parcels.shape), axis=1)
    network = np.zeros(len(voxels), dtype=int)
    network[inside] = network_of_parcel[parcels[tuple(nearest[inside].T)]]

    shared = np.count_nonzero(network)
    cortex_in_voxels = np.count_nonzero(parcels) / abs(np.linalg.det(to_reference[:3, :3]))
    if shared < _LEAST_AGREEMENT * max(len(voxels), cortex_in_voxels):
        return None
    overlap = np.zeros((n_nodes, 1 + len(names)), dtype=int)  # column 0 is outside the cortex
    np.add.at(overlap, (nodes[tuple(voxels.T)] - 1, network), 1)
    cortical = overlap[:, 1:].sum(axis=1) >= np.maximum(_LEAST_CORTEX * overlap.sum(axis=1), 1)
    return tuple(np.where(cortical, names[overlap[:, 1:].argmax(axis=1)], NO_NETWORK).tolist())
