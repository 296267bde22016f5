"""What the Slurm jobs of ``connreg run`` call. It is no part of the interface."""

import sys
from typing import Any

import click

from connreg.cli import options
from connreg.cli.main import guarded
from connreg.cli.run import step_commands


@click.command()
@click.argument("file", type=options.PATH)
@click.argument("name")
@click.option("--shard", type=int)
@click.option("--merge", is_flag=True)
@options.jobs
@options.verbosity
def command(**given: Any) -> None:
    with guarded():
        from connreg.workflow.run import run_job

        if not run_job(commands=step_commands(), **given):
            sys.exit(1)


if __name__ == "__main__":
    command()
