"""Arrays in NumPy, MATLAB and HDF5 files. Nothing is ever unpickled."""

import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from connreg.errors import ConnregError
from connreg.machine import require_address_space, require_memory
from connreg.messages import listing
from connreg.readers import limits
from connreg.readers.arrays.array import Array, Names
from connreg.readers.arrays.edge_vectors import triangle_nodes
from connreg.readers.faults import blamed_on
from connreg.readers.files import extension, first_bytes
from connreg.readers.ids import ID_HEADERS
from connreg.readers.nodes.node_table import NAME_HEADERS
from connreg.readers.tables.table import spelling

EXTENSIONS = (".npy", ".npz", ".mat", ".h5", ".hdf5")
_COORDINATES = re.compile(r"(.*[._/])?(coord(inate)?s?|coor|xyz|centroids?|cent(er|re)s|mni)", re.I)


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    numeric: bool
    read: Callable[[], Any]


def read_binary_array(path: Path, name: str | None = None) -> Array:
    """A time series, a matrix or a stack, with the ids and node names stored beside it."""
    with variables(path) as found:
        stacks = _cell_stacks(found, name, path)
        found |= stacks
        name = _data_variable(found, name, path)
        values = np.atleast_2d(numbers(found, name, path))
        in_cells = name in stacks
        ids = _labels(found, ID_HEADERS, values.shape[:1] if in_cells else values.shape)
        if values.ndim == 2 and ids and len(ids) == 1:
            ids = None  # the file's name says whose it is
        array = Array(values, participant_ids=ids, stacked_axis=0 if in_cells else None)
        if names := _labels(found, NAME_HEADERS, values.shape[1:] if in_cells else values.shape):
            if values.shape.count(len(names)) > 1:
                return replace(array, row_names=names, column_names=names)
            if values.shape[-1] == len(names):
                return replace(array, column_names=names)
            return replace(array, row_names=names)
        return array


def _cell_stacks(found: dict[str, Variable], name: str | None, path: Path) -> dict[str, Variable]:
    """MATLAB's cell arrays, and fields of struct arrays, with an array for each participant.

    They are opened on request, or for want of a plain array.
    """
    plain = any(v.numeric and sum(n > 1 for n in v.shape) > 1 for v in found.values())
    if extension(path) != ".mat" or (name is None and plain):
        return {}
    stacks = {}
    for key, variable in found.items():
        if variable.numeric or name not in (None, key):
            continue
        cells = variable.read()
        items = cells if isinstance(cells, list) else list(np.ravel(cells))
        items = [item.toarray() if hasattr(item, "toarray") else item for item in items]
        shapes = [
            item.shape if isinstance(item, np.ndarray) and item.dtype.kind in "biufc" else ()
            for item in items
        ]
        if not any(len(shape) == 2 and min(shape) > 1 for shape in shapes):
            continue
        usual = max(set(shapes), key=shapes.count)
        if odd := [str(i) for i, shape in enumerate(shapes, 1) if shape != usual]:
            raise ConnregError(
                f"the arrays in {key} differ in size, at {listing(odd)}",
                "Save a file for each participant.",
                path,
            )
        if sum(n > 1 for n in variable.shape) > 1:
            raise ConnregError(
                f"{key} has both rows and columns of cells, and either could be participants",
                "Save one column of them, or a file for each scan.",
                path,
            )
        stacks[key] = Variable((len(items), *usual), True, partial(np.stack, items))
    return stacks


def _data_variable(found: dict[str, Variable], name: str | None, path: Path) -> str:
    """The nodes' coordinates are taken only on request, and a vector only for want of more."""
    if name is None or extension(path) == ".npy":
        found = {
            key: replace(v, numeric=False) if _COORDINATES.fullmatch(key) and 3 in v.shape else v
            for key, v in found.items()
        }
        arrays = [key for key, v in found.items() if v.numeric and math.prod(v.shape) > 1]
        if len(arrays) == 1 and triangle_nodes(math.prod(found[arrays[0]].shape)):
            name = arrays[0]
    if name in found and found[name].numeric and len(found[name].shape) in (1, 2):
        return name
    return choose(found, name, path, (2, 3), "--variable")


