"""The tables of study.toml as a command's words. The keys come from the commands themselves."""

import glob
import os
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import click

from connreg.errors import UsageError
from connreg.messages import listing
from connreg.readers.nodes.coordinate_atlases import names_an_atlas
from connreg.workflow.graph import Options, as_word

Commands = Mapping[str, click.Command]
# Each key's values, as they would be typed. A flag has "true" or "false".
Values = dict[str, list[str]]

_SET_BY_RUN = ("alongside", "output", "shard", "quiet", "verbose", "help")
EXECUTION = ("jobs", "dask")


def keys_of(command: click.Command) -> dict[str, click.Parameter]:
    keys: dict[str, click.Parameter] = {}
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            keys[max(parameter.opts, key=len).lstrip("-")] = parameter
        elif parameter.name == "inputs":
            keys["input"] = parameter
    return {key: parameter for key, parameter in keys.items() if key not in _SET_BY_RUN}


def known_entries(table: Any, title: str, known: Iterable[str]) -> dict[str, Any]:
    """A table's entries under their keys' usual spelling, with - for _."""
    if not isinstance(table, dict):
        raise UsageError(f"{title} is not a table", f"Write {title} on a line of its own.")
    known, entries = list(known), {}
    for written, value in table.items():
        key = written.replace("_", "-")
        if key not in known:
            remedy = f"Its keys are {listing(known, 40)}." if known else "It takes none."
            if close := get_close_matches(key.lower(), known, 1):
                remedy = f"Did you mean {close[0]!r}? {remedy}"
            raise UsageError(f"{title} has no key {written!r}", remedy)
        if key in entries:
            raise UsageError(f"{title} gives {key!r} twice", "Keep one of them.")
        entries[key] = value
    return entries


def read_values(
    table: Any, title: str, keys: Mapping[str, click.Parameter], lists: Iterable[str] = ()
) -> Values:
    """Check a table as its command would. The keys in ``lists`` take several values only here."""
    values = {}
    for key, value in known_entries(table, title, keys).items():
        parameter, place = keys[key], f"{key} in {title}"
        if _is_flag(parameter) and not isinstance(value, bool):
            raise UsageError(f"{place} is {value!r}", "Write true or false, without quotes.")
        texts = texts_of(value, place)
        takes_several = parameter.multiple or parameter.nargs == -1
        if len(texts) != 1 and not takes_several and key not in lists:
            raise UsageError(f"{place} has {len(texts)} values", "Give it one.")
        if _holds_files(key, parameter, texts):
            texts = [found for text in texts for found in _existing(text, place)]
        try:
            context = click.Context(click.Command(key))
            for each in [texts] if takes_several else texts:
                parameter.process_value(context, each)
        except click.UsageError as error:
            cause = error.message or "it is empty"
            raise UsageError(f"{place} is wrong: {cause}", "Correct it.") from None
        values[key] = texts
    return values


def texts_of(value: Any, place: str) -> list[str]:
    """A list gives each of its items, and a table gives NAME=VALUE for each of its entries."""
    if isinstance(value, dict):
        return [f"{name}={','.join(texts_of(item, place))}" for name, item in value.items()]
    if isinstance(value, list):
        return [text for item in value for text in texts_of(item, place)]
    if isinstance(value, bool):
        return [str(value).lower()]
    if "\0" in str(value):
        raise UsageError(f"{place} holds a null character", "Remove it.")
    return [str(value)]


def as_options(values: Values, command: click.Command) -> Options:
    """The words follow the keys' alphabetical order, so that moving a line changes nothing."""
    keys = keys_of(command)
    words: list[str] = []
    files: list[Path] = []
    execution: list[str] = []
    for key, texts in sorted(values.items()):
        if key in EXECUTION:
            execution += [f"--{key}={text}" for text in texts]
        elif key == "input":
            words += [as_word(Path(text)) for text in texts]
        elif _is_flag(keys[key]):
            words += [f"--{key}" for text in texts if text == "true"]
        else:
            words += [f"--{key}={text}" for text in texts]
        if _holds_files(key, keys[key], texts):
            files += map(Path, texts)
    return Options(tuple(words), tuple(files), tuple(execution))


def items_of(values: Values, key: str) -> list[str]:
    """The items of a key that also takes a comma list."""
    items = (item.strip() for text in values.get(key, ()) for item in text.split(","))
    return list(dict.fromkeys(filter(None, items)))


def without(values: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key not in keys}


def _is_flag(parameter: click.Parameter) -> bool:
    return isinstance(parameter, click.Option) and parameter.is_flag


def _holds_files(key: str, parameter: click.Parameter, texts: list[str]) -> bool:
    """An atlas, and a table of nodes, may also be given by name."""
    if key == "atlas":
        return "." in texts[0] or "/" in texts[0]
    if key == "nodes":
        return not names_an_atlas(Path(texts[0]))
    return isinstance(parameter.type, click.Path)


def _existing(text: str, place: str) -> list[str]:
    """The path, or those that it matches: no shell is there to expand ~ and *."""
    path = os.path.expanduser(text)  # noqa: PTH111 (it leaves an unknown user as written)
    if path and Path(path).exists():
        return [path]
    if found := sorted(glob.glob(path)):  # noqa: PTH207 (the pattern may be absolute)
        return found
    raise UsageError(
        f"{place} names {text!r}, which does not exist",
        f"Correct it. Paths are relative to {Path.cwd()}.",
    )
