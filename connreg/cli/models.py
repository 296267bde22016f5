import click


@click.command("models", short_help="List the models and their parameters.")
def command() -> None:
    """List the models for --model, with their parameters for --param."""
    from connreg.localization.problem import PARAMETERS, SOURCE_MODELS
    from connreg.models.base import Parameter
    from connreg.models.table import MODELS

    def describe_study(parameter: Parameter, unset: str) -> tuple[str, str]:
        choices = f" One of {', '.join(parameter.choices)}." * bool(parameter.choices)
        default = unset if parameter.default is None else f" [default: {parameter.default}]"
        return parameter.name, parameter.help + choices + default

    page = click.HelpFormatter()
    for model in MODELS.values():
        with page.section(model.name):
            page.write_text(model.summary)
            only = "; symmetric matrices only" * model.needs_symmetric
            rows = [
                ("outcomes", ", ".join(model.families) + only),
                ("stops on", f"the {model.convergence}"),
            ]
            page.write_dl(rows + [describe_study(p, " [tuned by cv]") for p in model.parameters])
    with page.section("Models of localize"):
        page.write_dl([(name, model.summary) for name, model in SOURCE_MODELS.items()])
    with page.section("Their parameters"):
        page.write_dl([describe_study(parameter, "") for parameter in PARAMETERS])
    click.echo(page.getvalue(), nl=False)