def choose(
    found: dict[str, Variable], name: str | None, path: Path, ranks: Sequence[int], how: str
) -> str:
    """The variable asked for, or the only one with a suitable number of axes."""
    offered = listing((f"{key} ({' x '.join(map(str, v.shape))})" for key, v in found.items()), 15)
    if name is not None and extension(path) != ".npy":
        if name not in found:
            raise ConnregError(f"it has no variable {name!r}", f"It holds {offered}.", path)
        fitting = [name] if found[name].numeric and len(found[name].shape) in ranks else []
    else:
        fitting = [
            key
            for key, variable in found.items()
            if variable.numeric
            and len(variable.shape) in ranks
            and sum(length > 1 for length in variable.shape) >= 2
        ]
    if len(fitting) > 1:
        raise ConnregError(f"it holds several arrays: {offered}", f"Choose one with {how}.", path)
    if not fitting:
        raise ConnregError(
            f"it holds {offered or 'nothing'}",
            f"Save the data as a plain array of numbers with {' or '.join(map(str, ranks))} axes.",
            path,
        )
    return fitting[0]


def numbers(found: dict[str, Variable], name: str, path: Path) -> np.ndarray:
    n_values = math.prod(found[name].shape)
    if extension(path) == ".npy":  # which is mapped, not loaded
        require_address_space(path.stat().st_size, "reading it", "Ask for more memory.", path)
    else:
        limits.check_claim(n_values, path)
        remedy = "Save it as .npy, or a file a participant."
        require_memory(16 * n_values, f"reading {name}", remedy, path)
    values = found[name].read()
    values = values.toarray() if hasattr(values, "toarray") else values
    if values.dtype.kind not in "biuf":
        raise ConnregError(
            f"{name} holds {values.dtype} values", "Save real numbers, such as magnitudes.", path
        )
    return values


@contextmanager
def variables(path: Path) -> Iterator[dict[str, Variable]]:
    """What the file holds, by name. Shapes are known before anything large is read."""
    start = first_bytes(path)
    remedy = "Copy it again, or save it again as a plain array."
    with blamed_on(path, "it is truncated, damaged or of another format", remedy):
        if start.startswith(b"\x93NUMPY"):
            yield _npy(path)
        elif start.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                yield _npz(archive)
        elif start.startswith((b"\x89HDF", b"MATLAB 7.3")):
            import h5py

            with h5py.File(path, "r", locking=False) as file:
                yield _hdf5(file, matlab=start.startswith(b"MATLAB"))
        elif extension(path) == ".mat":
            yield _mat(path)
        else:
            raise ValueError("it is not a NumPy, MATLAB or HDF5 file")


def _header(stream: Any) -> tuple[tuple[int, ...], np.dtype]:
    old = np.lib.format.read_magic(stream) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype


def _npy(path: Path) -> dict[str, Variable]:
    with path.open("rb") as stream:
        shape, dtype = _header(stream)
    if dtype.hasobject:
        raise ConnregError(
            "it holds pickled Python objects, which connreg never loads, as they can run code",
            "Save a plain array of numbers.",
            path,
        )
    read = partial(np.load, path, mmap_mode="r", allow_pickle=False)
    return {"array": Variable(shape, dtype.kind in "biufc", read)}


def _npz(archive: zipfile.ZipFile) -> dict[str, Variable]:
    def read(member: str) -> np.ndarray:
        with archive.open(member) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    found = {}
    for member in archive.namelist():
        with archive.open(member) as stream:
            shape, dtype = _header(stream)
        name = member.removesuffix(".npy")
        if dtype.hasobject:
            found[f"{name}, pickled and so never loaded"] = Variable(shape, False, list)
        else:
            found[name] = Variable(shape, dtype.kind in "biufc", partial(read, member))
    if {"format", "shape", "data"} <= found.keys():  # as scipy.sparse.save_npz writes
        shape = tuple(map(int, found["shape"].read()))
        return {"array": Variable(shape, True, partial(_sparse_npz, archive.filename))}
    return found


def _sparse_npz(file: str | None) -> Any:
    from scipy.sparse import load_npz

    matrix = load_npz(file)
    if hasattr(matrix, "check_format"):
        matrix.check_format()
    return matrix


