from pathlib import Path
from typing import Any

import click

from connreg.cli import options
from connreg.cli.summary import print_values


@click.command("predict", short_help="Apply a fitted model to new participants.")
@click.argument("fit", type=options.PATH)
@click.argument("connectomes", type=options.PATH)
@options.output("predictions.tsv")
@click.option(
    "--participants",
    type=options.PATH,
    metavar="TABLE",
    help="Their covariates and, to score the predictions, their outcome.",
)
@click.option("--id-column", metavar="COLUMN", help="The ids.  [default: as in training]")
@options.ignored_jobs
@options.verbosity
def command(output: Path, **given: Any) -> None:
    """Predict the outcome of new CONNECTOMES, which must be built as the training ones were."""
    from connreg.steps import predict as step

    print_values(step.run(step.Settings(**given), output))
