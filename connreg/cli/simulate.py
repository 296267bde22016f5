from pathlib import Path
from typing import Any

import click

from connreg.cli import options
from connreg.cli.help_page import Command

_EXAMPLES = """
connreg simulate
connreg simulate --param n=200 --param signal=0 -o no-effect
"""


@click.command(
    "simulate", cls=Command, epilog=_EXAMPLES, short_help="Write a study with a known truth."
)
@options.output("simulated", "The folder to write.")
@click.option(
    "--design",
    type=click.Choice(["demo", "longitudinal", "spinner", "sbl", "spectral", "bilinear", "clar"]),
    default="demo",
    show_default=True,
    help="A small resting-state study, a trial with sessions, or a paper's simulation.",
)
@options.param("A setting of the design, such as n=200 or signal=0. Repeatable.")
@options.seed
@options.verbosity
def command(output: Path, **given: Any) -> None:
    """Write a simulated study, with the truth that it was drawn from."""
    from connreg.steps import simulate as step

    for name in step.run(step.Settings(**given), output):
        click.echo(output / name)
