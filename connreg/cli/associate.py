from pathlib import Path
from typing import Any

import click

from connreg.cli import options, study_options
from connreg.cli.help_page import Command
from connreg.cli.summary import print_summary

_EXAMPLES = r"""
connreg associate connectomes.h5 --participants participants.tsv \
    --outcome group --covariates age,sex --site site
connreg associate connectomes.h5 --participants participants.tsv \
    --outcome session --within --by group
"""


@click.command(
    "associate",
    cls=Command,
    epilog=_EXAMPLES,
    short_help="Test which connections go with the outcome.",
)
@click.argument("connectomes", type=options.PATH)
@options.output("associations.h5")
@study_options.study
@click.option("--within", is_flag=True, help="Compare each participant with themselves.")
@click.option(
    "--by", metavar="COLUMN", help="Test whether the outcome's association differs with this."
)
@options.number("--permutations", 5000, 1, "Sign flips. If fewer are possible, all are made.")
@click.option(
    "--threshold",
    type=click.FloatRange(0, 100, min_open=True),
    default=3.1,
    show_default=True,
    callback=options.reject_nan,
    metavar="Z",
    help="Edges beyond this z form the components.",
)
@click.option(
    "--threshold-free", is_flag=True, help="Also score the edges by their components at every z."
)
@options.share("--alpha", "The error rate of each level.  [default: 0.05]", 0.05)
@options.seed
@options.execution
@options.verbosity
def command(output: Path, **given: Any) -> None:
    """Test the whole connectome, its measures, network pairs, components, regions and edges.

    Each level is corrected for its own many tests. Nothing is predicted; for that, use cv.
    """
    from connreg.steps import associate as step
    from connreg.study.options import StudyOptions
    from connreg.tasks.run import execute

    execution, study = options.take_execution(given), options.take(StudyOptions, given)
    settings = step.Settings(study=study, **given)
    print_summary(execute(lambda: step.plan(settings), output, execution), output)
