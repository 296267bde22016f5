"""Hemispheres, lobes and short labels from the nodes' names. They serve the drawings, not tests."""

import re
from dataclasses import dataclass

import numpy as np

from connreg.results.connectomes import Nodes

LEFT, NEITHER, RIGHT = -1, 0, 1
_LETTERS = {LEFT: "L", NEITHER: "", RIGHT: "R"}
_BREAKS = "._- "
# A whole word. A lone letter counts only in a name that has none of the longer ones.
_SIDE_WORDS = [
    re.compile(rf"(?:^|[._\- ]+)({words})(?=$|[._\- ])", re.IGNORECASE)
    for words in ("lh|rh|left|right", "l|r")
]
# Parts of the names in the Desikan-Killiany, AAL and Harvard-Oxford atlases, in the order drawn.
_LOBES = {
    "Frontal": "frontal|precentral|paracentral|^pars|rolandic|suppmotor|olfactory|rectus|^ofc"
    "|juxtapositional|subcallosal",
    "Cingulate": "cingul|^acc(?!umbens)",
    "Parietal": "parietal|postcentral|precune|supramarginal|angular",
    "Occipital": "occipital|cuneus|cuneal|lingual|calcarine",
    "Temporal": "temporal|bankssts|fusiform|entorhinal|parahippocamp|heschl|planum",
    "Insula": "insula",
    "Subcortical": "^thal|caudate|putamen|pallid|hippocamp|amygdala|accumbens|ventraldc|brainstem",
    "Cerebellum": "cerebel|vermis",
}
_OTHER = "Other"
_LEAST_KNOWN = 0.8  # the share of names that must tell a lobe, for lobes to be used


@dataclass(frozen=True)
class Anatomy:
    labels: tuple[str, ...]  # as distinct as the names, such as "L insula" for ctx-lh-insula
    sides: np.ndarray  # LEFT, RIGHT or NEITHER for each node
    groups: dict[str, np.ndarray]  # each network's or lobe's nodes; else one nameless group
    grouped_by: str  # "network", "lobe" or ""

    @classmethod
    def of(cls, nodes: Nodes) -> "Anatomy":
        sides, stems = _split_names(nodes.names)
        labels = tuple(
            f"{_LETTERS[s]} {stem}".strip() for s, stem in zip(sides, stems, strict=True)
        )
        if len(set(labels)) < len(labels) or not all(stems):
            labels = nodes.names
        if not sides.any() and nodes.coordinates is not None:
            sides = _sides_from_places(nodes.coordinates)
        lobes = [_find_lobe(stem) for stem in stems]
        if nodes.networks:
            return cls(labels, sides, _members(nodes.networks, nodes.networks), "network")
        if np.mean([lobe != _OTHER for lobe in lobes]) >= _LEAST_KNOWN:
            return cls(labels, sides, _members(tuple(lobes), (*_LOBES, _OTHER)), "lobe")
        return cls(labels, sides, {"": np.arange(len(labels))}, "")

    @property
    def blocks(self) -> dict[str, np.ndarray]:
        """A matrix's runs of rows: whole networks, or else each hemisphere's lobes."""
        if self.grouped_by == "network" or not self.sides.any():
            return {
                name: members[np.argsort(self.sides[members], kind="stable")]
                for name, members in self.groups.items()
            }
        whole = {LEFT: "Left", RIGHT: "Right", NEITHER: "Neither side"}
        return {
            f"{_LETTERS[side]} {name}".strip() if name else whole[side]: own
            for side in whole
            for name, members in self.groups.items()
            if len(own := members[self.sides[members] == side])
        }


def fits_human_brain(coordinates: np.ndarray) -> bool:
    """Whether these can be MNI millimetres, rather than voxels, metres or another species."""
    known = coordinates[np.isfinite(coordinates).all(axis=1)]
    inside = np.all((known > (-85, -120, -80)) & (known < (85, 90, 95)))
    return bool(len(known) and inside and np.ptp(known, axis=0).max() > 30)


def _split_names(names: tuple[str, ...]) -> tuple[np.ndarray, list[str]]:
    """Each name's side, and what is left without it and without the words that all begin with."""
    sides, stems = np.zeros(len(names), dtype=int), list(names)
    for node, name in enumerate(names):
        if found := _SIDE_WORDS[0].search(name) or _SIDE_WORDS[1].search(name):
            sides[node] = LEFT if found[1][0] in "lL" else RIGHT
            stem = (name[: found.start()] + name[found.end() :]).strip(_BREAKS)
            stems[node] = re.sub(r"^ctx[._\- ]+", "", stem)
    if not _has_both_sides(sides):
        sides, stems = np.zeros_like(sides), list(names)
    while first := re.match(r"[^._\- ]+[._\- ]+", stems[0]):
        rests = [stem.removeprefix(first[0]) for stem in stems]
        if not all(stem.startswith(first[0]) for stem in stems):
            break
        if not all(rest[:1].isalpha() for rest in rests):  # "ROI_7" says more than "7"
            break
        stems = rests
    return sides, stems


def _sides_from_places(coordinates: np.ndarray) -> np.ndarray:
    sides = np.sign(np.nan_to_num(coordinates[:, 0])).astype(int)
    return sides * (fits_human_brain(coordinates) and _has_both_sides(sides))


def _has_both_sides(sides: np.ndarray) -> bool:
    return bool(LEFT in sides and RIGHT in sides and np.mean(sides != NEITHER) >= 0.5)


def _find_lobe(stem: str) -> str:
    """The earliest part decides, which keeps the precuneus apart from the cuneus."""
    letters = re.sub("[^a-z]", "", stem.lower())
    starts = {
        lobe: found.start()
        for lobe, parts in _LOBES.items()
        if (found := re.search(parts, letters))
    }
    return min(starts, key=starts.__getitem__, default=_OTHER)


def _members(group_of_node: tuple[str, ...], order: tuple[str, ...]) -> dict[str, np.ndarray]:
    groups = np.array(group_of_node)
    return {name: np.flatnonzero(groups == name) for name in dict.fromkeys(order) if name in groups}
