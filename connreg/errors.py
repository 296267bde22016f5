"""Errors that a user can act on."""

from os import PathLike


class ConnregError(ValueError):
    """A problem with the input or the machine: its cause, its remedy and the file concerned."""

    def __init__(self, cause: str, remedy: str, file: str | PathLike[str] | None = None) -> None:
        super().__init__(cause, remedy, file)
        self.cause, self.remedy, self.file = cause, remedy, file

    def __str__(self) -> str:
        where = f"{self.file}: " if self.file else ""
        return f"{where}{self.cause.rstrip('.')}. {self.remedy}"


class UsageError(ConnregError):
    """Options that are wrong whatever the files hold. The command exits with status 2."""


class MachineError(ConnregError):
    """Too little memory, or a failing disk. It stops the run, and never leaves a file out."""
