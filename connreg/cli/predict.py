from pathlib import Path
from typing import Any

import click

from connreg.cli import options, study_options
from connreg.cli.help_page import Command
from connreg.cli.summary import print_values

_EXAMPLES = r"""
connreg predict fit.h5 new-connectomes.h5 --participants new.tsv
connreg predict fit.h5 connectomes.h5 --participants participants.tsv \
    --where 'site = A'
"""


@click.command(
    "predict", cls=Command, epilog=_EXAMPLES, short_help="Apply a fitted model to new participants."
)
@click.argument("fit", type=options.PATH)
@click.argument("connectomes", type=options.PATH)
@options.output("predictions.tsv")
@study_options.tables("Their covariates and, to score the predictions, their outcome. Repeatable.")
@study_options.where("Predict those who meet this rule.  [default: the training study's rules]")
@options.ignored_jobs
@options.verbosity
def command(output: Path, **given: Any) -> None:
    """Predict the outcome of new CONNECTOMES, which must be built as the training ones were."""
    from connreg.steps import predict as step

    print_values(step.run(step.Settings(**given), output))
