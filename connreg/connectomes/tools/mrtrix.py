"""MRtrix: the text matrix of tck2connectome, whose opening comments record the command."""

from dataclasses import replace
from pathlib import Path

from connreg.connectomes.tools.base import Tool
from connreg.messages import warn
from connreg.readers.arrays.any_array import TEXT_EXTENSIONS
from connreg.readers.arrays.array import Array, ReadOptions
from connreg.readers.files import extension, open_binary


class Mrtrix(Tool):
    name = "MRtrix"

    def wrote(self, path: Path) -> bool:
        return extension(path) in TEXT_EXTENSIONS and bool(_command(path))

    def read(self, path: Path, options: ReadOptions) -> Array:
        if "-keep_unassigned" in _command(path):
            warn(
                "tck2connectome was run with -keep_unassigned, so the first node is no region: it "
                "holds the streamlines that reached none."
            )
        return replace(super().read(path, options), holds="matrix")

    def values(self, path: Path, options: ReadOptions) -> str | None:
        changes = ("-scale_", "-tck_weights_in", "-stat_edge")
        if used := [word for word in _command(path) if word.startswith(changes)]:
            return f"those of tck2connectome {' '.join(used)}"
        return "counts of streamlines"


def _command(path: Path) -> list[str]:
    """The words of the recorded call of tck2connectome, if there is one."""
    with open_binary(path) as stream:
        lines = stream.read(8192).decode(errors="replace").splitlines()
    calls = (line for line in lines if line.startswith("#") and "tck2connectome" in line)
    return next(calls, "").split()
