"""The outlines of a human brain in MNI millimetres, from the drawings that nilearn installs.

nilearn's own plotting takes longer to import and run than all the rest of a report.
"""

import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path as FilePath

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.path import Path

# The millimetres in a unit of each drawing, and the place of its origin.
_PLACEMENTS = {
    "side": ((0.38, 0.38), (-108, -70)),
    "back": ((0.39, 0.39), (-73, -73)),
    "top": ((0.36, 0.37), (-71, -107)),
}
_CODE_BY_POINTS = {2: Path.LINETO, 3: Path.CURVE3, 4: Path.CURVE4}


def outline(view: str) -> PathCollection | None:
    """Seen from the side, back or top. None if this release of nilearn lacks the drawing."""
    if not (strokes := _read_strokes(view)):
        return None
    paths, colours, widths = zip(*strokes, strict=True)
    return PathCollection(
        paths, facecolors="none", edgecolors=colours, linewidths=widths, alpha=0.35
    )


@cache
def _read_strokes(view: str) -> list[tuple[Path, str, float]]:
    """Each stroke with its colour and width. A stroke is a list of lines and Bezier curves."""
    package = find_spec("nilearn")
    assert package and package.origin
    file = FilePath(package.origin).parent / "plotting" / "glass_brain_files"
    file /= f"brain_schematics_{view}.json"
    if not file.is_file():
        return []
    (scale, origin), strokes = _PLACEMENTS[view], []
    for stroke in json.loads(file.read_bytes())["paths"]:
        pieces = [item["pts"] for item in stroke["items"]]
        codes = [
            _CODE_BY_POINTS[len(piece)] if place else Path.MOVETO
            for piece in pieces
            for place in range(len(piece))
        ]
        path = Path(np.concatenate(pieces) * scale + origin, codes)
        strokes.append((path, stroke["edgecolor"], stroke["linewidth"]))
    return strokes
