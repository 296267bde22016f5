from pathlib import Path

import click

from connreg.cli import options
from connreg.cli.help_page import Command
from connreg.cli.summary import print_summary

_EXAMPLES = """
connreg show cv.h5
connreg show bootstrap.h5 --json
"""


@click.command(
    "show", cls=Command, epilog=_EXAMPLES, short_help="Summarise a file that connreg wrote."
)
@click.argument("file", type=options.PATH)
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
@options.verbosity
def command(file: Path, as_json: bool) -> None:
    """Summarise FILE, with the warnings of the run that wrote it."""
    from connreg.store.files import kind_of, load
    from connreg.store.provenance import warn_of_changes
    from connreg.tasks.shards import read_shard

    if kind_of(file) == "shard":
        print_summary(read_shard(file), as_json=as_json)
        return
    result = load(file)
    print_summary(result, as_json=as_json)
    if not as_json:
        for text in result.provenance.warnings:
            click.echo(f"warning: {text}")
    warn_of_changes(result, file)
