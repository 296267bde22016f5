from pathlib import Path

import click

from connreg.cli import options
from connreg.cli.help_page import Command
from connreg.cli.summary import print_summary

_EXAMPLES = """
connreg merge shards/bootstrap-*.h5 -o bootstrap.h5
"""


@click.command("merge", cls=Command, epilog=_EXAMPLES, short_help="Join the shards of one run.")
@click.argument("shards", nargs=-1, required=True, type=options.PATH, metavar="SHARD...")
@click.option("-o", "--output", type=options.PATH, required=True, help="The file to write.")
@options.verbosity
def command(shards: tuple[Path, ...], output: Path) -> None:
    """Join the shards of one build-connectomes, cv, bootstrap or associate run.

    The result equals that of the same command without --shard. The run's inputs must still be in
    place.
    """
    from connreg.steps.merge import merge

    print_summary(merge(shards, output), output)
