"""The ``connreg`` command: finds the subcommand, and turns failures into messages."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

import click

from connreg import __version__, reads
from connreg.chain import STEPS
from connreg.errors import ConnregError, UsageError
from connreg.failures import describe_failure

# In the order of --help. Each is `command` in the module of its name, which imports no numpy
# until it runs.
COMMANDS = ("init", "run", *STEPS, "merge", "show", "models", "simulate", "fetch-atlas")
_UNLISTED = ("make",)
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in (*COMMANDS, *_UNLISTED):
            ctx.fail(f"No such command {cmd_name!r}. Choose from {', '.join(COMMANDS)}.")
        return import_module(f"connreg.cli.{cmd_name.replace('-', '_')}").command

    def invoke(self, ctx: click.Context) -> Any:
        with guarded():
            if not (record := os.environ.get(reads.READS_VARIABLE)):
                return super().invoke(ctx)
            with reads.watching() as seen:
                super().invoke(ctx)
            Path(record).write_text(reads.to_json(seen), encoding="utf-8")


@contextmanager
def guarded() -> Iterator[None]:
    """Around any command: one thread for each library, and a failure as a message."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        _fail("stopped. The same command goes on from any tasks that were finished.")
    except (ConnregError, MemoryError, OSError) as error:
        if (message := describe_failure(error)) is None:
            raise
        _fail(message, 2 if isinstance(error, UsageError) else 1)
    finally:
        signal.signal(signal.SIGTERM, earlier)


def _fail(message: str, status: int = 1) -> NoReturn:
    click.echo(f"Error: {message}", err=True)
    sys.exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="connreg")
def main() -> None:
    """Does connectivity predict an outcome, and through which connections?

    A whole study takes two commands. Between them, name the outcome in study.toml.

    \b
      connreg init INPUT --participants TABLE
      connreg run study.toml

    `run` chains build-connectomes, cv, fit, bootstrap, associate and report, which also work one at
    a time. `connreg simulate` writes data to try them on, and each command's --help has examples.
    """
