from pathlib import Path
from typing import Any

import click

from connreg.cli import options, study_options
from connreg.cli.help_page import Command
from connreg.cli.summary import print_summary

_EXAMPLES = r"""
connreg fit cv.h5
connreg fit connectomes.h5 --participants participants.tsv --outcome iq \
    --model ridge --param lambda=10
"""


@click.command("fit", cls=Command, epilog=_EXAMPLES, short_help="Fit one model to the whole study.")
@click.argument("source", type=options.PATH, metavar="FILE")
@options.output("fit.h5")
@study_options.study
@study_options.model("A parameter's value. Repeatable.", "0.0001 for most models")
@click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    metavar="N",
    help="Fixes a model's random starts.  [default: cv's, or 0]",
)
@options.ignored_jobs
@options.verbosity
def command(output: Path, **given: Any) -> None:
    """Fit one model to the whole study.

    FILE is cv's output, which needs no options. Or it is a connectomes file, with the study's
    options and a --param for each penalty.
    """
    from connreg.steps import fit as step
    from connreg.study.options import StudyOptions

    study = options.take(StudyOptions, given)
    print_summary(step.run(step.Settings(study=study, **given), output), output)
