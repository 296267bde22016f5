from pathlib import Path
from typing import Any

import click

from connreg.cli import options, study_options
from connreg.cli.help_page import Command
from connreg.cli.summary import name_next, print_values

_EXAMPLES = r"""
connreg predict fit.h5 new-connectomes.h5 --participants new.tsv
connreg predict fit.h5 connectomes.h5 --participants participants.tsv \
    --where 'site = A'
connreg predict model.h5 connectomes.h5 --participants participants.tsv \
    --validation validation.h5
"""


@click.command(
    "predict", cls=Command, epilog=_EXAMPLES, short_help="Apply a fitted model to new participants."
)
@click.argument("fit", type=options.PATH)
@click.argument("connectomes", type=options.PATH)
@options.output("predictions.tsv")
@study_options.tables("Their covariates and, to score the predictions, their outcome. Repeatable.")
@study_options.where("Predict those who meet this rule.  [default: the training study's rules]")
@click.option(
    "--validation",
    type=options.PATH,
    metavar="FILE",
    help="Also write the scores and their test, as a result that report and show take.",
)
@click.option(
    "--adapt", is_flag=True, help="Remove each new site's shift and scale, without the outcome."
)
@click.option(
    "--site", metavar="COLUMN", help="Score, test and adapt within these.  [default: the model's]"
)
@click.option(
    "--groups", metavar="COLUMN", help="Relatives, who are not independent.  [default: the model's]"
)
@options.ignored_jobs
@options.verbosity
def command(output: Path, **given: Any) -> None:
    """Predict the outcome of new CONNECTOMES, which must be built as the training ones were.

    FIT is a fit, or a model that export wrote.
    """
    from connreg.steps import predict as step

    summary = step.run(step.Settings(**given), output)
    verdict = summary.pop("verdict", None)
    print_values(summary)
    if given["validation"]:
        name_next("report", given["validation"])
    if verdict:
        click.echo(verdict)