def _mat(path: Path) -> dict[str, Variable]:
    from scipy.io import loadmat, whosmat

    def read(name: str) -> Any:
        return loadmat(path, variable_names=[name])[name]

    found = {}
    try:
        listed = whosmat(path)
    except TypeError:  # scipy cannot list a file that holds an object, such as a table
        listed = _loaded_listing(path)
    for name, shape, kind in listed:
        if name.startswith("__"):
            continue
        if kind == "struct" and shape == (1, 1):
            record = read(name)[0, 0]
            for field in record.dtype.names or ():
                numeric = record[field].dtype.kind in "biufc"
                found[f"{name}.{field}"] = Variable(
                    record[field].shape, numeric, record[field].copy
                )
        elif kind == "struct":
            records = read(name)
            for field in records.dtype.names or ():
                found[f"{name}.{field}"] = Variable(shape, False, records[field].copy)
        else:
            numeric = kind not in ("cell", "char", "struct", "object", "function", "opaque")
            found[name] = Variable(shape, numeric, partial(read, name))
    return found


def _loaded_listing(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    """The name, shape and kind of each variable but the objects, by loading them all."""
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabOpaque, MatReadWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MatReadWarning)  # all objects are given one name
        loaded = loadmat(path)
    kinds = {"V": "struct", "O": "cell", "U": "char"}
    return [
        (name, value.shape, kinds.get(value.dtype.kind, "double"))
        for name, value in loaded.items()
        if hasattr(value, "dtype") and not isinstance(value, MatlabOpaque)
    ]


def _sparse_shape(group: Any) -> tuple[int, int]:
    return int(np.ravel(group.attrs["MATLAB_sparse"])[0]), group["jc"].size - 1


def _sparse_group(group: Any) -> Any:
    """MATLAB stores compressed columns, and no `data` or `ir` where all entries are zero."""
    from scipy.sparse import csc_array

    data, rows, starts = (np.ravel(group.get(part, [])) for part in ("data", "ir", "jc"))
    matrix = csc_array((data, rows.astype(int), starts.astype(int)), shape=_sparse_shape(group))
    matrix.check_format()
    return matrix


def _hdf5(file: Any, matlab: bool) -> dict[str, Variable]:
    """MATLAB's v7.3 files store axes reversed, text as 16-bit codes and cells as references."""
    import h5py

    def is_text(dataset: Any) -> bool:
        return dataset.attrs.get("MATLAB_class") in (b"char", "char")

    def read(dataset: Any) -> Any:
        if h5py.check_string_dtype(dataset.dtype):
            return dataset.asstr()[()]
        values = np.asarray(dataset[()])
        if h5py.check_ref_dtype(dataset.dtype):
            return [read(file[reference]) for reference in values.T.ravel()]
        if is_text(dataset):
            return np.array(["".join(map(chr, row)) for row in values.T])
        return values.T if matlab else values

    found = {}

    def visit(name: str, item: Any) -> None:
        if name.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
            return
        key = name.replace("/", ".") if matlab else name
        if "MATLAB_sparse" in item.attrs and "jc" in item:
            found[key] = Variable(_sparse_shape(item), True, partial(_sparse_group, item))
        elif isinstance(item, h5py.Dataset) and item.shape is not None:
            shape = item.shape[::-1] if matlab else item.shape
            is_object = "MATLAB_object_decode" in item.attrs
            numeric = item.dtype.kind in "biufc" and not is_text(item) and not is_object
            found[key] = Variable(shape, numeric, partial(read, item))

    file.visititems(visit)
    return found


def _texts(value: Any) -> Names:
    """The items of a vector, a cell array or a block of characters."""
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim):
        items = value if isinstance(value, list) else value.ravel()
        return tuple(text for item in items for text in _texts(item))
    value = value.decode() if isinstance(value, bytes) else value
    return (f"{value:.0f}" if isinstance(value, float) and value % 1 == 0 else str(value).strip(),)


def _labels(found: dict[str, Variable], headers: Names, shape: tuple[int, ...]) -> Names | None:
    for header in headers:
        for name, variable in found.items():
            wanted = spelling(name.rpartition(".")[2]) in (spelling(header), spelling(header) + "s")
            if wanted and len(texts := _texts(variable.read())) in shape:
                return texts
    return None
