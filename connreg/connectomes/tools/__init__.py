"""The table of tools whose output is known. Each has a module here, with one subclass of Tool."""

import re
from pathlib import Path

from connreg.connectomes.tools.afni import Afni
from connreg.connectomes.tools.base import Tool
from connreg.connectomes.tools.conn import Conn
from connreg.connectomes.tools.derivatives import Derivatives
from connreg.connectomes.tools.dpabi import Dpabi
from connreg.connectomes.tools.dsi_studio import DsiStudio
from connreg.connectomes.tools.fmriprep import Fmriprep
from connreg.connectomes.tools.fsl import Fsl
from connreg.connectomes.tools.giga_connectome import GigaConnectome
from connreg.connectomes.tools.halfpipe import Halfpipe
from connreg.connectomes.tools.hcp import Hcp
from connreg.connectomes.tools.mrtrix import Mrtrix
from connreg.connectomes.tools.qsirecon import Qsirecon
from connreg.connectomes.tools.uk_biobank import UkBiobank
from connreg.connectomes.tools.xcpd import Xcpd
from connreg.readers.arrays.array import NO_OPTIONS, Array, ReadOptions
from connreg.readers.faults import blamed_on, overlooking_damage, with_retries

# The first that fits a file or a folder is taken.
TOOLS: tuple[Tool, ...] = (
    Halfpipe(),
    GigaConnectome(),
    Xcpd(),
    Hcp(),
    UkBiobank(),
    Derivatives(),
    Conn(),
    Fmriprep(),
    Dpabi(),
    Afni(),
    Fsl(),
    Qsirecon(),
    DsiStudio(),
    Mrtrix(),
)
LOOSE_FILES = Tool()


def known_files(files: list[Path], input_type: str | None, image_ending: str) -> list[Path]:
    """Those of a folder's files that count in the first layout that it has, if it has any."""
    for tool in TOOLS:
        for kind, pattern in tool.patterns(image_ending):
            if input_type not in (None, kind):
                continue
            if chosen := [file for file in files if re.fullmatch(pattern, file.name)]:
                return chosen
    return []


def by_name(path: Path) -> Tool:
    """The tool that a file's name points to. This is quick enough for a whole cohort."""
    return next((tool for tool in TOOLS if tool.named(path)), LOOSE_FILES)


def tool_of(path: Path) -> Tool:
    """The tool that wrote a file, by its name or else by its content."""
    if (named := by_name(path)) is not LOOSE_FILES:
        return named
    with overlooking_damage(path):
        return next((tool for tool in TOOLS if tool.wrote(path)), LOOSE_FILES)
    return LOOSE_FILES


def read_array(path: Path, options: ReadOptions = NO_OPTIONS) -> Array:
    """A file of time series or matrices, as the tool that wrote it meant it."""

    def read() -> Array:
        with blamed_on(path):
            return tool_of(path).read(path, options)

    return with_retries(read, path)
