"""What pipelines/Makefile calls: one outcome's steps from the commands' own words, done here."""

import shlex
from collections.abc import Sequence
from pathlib import Path

import click

from connreg.errors import UsageError
from connreg.messages import listing
from connreg.reads import watching
from connreg.workflow.graph import plain_steps
from connreg.workflow.keys import Commands
from connreg.workflow.outdated import discard_replaced, set_aside
from connreg.workflow.state import State


def make(
    program: str, output: Path, target: Path, parts: Sequence[Sequence[str]], commands: Commands
) -> None:
    """Bring ``target`` up to date, and print each command as make would."""
    state, steps = State(output), plain_steps(output, *parts)
    by_product = {path: step for step in steps for path in step.products}
    if target not in by_product:
        raise UsageError(f"no step writes {target}", f"Choose from {listing(by_product)}.")
    wanted = {by_product[target], *by_product[target].ancestors()}
    with state.claimed():
        pending = state.pending(steps)
        state.begin(pending)
        set_aside(state, pending)
        for step in (step for step in pending if step in wanted):
            words, command = [*step.arguments, "-o", str(step.output)], commands[step.command]
            click.echo(f"{program} {shlex.join([step.command, *words])}")
            parent = click.get_current_context()
            with watching() as reads, command.make_context(step.command, words, parent) as context:
                command.invoke(context)
            state.finish(step, [], reads)
            discard_replaced(output, step)
