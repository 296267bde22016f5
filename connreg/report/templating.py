"""The one way in which the pages' templates are loaded."""

from pathlib import Path

import jinja2


def make_environment() -> jinja2.Environment:
    """It escapes every value, so that users' text stays text, and refuses an undefined name."""
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
