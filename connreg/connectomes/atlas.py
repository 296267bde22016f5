"""An atlas: its nodes, and the label image or dlabel that places them."""

import glob
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from connreg import reads
from connreg.connectomes import overlap
from connreg.connectomes.schaefer import SPACE, Schaefer
from connreg.errors import ConnregError
from connreg.messages import inform, listing, warn
from connreg.readers import limits
from connreg.readers.files import extension, stem
from connreg.readers.images.cifti import Cifti
from connreg.readers.images.nifti import Image
from connreg.readers.nodes.network_names import networks_in_names
from connreg.readers.nodes.node_table import NodeTable, read_nodes
from connreg.results.connectomes import Nodes

_DOWNLOAD_SECONDS = 20


@dataclass(frozen=True)
class VolumeLabels:
    """Each voxel's node, counted from 1, or 0."""

    nodes: np.ndarray
    affine: np.ndarray


@dataclass(frozen=True)
class SurfaceLabels:
    """Each brainordinate's node, counted from 0, and the number of vertices of each mesh."""

    nodes: dict[tuple, int]
    meshes: dict[str, int]


@dataclass(frozen=True)
class Atlas:
    name: str
    table: NodeTable
    files: tuple[Path, ...]
    space: str = ""  # empty if unknown
    volume: VolumeLabels | None = None
    surface: SurfaceLabels | None = None
    schaefer: Schaefer | None = None
    in_other_spaces: dict[str, VolumeLabels] = field(default_factory=dict)
    networks_from: str | None = None  # the atlas whose overlap gave the networks

    @property
    def n_nodes(self) -> int:
        return len(self.table.nodes.names)

    def with_space(self, space: str) -> "Atlas":
        """Add TemplateFlow's version for this space, if the user has one numbered like ours."""
        path = self.schaefer and space != self.space and self.schaefer.in_templateflow(space)
        if not path or self.volume is None:
            return self
        image = Image.open(path)
        volume = _volume(_labels(image), image, self.table.ids or ())
        apart = np.linalg.norm(
            _centroids(volume, self.n_nodes) - _centroids(self.volume, self.n_nodes), axis=1
        )
        if not np.all(apart < 12):
            warn(f"{path.name} numbers its parcels otherwise than nilearn's, and was not used.")
            return self
        inform(
            f"In {space}, the parcels are TemplateFlow's, under the names in {self.files[1].name}."
        )
        others = self.in_other_spaces | {space: volume}
        return replace(self, in_other_spaces=others, files=(*self.files, path))


def load_atlas(source: str | Path, nodes: Path | None = None) -> Atlas:
    """A Schaefer atlas by name, or a label image or dlabel. ``nodes`` is its label table."""
    if isinstance(source, str) and (schaefer := Schaefer.parse(source)):
        image, table = schaefer.fetch(_DOWNLOAD_SECONDS)
        atlas = _from_volume(image, nodes or table)
        return replace(atlas, name=schaefer.name, space=SPACE, schaefer=schaefer)
    path = Path(source)
    if not path.exists() and not path.is_symlink():
        raise ConnregError(
            f"there is no atlas or file {str(source)!r}",
            "Give --atlas a name such as schaefer200 or schaefer400-17, or a label image.",
        )
    if extension(path) == ".dlabel.nii":
        return _from_dlabel(path, nodes)
    return _with_networks(_from_volume(path, nodes or _table_beside(path)))


def _with_networks(atlas: Atlas) -> Atlas:
    """Give Yeo's networks to a label image that has none of its own and may be in MNI space."""
    nodes, volume = atlas.table.nodes, atlas.volume
    if nodes.networks or volume is None or (atlas.space and not atlas.space.startswith("MNI")):
        return atlas
    if (reference := overlap.cached_reference()) is None:
        return atlas
    networks = overlap.networks_by_overlap(volume.nodes, volume.affine, atlas.n_nodes, reference)
    if networks is None:
        return atlas
    inform(
        f"{atlas.name} was taken to be in MNI space, and its regions were given Yeo's networks by "
        f"overlap with {reference.name}. A `network` column in --nodes replaces them."
    )
    table = replace(atlas.table, nodes=replace(nodes, networks=networks))
    return replace(atlas, table=table, networks_from=reference.name)


def _table_beside(image: Path) -> Path | None:
    """A table whose name is the image's, or the start of it, perhaps without the resolution."""
    names = (stem(image), re.sub(r"_res-[^_]+", "", stem(image)))

    def fits(table: Path) -> bool:
        start = re.escape(re.sub(r"(_labels?|_lut|_dseg|\.nii)$", "", stem(table)))
        return any(re.match(start + "(_|$)", name) for name in names)

    def with_ending(ending: str) -> list[Path]:
        first_word = glob.escape(stem(image).partition("_")[0])
        any_case = "".join(f"[{letter}{letter.upper()}]" for letter in ending)
        found = reads.matching(image.parent, f"{first_word}*{any_case}*")
        return [path for path in found if extension(path) == ending]

    for endings in ((".tsv", ".csv", ".txt"), (".xml", ".lut")):
        tables = [path for ending in endings for path in with_ending(ending)]
        if tables := list(filter(fits, tables)):
            return max(tables, key=lambda path: (len(stem(path)), path.name))
    return None


