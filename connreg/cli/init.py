from pathlib import Path
from typing import Any

import click

from connreg.cli import options
from connreg.cli.help_page import Command
from connreg.cli.summary import name_next

_EXAMPLES = """
connreg init derivatives/fmriprep --participants participants.tsv
connreg init matrices/ --participants phenotypes.csv -o autism.toml
"""


@click.command(
    "init",
    cls=Command,
    epilog=_EXAMPLES,
    short_help="Look at the data, and write a study.toml to edit.",
)
@click.argument("input", type=options.PATH)
@click.option(
    "--participants",
    type=options.PATH,
    multiple=True,
    required=True,
    metavar="TABLE",
    help="The table of outcomes and covariates. Repeatable.",
)
@options.output("study.toml")
@options.verbosity
def command(output: Path, **given: Any) -> None:
    """Write a study file for `connreg run`, from the scans or matrices in INPUT.

    It proposes the site, the families, motion and the usual covariates, and lists the columns that
    could be outcomes. You choose the outcome. An existing file is never replaced.
    """
    from connreg.steps import init as step

    step.run(step.Settings(**given), output)
    click.echo(output)
    name_next("run", output, before=f"name the outcome in {output}, and then ")
