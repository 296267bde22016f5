from pathlib import Path
from typing import Any

import click

from connreg.cli import options, study_options
from connreg.cli.help_page import Command
from connreg.cli.summary import print_summary

_EXAMPLES = r"""
connreg cv connectomes.h5 --participants participants.tsv --outcome group
connreg cv connectomes.h5 --participants participants.tsv --outcome iq \
    --covariates age,sex --site site --model ridge --embedding log
"""


@click.command(
    "cv", cls=Command, epilog=_EXAMPLES, short_help="Tune a model, and score how well it predicts."
)
@click.argument("connectomes", type=options.PATH)
@options.output("cv.h5")
@study_options.study
@study_options.model(
    "Fix a parameter, or list its values with commas. Repeatable.", "0.001 for most models"
)
@options.number("--folds", 5, 2, "With no more groups than this, each group is a fold.")
@options.number("--repeats", 1, 1, "Splits into folds, whose scores are averaged.")
@click.option(
    "--folds-from",
    type=options.PATH,
    metavar="CV",
    help="Use only that result's participants, in its folds, as `compare` needs.",
)
@options.number("--grid-size", 10, 2, "Values on each penalty's axis.")
@click.option("--nested", is_flag=True, help="Score by tuning again inside each fold.")
@options.number("--permutations", 0, 0, "Repeat the tuning on shuffled outcomes, for a p-value.")
@click.option(
    "--curve", is_flag=True, help="Score smaller training sets, and project to larger studies."
)
@options.seed
@options.execution
@options.verbosity
def command(output: Path, model: str | None, **given: Any) -> None:
    """Choose a model's penalties by cross-validation, and score its predictions.

    `score` is corrected for that choice, and is the one to publish. `tuning_score` is not.
    """
    from connreg.steps import cv as step
    from connreg.study.options import StudyOptions
    from connreg.tasks.run import execute

    execution, study = options.take_execution(given), options.take(StudyOptions, given)
    settings = step.Settings(study=study, model=model or "spinner", **given)
    print_summary(execute(lambda: step.plan(settings), output, execution), output)
