"""Dataclasses to HDF5 groups and to JSON, and back, guided by their annotations.

Arrays and tuples of text become datasets, numbers and text attributes, dataclasses and typed
dictionaries groups, and other dictionaries and lists JSON text. None is left out. A field that a
file lacks takes its default, so a field with a default can be added without a new format version.
"""

import json
import os
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints
from urllib.parse import quote, unquote

import h5py
import numpy as np


def write_fields(group: h5py.Group, value: Any, folder: Path) -> None:
    """Write a dataclass. Paths are stored relative to ``folder``."""
    hints = get_type_hints(type(value))
    for field in fields(value):
        _write(group, field.name, getattr(value, field.name), _required(hints[field.name]), folder)


def read_fields(group: h5py.Group, cls: Any, folder: Path) -> Any:
    hints = get_type_hints(cls)
    values = {}
    for field in fields(cls):
        hint = _required(hints[field.name])
        if field.name in group or field.name in group.attrs:
            values[field.name] = _read(group, field.name, hint, folder)
        elif hint is not hints[field.name]:
            values[field.name] = None
    return cls(**values)


def write_array(group: h5py.Group, name: str, array: np.ndarray) -> None:
    if array.dtype.kind in "UOT":
        text = np.array([_storable(item) for item in array.ravel()], dtype=object)
        group.create_dataset(name, data=text.reshape(array.shape), dtype=h5py.string_dtype())
    else:
        group.create_dataset(name, data=array)


def read_array(dataset: h5py.Dataset) -> np.ndarray:
    if h5py.check_string_dtype(dataset.dtype):
        return np.array(dataset.asstr()[()], dtype=str)
    return np.asarray(dataset[()])


def to_plain(value: Any, folder: Path) -> Any:
    """Settings as values that JSON can hold, with paths relative to ``folder``."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, dict):
        return {key: to_plain(item, folder) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [to_plain(item, folder) for item in value]
    return relative(value, folder) if isinstance(value, Path) else value


def from_plain(value: Any, hint: Any, folder: Path) -> Any:
    """The inverse of ``to_plain``, for a value annotated as ``hint``."""
    hint = _required(hint)
    if value is None:
        return None
    if isinstance(hint, type) and is_dataclass(hint):
        hints = get_type_hints(hint)
        return hint(**{key: from_plain(item, hints[key], folder) for key, item in value.items()})
    if get_origin(hint) is tuple:
        items = value if isinstance(value, list) else [value]  # stored before it was repeatable
        return tuple(from_plain(item, get_args(hint)[0], folder) for item in items)
    return _locate(value, folder) if hint is Path else value


def relative(path: Path, folder: Path) -> str:
    # The file's own name is not resolved: under git-annex it is a link to a hashed name.
    whole = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
    return Path(os.path.relpath(whole, folder.resolve())).as_posix()


def _locate(text: str, folder: Path) -> Path:
    path = Path(os.path.normpath(folder.resolve() / text))
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _write(group: h5py.Group, name: str, value: Any, hint: Any, folder: Path) -> None:
    if value is None:
        return
    if is_dataclass(value):
        write_fields(group.create_group(name), value, folder)
    elif (member := _member(hint)) is not None:
        inner = group.create_group(name, track_order=True)
        for key, item in value.items():
            _write(inner, quote(key, safe=" "), item, member, folder)
    elif isinstance(value, dict) or get_origin(hint) is list:
        group[name] = json.dumps(value)
    elif isinstance(value, np.ndarray):
        write_array(group, name, value)
    elif isinstance(value, tuple):
        write_array(group, name, np.array(value, dtype=object if str in get_args(hint) else float))
    elif isinstance(value, Path | str):
        group.attrs[name] = _storable(relative(value, folder) if isinstance(value, Path) else value)
    else:
        group.attrs[name] = int(value) if hint is bool else value


def _read(group: h5py.Group, name: str, hint: Any, folder: Path) -> Any:
    if name in group.attrs:
        value = group.attrs[name]
        return _locate(value, folder) if hint is Path else hint(value)
    item = group[name]
    if is_dataclass(hint):
        return read_fields(item, hint, folder)
    if (member := _member(hint)) is not None:
        return {unquote(key): _read(item, key, member, folder) for key in item}
    if get_origin(hint) in (dict, list):
        return json.loads(item.asstr()[()])
    array = read_array(item)
    if get_origin(hint) is tuple:
        return tuple(array.tolist())
    array.flags.writeable = False
    return array


def _member(hint: Any) -> Any:
    """The value type of a dictionary that is stored as a group; None for any other annotation."""
    if get_origin(hint) is dict:
        member = get_args(hint)[1]
        if member is np.ndarray or is_dataclass(member):
            return member
    return None


def _required(hint: Any) -> Any:
    if get_origin(hint) in (Union, UnionType) and NoneType in get_args(hint):
        return next(option for option in get_args(hint) if option is not NoneType)
    return hint


def _storable(text: object) -> str:
    """HDF5 text is UTF-8 without NUL; a file's name need not be."""
    return str(text).replace("\0", "").encode(errors="backslashreplace").decode()
