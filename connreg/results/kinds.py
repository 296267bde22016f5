"""The kinds of result are listed in ``connreg.chain``."""

from connreg.chain import KINDS, command_of

__all__ = ["KINDS", "command_of"]
