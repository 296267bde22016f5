import click

from connreg.cli.help_page import Command

_EXAMPLES = """
connreg models
"""


@click.command(
    "models", cls=Command, epilog=_EXAMPLES, short_help="List the models and their parameters."
)
def command() -> None:
    """List the models for --model, with their parameters for --param."""
    from connreg.localization.problem import PARAMETERS, SOURCE_MODELS
    from connreg.models.base import Parameter
    from connreg.models.table import MODELS

    def describe(parameter: Parameter, unset: str) -> tuple[str, str]:
        choices = f" One of {', '.join(parameter.choices)}." if parameter.choices else ""
        default = unset if parameter.default is None else f" [default: {parameter.default}]"
        if parameter.optional:
            default = " [optional]"
        return parameter.name, parameter.help + choices + default

    page = click.HelpFormatter()
    for model in MODELS.values():
        with page.section(model.name):
            page.write_text(model.summary)
            only = "; symmetric matrices only" if model.needs_symmetric else ""
            rows = [
                ("outcomes", ", ".join(model.families) + only),
                ("stops on", f"the {model.convergence}"),
            ]
            page.write_dl(rows + [describe(p, " [tuned by cv]") for p in model.parameters])
    with page.section("Models of localize"):
        page.write_dl([(name, model.summary) for name, model in SOURCE_MODELS.items()])
    with page.section("Their parameters"):
        page.write_dl([describe(parameter, "") for parameter in PARAMETERS])
    click.echo(page.getvalue(), nl=False)