def _labels(image: Image) -> np.ndarray:
    values = image.single_volume()
    labels = np.rint(values)
    if np.abs(values - labels).max() > 1e-3 or labels.min() < 0 or not labels.any():
        raise ConnregError(
            "its values are not whole-number labels",
            "Give a label image, resampled by nearest neighbour if at all.",
            image.path,
        )
    return labels.astype(np.int64)


def _from_volume(path: Path, table_path: Path | None) -> Atlas:
    image = Image.open(path)
    labels = _labels(image)
    table = _join_table(np.unique(labels[labels > 0]).tolist(), table_path, path)
    volume = _volume(labels, image, table.ids or ())
    if table.nodes.coordinates is None:
        located = replace(table.nodes, coordinates=_centroids(volume, len(table.nodes.names)))
        table = replace(table, nodes=located)
    named = re.search(r"(?:space|tpl)-([A-Za-z0-9]+)|(MNI152NLin[A-Za-z0-9]+)", path.name)
    space = SPACE if "FSLMNI152" in path.name else ""
    if named:
        space = named[1] or named[2]
    return Atlas(path.name, table, tuple(filter(None, (path, table_path))), space, volume)


def _join_table(present: list[int], table_path: Path | None, image: Path) -> NodeTable:
    """The table fixes the nodes, and is joined to the image on the label's value."""
    limits.check_limit(len(present), limits.NODES, "labels", "Use a coarser atlas.", image)
    if table_path is None:
        return NodeTable(Nodes(tuple(map(str, present))), tuple(present), image)
    table = read_nodes(table_path)
    size = len(table.nodes.names)
    if re.match(r"tpl-.*_atlas-Schaefer2018_", table_path.name):
        warn(
            f"The parcels' names are those of TemplateFlow's {table_path.name}. Its Schaefer names "
            "may predate CBIG's 2019 correction, and then differ from nilearn's."
        )
    if (
        table.codes
        and set(present) <= set(table.codes)
        and set(present).isdisjoint(table.ids or ())
    ):
        table = replace(table, ids=table.codes)
    if table.ids is None:
        if present != list(range(1, size + 1)):
            raise ConnregError(
                f"it has {size} rows and no ids, and {image.name} has {len(present)} labels from "
                f"{present[0]} to {present[-1]}",
                "Add an `index` column with each node's value in the image.",
                table_path,
            )
        return replace(table, ids=tuple(present))
    if 0 in table.ids:
        raise ConnregError(
            f"it gives {table.nodes.names[table.ids.index(0)]!r} the id 0, which is background",
            "Use the image's own values as ids, and name that row 'background' or remove it.",
            table_path,
        )
    if unlisted := sorted(set(present) - set(table.ids)):
        warn(f"{table_path.name} lacks the labels {listing(unlisted)}, so they are not nodes.")
    return table


def _volume(labels: np.ndarray, image: Image, ids: tuple[int, ...]) -> VolumeLabels:
    values, inverse = np.unique(labels, return_inverse=True)
    place = {label: node for node, label in enumerate(ids, 1)}
    lookup = np.array([place.get(value, 0) for value in values.tolist()], dtype=np.int16)
    return VolumeLabels(lookup[inverse].reshape(labels.shape), image.affine)


def _centroids(volume: VolumeLabels, n_nodes: int) -> np.ndarray:
    voxels = np.nonzero(volume.nodes)
    owners = volume.nodes[voxels] - 1
    sums = np.column_stack([np.bincount(owners, axis, n_nodes) for axis in voxels])
    with np.errstate(invalid="ignore"):
        centres = sums / np.bincount(owners, minlength=n_nodes)[:, None]
    return centres @ volume.affine[:3, :3].T + volume.affine[:3, 3]


def _from_dlabel(path: Path, table_path: Path | None) -> Atlas:
    file = Cifti.open(path, "dlabel")
    if len(file.rows) > 1:
        warn(f"{path.name} has {len(file.rows)} maps; the first was used.")
    labels = np.rint(file.values()[0]).astype(int)
    present = np.unique(labels[labels > 0]).tolist()
    table = _join_table(present, table_path, path)
    if table_path is None:
        known = file.rows.label[0]
        names = tuple(str(known[key][0]) if key in known else str(key) for key in present)
        table = replace(table, nodes=Nodes(names, networks_in_names(names)))
    node = {label: place for place, label in enumerate(table.ids or ())}
    owners = {at: node[key] for at, key in zip(file.places(), labels, strict=True) if key in node}
    files = tuple(filter(None, (path, table_path)))
    return Atlas(
        path.name, table, files, "fsLR", surface=SurfaceLabels(owners, file.columns.nvertices)
    )
