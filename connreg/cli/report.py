from pathlib import Path

import click

from connreg.cli import options
from connreg.cli.help_page import Command

_EXAMPLES = """
connreg report cv.h5 fit.h5 bootstrap.h5
connreg report cv.h5 cv-ridge.h5 associations.h5 -o comparison
"""


@click.command(
    "report",
    cls=Command,
    epilog=_EXAMPLES,
    short_help="Write a page, figures, an edge table and methods text.",
)
@click.argument("files", nargs=-1, required=True, type=options.PATH, metavar="FILE...")
@options.output("report", "The folder to write.")
@options.ignored_jobs
@options.verbosity
def command(files: tuple[Path, ...], output: Path) -> None:
    """Report on any of a study's files: connectomes, cv, fit, bootstrap, associations or sources.

    Several cv files are compared. report.html works offline.
    """
    from connreg.steps import report as step

    for sentence in step.run(files, output):
        click.echo(sentence)
    click.echo(output / "report.html")
