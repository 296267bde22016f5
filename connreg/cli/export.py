from pathlib import Path

import click

from connreg.cli import options
from connreg.cli.help_page import Command
from connreg.cli.summary import print_summary

_EXAMPLES = """
connreg export fit.h5
connreg export results/age/fit.h5 -o age-model.h5
"""


@click.command(
    "export", cls=Command, epilog=_EXAMPLES, short_help="Write a model without its participants."
)
@click.argument("fit", type=options.PATH)
@options.output("model.h5")
@options.ignored_jobs
@options.verbosity
def command(fit: Path, output: Path) -> None:
    """Write what predicting needs of FIT, without its ids, outcomes, covariates' values or paths.

    The model still holds averages over the participants, and digests of their connectomes.
    """
    from connreg.steps import export as step

    print_summary(step.run(step.Settings(fit), output), output)
