"""Options that several commands share."""

import logging
import re
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from connreg.messages import log

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

# Whether a file exists is left to its reader, which can say more than "does not exist".
PATH = click.Path(path_type=Path, readable=False)


def stack(*decorators: Decorator) -> Decorator:
    """Apply several options, which --help then lists in this order."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def output(default: str, what: str = "The file to write.") -> Decorator:
    return click.option("-o", "--output", type=PATH, default=default, show_default=True, help=what)


def _split_lists(
    _context: click.Context, _option: click.Parameter, texts: tuple[str, ...]
) -> tuple[str, ...]:
    items = (item.strip() for text in texts for item in text.split(","))
    return tuple(dict.fromkeys(filter(None, items)))


def list_option(name: str, text: str, metavar: str = "A,B") -> Decorator:
    """An option that takes a comma list, and adds up when it is repeated."""
    return click.option(name, metavar=metavar, multiple=True, callback=_split_lists, help=text)


def _parse_params(
    _context: click.Context, _option: click.Parameter, items: tuple[str, ...]
) -> dict[str, list[str]]:
    params: dict[str, list[str]] = {}
    for item in items:
        name, _, values = (part.strip() for part in item.partition("="))
        if not name or not values:
            raise click.BadParameter(f"{item!r} is not of the form NAME=VALUE.")
        params.setdefault(name, []).extend(value.strip() for value in values.split(","))
    return params


def param(what: str) -> Decorator:
    """--param, which arrives as ``params``: each name with its list of values, still as text."""
    return click.option(
        "--param", "params", multiple=True, metavar="NAME=VALUE", callback=_parse_params, help=what
    )


def reject_nan(_context: click.Context, _option: click.Parameter, value: float | None) -> Any:
    if value != value:
        raise click.BadParameter("nan is not a number.")
    return value


def share(name: str, text: str, default: float | None = None) -> Decorator:
    """An option for a number above 0 and at most 1."""
    kind = click.FloatRange(0, 1, min_open=True)
    return click.option(
        name, type=kind, default=default, callback=reject_nan, metavar="X", help=text
    )


def tol(default: str) -> Decorator:
    return share("--tol", f"The relative gap at which a fit stops.  [default: {default}]")


def number(name: str, default: int, least: int, text: str) -> Decorator:
    kind = click.IntRange(least)
    return click.option(name, type=kind, default=default, show_default=True, metavar="N", help=text)


def _parse_shard(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d+)/(\d+)", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise click.BadParameter(f"{text!r} is not I/N with I from 1 to N, such as 3/10.")
    return int(match[1]), int(match[2])


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        click.echo(prefix + record.getMessage(), err=True)


def _set_verbosity(context: click.Context, option: click.Parameter, chosen: bool) -> None:
    if chosen:
        context.meta["level"] = logging.WARNING if option.name == "quiet" else logging.DEBUG
    log.setLevel(context.meta.get("level", logging.INFO))
    log.handlers, log.propagate = [_Stderr()], False


def _verbosity_flag(*names: str, text: str) -> Decorator:
    return click.option(
        *names, is_flag=True, expose_value=False, callback=_set_verbosity, help=text
    )


verbosity = stack(
    _verbosity_flag("-q", "--quiet", text="Print only results, warnings and errors."),
    _verbosity_flag("-v", "--verbose", text="Say more about what is being done."),
)
seed = click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    default=0,
    show_default=True,
    metavar="N",
    help="Fixes every random choice.",
)
jobs = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="Worker processes.  [default: the cores allowed]",
)
# So that a script can give the same -j to every step of the chain.
ignored_jobs = click.option(
    "-j", "--jobs", type=int, metavar="N", expose_value=False, help="Accepted; this uses one core."
)
execution = stack(
    jobs,
    click.option(
        "--shard",
        metavar="I/N",
        callback=_parse_shard,
        help="Do only part I of N, counted from 1; `connreg merge` joins the parts.",
    ),
    click.option(
        "--dask",
        metavar="ADDRESS_OR_FILE",
        help="Send the tasks to this running Dask scheduler.",
    ),
)


def take(cls: Any, given: dict[str, Any]) -> Any:
    """Build a dataclass from the options named like its fields, and remove those from ``given``."""
    return cls(
        **{field.name: given.pop(field.name) for field in fields(cls) if field.name in given}
    )


def take_execution(given: dict[str, Any]) -> Any:
    from connreg.tasks.plan import Execution

    return take(Execution, given)
