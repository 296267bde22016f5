"""The one way in which the pages' templates are loaded."""

import re
from pathlib import Path

import jinja2
from markupsafe import Markup, escape


def make_environment() -> jinja2.Environment:
    """It escapes every value, so that users' text stays text, and refuses an undefined name."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["prose"] = _mark_code
    return environment


def _mark_code(text: str) -> Markup:
    """The text escaped, with what stands between backticks as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))
