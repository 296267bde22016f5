import click

from connreg.cli import options
from connreg.cli.help_page import Command
from connreg.errors import UsageError

_EXAMPLES = """
connreg fetch-atlas schaefer200 schaefer400-17
"""


@click.command(
    "fetch-atlas",
    cls=Command,
    epilog=_EXAMPLES,
    short_help="Download atlases, for machines without a network.",
)
@click.argument("names", nargs=-1, required=True, metavar="NAME...")
@options.verbosity
def command(names: tuple[str, ...]) -> None:
    """Put atlases such as schaefer200 or schaefer400-17 in nilearn's cache, and print where.

    Run it on a login node. The cache is NILEARN_DATA, or else ~/nilearn_data.
    """
    from connreg.connectomes.schaefer import Schaefer

    for name in names:
        if (atlas := Schaefer.parse(name)) is None:
            raise UsageError(f"there is no atlas {name}", "Give a name such as schaefer200.")
        click.echo(atlas.fetch(patience=300)[0])
