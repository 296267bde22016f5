"""What pipelines/Makefile calls. It is no part of the interface."""

from pathlib import Path

import click

from connreg.cli import options
from connreg.cli.run import step_commands


@click.command("make", context_settings={"allow_interspersed_args": False})
@click.argument("program")
@click.argument("output", type=options.PATH)
@click.argument("target", type=options.PATH)
@click.argument("words", nargs=-1, type=click.UNPROCESSED)
@options.verbosity
def command(program: str, output: Path, target: Path, words: tuple[str, ...]) -> None:
    """WORDS are those of build-connectomes, cv and bootstrap, with ::: between them."""
    from connreg.workflow.one_outcome import make

    parts: list[list[str]] = [[]]
    for word in words:
        if word == ":::":
            parts.append([])
        else:
            parts[-1].append(word)
    make(program, output, target, parts, step_commands())
