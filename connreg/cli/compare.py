from pathlib import Path

import click

from connreg.cli import options
from connreg.cli.help_page import Command
from connreg.cli.summary import print_summary

_EXAMPLES = """
connreg compare cv-ridge.h5 cv-spinner.h5
connreg compare structure/cv.h5 rest/cv.h5 task/cv.h5 -o kinds.h5
"""


@click.command(
    "compare",
    cls=Command,
    epilog=_EXAMPLES,
    short_help="Test which cv result predicts better, and which adds.",
)
@click.argument("files", nargs=-1, required=True, type=options.PATH, metavar="CV...")
@options.output("comparison.h5")
@options.seed
@options.ignored_jobs
@options.verbosity
def command(files: tuple[Path, ...], output: Path, seed: int) -> None:
    """Compare models, embeddings or kinds of connectome, pair by pair, and score their average.

    The results must have the same participants and folds, which `cv --folds-from` ensures.
    """
    from connreg.steps import compare as step

    print_summary(step.run(step.Settings(files, seed), output), output)
