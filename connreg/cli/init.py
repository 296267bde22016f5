from pathlib import Path
from typing import Any

import click

from connreg.cli import options
from connreg.cli.build_connectomes import reading, take_settings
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
@click.argument("inputs", nargs=-1, required=True, type=options.PATH, metavar="INPUT...")
@click.option(
    "--participants",
    type=options.PATH,
    multiple=True,
    required=True,
    metavar="TABLE",
    help="The table of outcomes and covariates. Repeatable.",
)
@click.option(
    "--session-column", metavar="COLUMN", help="The table's sessions.  [default: detected]"
)
@reading
@options.output("study.toml")
@options.verbosity
def command(output: Path, **given: Any) -> None:
    """Write a study file for `connreg run`, from the scans or matrices in INPUT.

    It proposes the site, the families, motion and the usual covariates, and lists the columns that
    could be outcomes. You choose the outcome. An existing file is never replaced. The options of
    build-connectomes are written to the file. --id-column serves the input if that has the column,
    and otherwise the table.
    """
    from connreg.steps import init as step

    build, source = take_settings(given), click.get_current_context().get_parameter_source
    given["may_transform"] = source("transform") is click.core.ParameterSource.DEFAULT
    step.run(step.Settings(build.inputs[0], build=build, **given), output)
    click.echo(output)
    name_next("run", output, before=f"name the outcome in {output}, and then ")
