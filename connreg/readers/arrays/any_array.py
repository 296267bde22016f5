"""Any file of time series or matrices, by its format."""

from pathlib import Path

from connreg.readers.arrays import binary_arrays
from connreg.readers.arrays.array import NO_OPTIONS, Array, ReadOptions
from connreg.readers.arrays.edge_vectors import fold_vectors
from connreg.readers.arrays.graphml import read_graphml
from connreg.readers.arrays.text_arrays import read_text_array
from connreg.readers.files import extension, first_bytes
from connreg.readers.images.cifti import read_parcellated

TEXT_EXTENSIONS = (".tsv", ".csv", ".txt", ".1d", ".dat", ".edgelist", ".edges", ".edge")
EXTENSIONS = (*TEXT_EXTENSIONS, ".xlsx", ".xls", ".ods", ".graphml", *binary_arrays.EXTENSIONS)
PARCELLATED = (".ptseries.nii", ".pconn.nii")


def read_array(path: Path, options: ReadOptions = NO_OPTIONS) -> Array:
    kind = extension(path)
    if kind in PARCELLATED:
        return read_parcellated(path, kind.split(".")[1])
    if kind == ".graphml":
        return read_graphml(path, options.variable)
    # FSL and MATLAB's `save -ascii` write plain text under the name .mat.
    if kind in binary_arrays.EXTENSIONS and (kind != ".mat" or b"\0" in first_bytes(path)):
        array = binary_arrays.read_binary_array(path, options.variable)
    else:
        array = read_text_array(path, options)
    return fold_vectors(array, options, path)
