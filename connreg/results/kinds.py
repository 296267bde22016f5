"""The kinds of result. A new kind is its class and one entry here."""

from dataclasses import dataclass
from importlib import import_module

from connreg.results.base import Result


@dataclass(frozen=True)
class Kind:
    name: str  # as stored in the file, and the module of `connreg.results` that has the class
    class_name: str
    command: str  # the command that writes it
    sharded: bool = False  # whether that command takes --shard

    @property
    def step(self) -> str:
        """The command's module in ``connreg.steps``."""
        return self.command.replace("-", "_")

    def result_class(self) -> type[Result]:
        """Imported when needed, so that opening one kind does not load the others' libraries."""
        return getattr(import_module(f"connreg.results.{self.name}"), self.class_name)


KINDS = {
    kind.name: kind
    for kind in (
        Kind("connectomes", "Connectomes", "build-connectomes", sharded=True),
        Kind("cv", "CrossValidation", "cv", sharded=True),
        Kind("fit", "Fit", "fit"),
        Kind("bootstrap", "Bootstrap", "bootstrap", sharded=True),
        Kind("associations", "Associations", "associate", sharded=True),
        Kind("sources", "Sources", "localize"),
    )
}


def command_of(kind: str) -> str:
    """The command that writes this kind, as a message quotes it."""
    return f"`connreg {KINDS[kind].command if kind in KINDS else kind}`"
