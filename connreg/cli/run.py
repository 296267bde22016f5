from importlib import import_module
from typing import Any

import click

from connreg.chain import STEPS
from connreg.cli import options
from connreg.cli.help_page import Command

_EXAMPLES = """
connreg run study.toml
connreg run study.toml --slurm
"""


def step_commands() -> dict[str, click.Command]:
    """The commands that a study runs. Their options are the keys of study.toml."""
    return {
        name: import_module(f"connreg.cli.{name.replace('-', '_')}").command
        for name in (*STEPS, "merge", "fetch-atlas")
    }


@click.command(
    "run",
    cls=Command,
    epilog=_EXAMPLES,
    short_help="Run a whole study, from its input to its reports.",
)
@click.argument("study", type=options.PATH, metavar="STUDY.toml")
@click.option("--dry-run", is_flag=True, help="Check the file, and show which steps are to do.")
@click.option("--slurm", is_flag=True, help="Submit the steps as job arrays with dependencies.")
@click.option(
    "--dask", metavar="ADDRESS_OR_FILE", help="Send the tasks to this running Dask scheduler."
)
@options.jobs
@options.verbosity
def command(**given: Any) -> None:
    """Build the connectomes, then predict, test and report each outcome of STUDY.toml.

    `connreg init` writes that file. Steps that are up to date are not done again, and an outcome
    that fails does not stop the others.
    """
    from connreg.workflow import run as workflow

    workflow.run(workflow.Settings(**given), step_commands())
