from pathlib import Path
from typing import Any

import click

from connreg.cli import options
from connreg.cli.help_page import Command
from connreg.cli.summary import print_summary

_EXAMPLES = """
connreg build-connectomes derivatives/fmriprep --atlas schaefer200
connreg build-connectomes streamlines/ --nodes nodes.tsv --transform log1p
"""

_STRATEGIES = ("simple", "scrubbing", "compcor", "ica_aroma")
_POSITIVE = click.FloatRange(0, min_open=True)

# How to find and read the input. init takes these too.
reading = options.stack(
    click.option(
        "--atlas",
        metavar="NAME_OR_FILE",
        help="schaefer100 to schaefer1000 (add -17 for 17 networks), a label image or a dlabel. "
        "Also picks among the atlases of an XCP-D or giga_connectome folder.",
    ),
    click.option(
        "--nodes",
        type=options.PATH,
        metavar="TABLE",
        help="The nodes' name, and optionally index, network, x, y and z. Or power264, "
        "dosenbach160 or seitzman300.",
    ),
    click.option(
        "--input-type",
        type=click.Choice(["bold", "timeseries", "matrix"]),
        help="What the files hold.  [default: detected]",
    ),
    click.option(
        "--kind",
        type=click.Choice(["correlation", "partial-correlation", "covariance"]),
        help="The measure of connectivity.  [default: correlation]",
    ),
    click.option(
        "--transform",
        type=click.Choice(["none", "fisher-z", "log1p"]),
        default="none",
        show_default=True,
        help="Applied to each edge.",
    ),
    click.option(
        "--denoise",
        type=click.Choice([*_STRATEGIES, *(f"{name}+gsr" for name in _STRATEGIES), "none"]),
        metavar="STRATEGY",
        help=f"nilearn's {', '.join(_STRATEGIES)}, each with +gsr to remove the global signal too; "
        "or none.  [default: simple for images with confounds]",
    ),
    click.option(
        "--fd-threshold",
        type=_POSITIVE,
        default=0.5,
        metavar="MM",
        help="Scrubbing removes volumes that moved more.  [default: 0.5]",
    ),
    click.option(
        "--min-seconds",
        type=click.FloatRange(0),
        default=60.0,
        metavar="S",
        help="Exclude a denoised run with less time left.  [default: 60]",
    ),
    click.option(
        "--t-r",
        type=_POSITIVE,
        metavar="S",
        help="The repetition time. Overrides sidecars and headers.",
    ),
    click.option("--task", metavar="LABEL", help="Use only this task."),
    click.option("--space", metavar="LABEL", help="Use only this space."),
    options.list_option("--session", "Use only these."),
    options.list_option("--participant", "Use only these."),
    click.option(
        "--match", metavar="TEXT", help="Use only files whose path has this text; * is any."
    ),
    click.option(
        "--id-pattern",
        metavar="REGEX",
        help="Its first group is the id in a file's name. A group (?P<session>...) is the session.",
    ),
    click.option("--variable", metavar="NAME", help="The array or sheet, in files with several."),
    click.option(
        "--time-axis",
        type=click.Choice(["rows", "columns"]),
        help="Where time runs in a time series.  [default: detected]",
    ),
    click.option(
        "--id-column",
        metavar="COLUMN",
        help="The ids, in a table with a row for each participant.  [default: detected]",
    ),
    click.option(
        "--triangle",
        type=click.Choice(["lower", "upper"]),
        help="Edges are stored as a vector: this triangle, row by row. nilearn writes lower.",
    ),
)


def take_settings(given: dict[str, Any]) -> Any:
    """The build's settings, from the inputs and those options. They are removed from ``given``."""
    from connreg.connectomes.build import Settings
    from connreg.connectomes.discovery import Selection

    given["selection"] = options.take(Selection, given)
    if (atlas := given["atlas"]) and ("." in atlas or "/" in atlas):
        given["atlas_file"] = Path(given.pop("atlas"))
    return options.take(Settings, given)


@click.command(
    "build-connectomes",
    cls=Command,
    epilog=_EXAMPLES,
    short_help="Images, time series or matrices to connectomes.",
)
@click.argument("inputs", nargs=-1, required=True, type=options.PATH, metavar="INPUT...")
@options.output("connectomes.h5")
@reading
@options.execution
@options.verbosity
def command(output: Path, **given: Any) -> None:
    """Turn images, time series or matrices into one file of connectomes.

    INPUT is a folder (of fMRIPrep, XCP-D, CONN or another tool, or of loose files), the files
    themselves, a stack of matrices, or a manifest table. A file that cannot be used is named
    and left out.
    """
    from connreg.steps import build_connectomes as step
    from connreg.tasks.run import execute

    execution, settings = options.take_execution(given), take_settings(given)
    print_summary(execute(lambda: step.plan(settings), output, execution), output)
