"""The options that describe a study and a model, which cv and fit share."""

import click

from connreg.cli import options

study = options.stack(
    click.option(
        "--participants",
        type=options.PATH,
        metavar="TABLE",
        help="CSV, TSV or Excel, with a row for each participant.",
    ),
    click.option("--outcome", metavar="COLUMN", help="What to predict."),
    click.option("--id-column", metavar="COLUMN", help="The ids.  [default: detected]"),
    click.option("--positive", metavar="LEVEL", help="The class coded 1, against the rest."),
    click.option(
        "--covariates",
        metavar="A,B",
        callback=options.comma_list,
        help="Columns to adjust for, without penalty. mean_fd is the measured head motion.",
    ),
    click.option(
        "--groups",
        metavar="COLUMN",
        help="Families or sites, which folds, draws and shuffles keep together.",
    ),
    click.option(
        "--family",
        type=click.Choice(["binomial", "gaussian", "poisson", "multinomial"]),
        help="The outcome's distribution.  [default: detected, never poisson]",
    ),
    click.option(
        "--na-values",
        metavar="A,B",
        callback=options.comma_list,
        help="More values that mean missing, such as -9999.",
    ),
    click.option("--standardize", is_flag=True, help="Give each edge unit variance in training."),
    click.option("--weights", type=options.PATH, metavar="MATRIX", help="Each edge's L1 weight."),
)


def model(param_help: str, tol_default: str) -> options.Decorator:
    return options.stack(
        click.option("--model", metavar="NAME", help="See `connreg models`.  [default: spinner]"),
        options.param(param_help),
        options.tol(tol_default),
    )
