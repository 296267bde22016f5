from pathlib import Path
from typing import Any

import click

from connreg.cli import options
from connreg.cli.help_page import Command
from connreg.cli.summary import print_summary

_EXAMPLES = """
connreg bootstrap fit.h5
connreg bootstrap fit.h5 --shard 1/8 -o shards/bootstrap-1.h5
"""


@click.command(
    "bootstrap",
    cls=Command,
    epilog=_EXAMPLES,
    short_help="Find the edges that are stable, and those that stand out.",
)
@click.argument("fit", type=options.PATH)
@options.output("bootstrap.h5")
@options.number("--replicates", 300, 1, "Bootstrap samples to refit.")
@options.share("--threshold", "A stable edge is non-zero in this share.  [default: 0.9]", 0.9)
@options.number("--permutations", 100, 0, "Shuffled outcomes to fit; 0 skips all shuffled fits.")
@click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    metavar="N",
    help="Fixes every random choice.  [default: the fit's]",
)
@options.execution
@options.verbosity
def command(output: Path, **given: Any) -> None:
    """Refit FIT to bootstrap samples and to shuffled outcomes.

    `kept` edges stand out from the shuffles, and are the ones to publish. `stable` is the SpINNEr
    paper's rule, which controls no error rate: compare n_stable with n_stable_shuffled.
    """
    from connreg.steps import bootstrap as step
    from connreg.tasks.run import execute

    execution = options.take_execution(given)
    print_summary(execute(lambda: step.plan(step.Settings(**given)), output, execution), output)
