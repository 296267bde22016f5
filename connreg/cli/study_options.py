"""The options that describe a study and a model, which cv, fit and associate share."""

import click

from connreg.cli import options


def tables(text: str) -> options.Decorator:
    """The options that join participants tables to connectomes."""
    return options.stack(
        click.option(
            "--participants", type=options.PATH, multiple=True, metavar="TABLE", help=text
        ),
        click.option("--id-column", metavar="COLUMN", help="The ids.  [default: detected]"),
        click.option(
            "--session-column", metavar="COLUMN", help="The rows' sessions.  [default: detected]"
        ),
    )


def where(text: str) -> options.Decorator:
    return click.option("--where", multiple=True, metavar="'COLUMN OP VALUE'", help=text)


study = options.stack(
    tables("CSV, TSV or Excel, with a row for each participant. Several are joined by id."),
    click.option("--outcome", metavar="COLUMN", help="What to predict, or to test."),
    options.list_option("--labels", "Names for the outcome's codes.", "1=A,2=B"),
    click.option("--positive", metavar="LEVEL", help="The class coded 1, against the rest."),
    where("Use only those who meet this rule, such as 'age < 18' or 'site != A,B'. Repeatable."),
    options.list_option(
        "--covariates",
        "Columns to adjust for, without penalty, or products such as 'age*site'. mean_fd, volumes "
        "and session need no table.",
    ),
    options.list_option(
        "--change", "Use each participant's session B less their session A.", "A,B"
    ),
    options.list_option("--smooth", "Covariates that enter as natural splines."),
    click.option(
        "--site",
        metavar="COLUMN",
        help="The site or scanner: adjusted for, balanced over folds, and compared within.",
    ),
    options.list_option("--categorical", "Columns that are categories, though they hold numbers."),
    click.option(
        "--alongside",
        type=options.PATH,
        multiple=True,
        hidden=True,
        help="For `run`: use only those who can take part in these connectomes too.",
    ),
    options.list_option("--networks", "Use only the nodes of these networks."),
    click.option(
        "--groups",
        metavar="COLUMN",
        help="Families, which stay together. With the column of --site, whole sites are held out.",
    ),
    click.option(
        "--family",
        type=click.Choice(["binomial", "gaussian", "poisson", "multinomial"]),
        help="The outcome's distribution.  [default: detected, never poisson]",
    ),
    options.list_option("--na-values", "More values that mean missing, such as -9999."),
    click.option(
        "--embedding",
        type=click.Choice(["none", "log"]),
        default="none",
        show_default=True,
        help="log: use each correlation matrix's logarithm, which usually predicts better.",
    ),
    click.option(
        "--harmonize",
        type=click.Choice(["none", "combat"]),
        default="none",
        show_default=True,
        help="combat: remove each site's shift and scale, learned in training. Needs --site.",
    ),
)


def model(param_help: str, tol_default: str) -> options.Decorator:
    return options.stack(
        click.option("--model", metavar="NAME", help="See `connreg models`.  [default: spinner]"),
        options.param(param_help),
        options.tol(tol_default),
        click.option(
            "--standardize", is_flag=True, help="Give each edge unit variance in training."
        ),
        click.option(
            "--weights", type=options.PATH, metavar="MATRIX", help="Each edge's L1 weight."
        ),
        click.option(
            "--borrow",
            type=options.PATH,
            multiple=True,
            metavar="MODEL",
            help="Another study's fit or exported model, used as far as it helps. Repeatable.",
        ),
    )
