from pathlib import Path
from typing import Any

import click

from connreg.cli import options
from connreg.cli.help_page import Command
from connreg.cli.summary import print_summary

_EXAMPLES = """
connreg localize --gain sub-01-fwd.fif --epochs sub-01-epo.fif
connreg localize --gain gain.npy --epochs epochs.npy --sources 2
"""


@click.command(
    "localize", cls=Command, epilog=_EXAMPLES, short_help="Repeated M/EEG trials to sparse sources."
)
@click.option(
    "--gain",
    type=options.PATH,
    required=True,
    metavar="FILE",
    help="A (sensors, sources) array, or MNE's forward file.",
)
@click.option(
    "--epochs",
    type=options.PATH,
    required=True,
    metavar="FILE",
    help="A (repetitions, sensors, times) array, or MNE's epochs file.",
)
@options.output("sources.h5")
@click.option(
    "--model",
    default="clar",
    metavar="NAME",
    help="clar (the default), sgcl, mtl, mle, mler or mrcer.",
)
@options.param("lambda or lambda_fraction (a list is a path), sigma_min or mu. Repeatable.")
@click.option("--sources", type=click.IntRange(1), metavar="K", help="Find exactly this many.")
@click.option(
    "--orientations",
    type=click.Choice([1, 3]),
    help="Consecutive columns of the gain for each source. 1 fixes an MNE forward model along "
    "its normals.  [default: as the file shows, or 1]",
)
@options.tol("0.0001")
@click.option(
    "--no-rescale",
    "rescale",
    flag_value=False,
    default=True,
    help="Do not give the gain unit rows and columns first.",
)
@options.seed
@options.ignored_jobs
@options.verbosity
def command(output: Path, **given: Any) -> None:
    """Estimate a few sources, and the sensors' noise, from repeated M/EEG trials.

    Arrays may be .npy, .npz, .mat or HDF5; FILE:NAME picks a variable. With no penalty and no
    --sources, the penalty is chosen on held-out repetitions.
    """
    from connreg.steps import localize as step

    print_summary(step.run(step.Settings(**given), output), output)
