"""Sessions that hide in ids, as in S01_pre and S01_post."""

from dataclasses import replace

from connreg.connectomes.build import Task
from connreg.errors import ConnregError
from connreg.readers.ids import id_and_session, in_path, names_session


def with_sessions(task: Task, pattern: str | None) -> Task:
    """A pattern with a session also splits the ids that a stack, table or manifest holds."""
    if pattern is None or not names_session(pattern):
        return task
    origin, named = task.origin, in_path(pattern, task.run.path)
    if named[0] and origin.rows == [named]:
        return task
    ids, sessions = zip(*(id_and_session(pattern, who) for who in origin.participants), strict=True)
    if all(ids):
        return replace(task, origin=replace(origin, participants=ids, sessions=sessions))
    if named[0] and not any(ids):  # a stack for each session
        return task
    raise ConnregError(
        f"--id-pattern {pattern!r} finds no id in its name, or in "
        f"{origin.participants[ids.index('')]!r}",
        "Change the pattern.",
        task.run.path,
    )
