"""QSIRecon: one .mat file for each scan, with a matrix for each atlas and measure."""

from pathlib import Path

from connreg.connectomes.tools import matlab
from connreg.connectomes.tools.base import Tool
from connreg.readers.arrays.array import Array, ReadOptions
from connreg.readers.arrays.binary_arrays import Variable, choose, numbers, variables

_LABELS = "region_labels"


class Qsirecon(Tool):
    name = "QSIRecon"
    files = (("matrix", r"sub-.*_space-.*_connectivity\.mat"),)

    def named(self, path: Path) -> bool:
        """Anyone may call a file so, and the content decides."""
        return False

    def wrote(self, path: Path) -> bool:
        names = matlab.variable_names(path)
        return all(any(n.endswith(end) for n in names) for end in (_LABELS, "_connectivity"))

    def read(self, path: Path, options: ReadOptions) -> Array:
        """ATLAS_MEASURE_connectivity has its regions' names in ATLAS_region_labels."""
        with variables(path) as found:
            chosen = _choose(found, options, path)
            values = numbers(found, chosen, path)
            atlases = [name.removesuffix(_LABELS) for name in found if name.endswith(_LABELS)]
            own = [atlas for atlas in atlases if chosen.startswith(atlas)]
            names = matlab.lines(found[max(own, key=len) + _LABELS].read()) if own else ()
        if values.shape != (len(names), len(names)):
            return Array(values, holds="matrix")
        return Array(values, names, names, holds="matrix")

    def values(self, path: Path, options: ReadOptions) -> str | None:
        with variables(path) as found:
            return f"those of {_choose(found, options, path)}"


def _choose(found: dict[str, Variable], options: ReadOptions, path: Path) -> str:
    if options.variable not in found:
        found = {name: item for name, item in found.items() if name.endswith("_connectivity")}
    return choose(found, options.variable, path, (2,), "--variable")
