"""Any failure that is not connreg's own fault, as a message with its remedy."""

import click

from connreg.errors import ConnregError
from connreg.machine import allowed_memory
from connreg.safe import REMEDIES


def describe_failure(error: BaseException) -> str | None:
    if isinstance(error, ConnregError):
        return str(error)
    if isinstance(error, click.ClickException):
        return error.format_message()
    if isinstance(error, MemoryError):
        allowed = f"the {allowed_memory() / 1e9:.1f} GB of memory allowed ran out"
        return f"{allowed}{f' ({error})' if str(error) else ''}. Ask for more."
    if isinstance(error, OSError) and error.errno in REMEDIES:
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror}. {REMEDIES[error.errno]}"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Check the path and its permissions."
    return None
