"""Sessions that hide in ids, as in S01_pre and S01_post."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from connreg.connectomes.build import Task
from connreg.errors import ConnregError
from connreg.messages import count, listing, warn
from connreg.readers.ids import VISIT_WORDS, id_and_session, names_session

# Labels that number the members of a family as readily as the scans of a person.
_SHORT_LABELS = r"[tv]\d{1,2}|0?\d|[a-d]"
_NOT_PEOPLE = re.compile(r"fam|twin|pair|dyad|litter|cage|house|site|cent(er|re)|group", re.I)
_MOST_SHORT_LABELS = 5


@dataclass(frozen=True)
class Repeats:
    """Ids that read as a person and a session."""

    patterns: tuple[str, ...]  # without the start that all ids share, and then with it
    may_be_relatives: bool


def with_sessions(tasks: list[Task], pattern: str | None) -> list[Task]:
    """A pattern with a session also splits the ids that a stack or a table of edges holds."""
    if pattern is None or not names_session(pattern):
        return tasks
    tasks = [task if task.axis is None else _split(task, pattern) for task in tasks]
    if not any(session for task in tasks for _, session in task.origin.rows):
        raise ConnregError(
            f"--id-pattern {pattern!r} finds no id with a session in this name, or in "
            f"{tasks[0].origin.participants[0]!r}",
            "Change the pattern.",
            tasks[0].run.path,
        )
    return tasks


def _split(task: Task, pattern: str) -> Task:
    origin = task.origin
    ids, sessions = zip(*(id_and_session(pattern, who) for who in origin.participants), strict=True)
    if not any(ids) and origin.session:  # a stack for each session
        return task
    if not all(ids):
        raise ConnregError(
            f"--id-pattern {pattern!r} finds no id in {origin.participants[ids.index('')]!r}",
            "Change the pattern.",
            task.run.path,
        )
    sessions = tuple(new or old for new, (_, old) in zip(sessions, origin.rows, strict=True))
    return replace(task, origin=replace(origin, participants=ids, sessions=sessions))


def warn_of_repeats(rows: Sequence[tuple[str, str]]) -> None:
    """``rows`` has each matrix's id and session."""
    if (repeats := find_repeats(rows)) is None:
        return
    pattern = repeats.patterns[0]
    person = {who: id_and_session(pattern, who)[0] for who, _ in rows}
    scans = Counter(person.values())
    example = next(name for name, times in scans.items() if times > 1)
    theirs = listing((who for who in person if person[who] == example), 3)
    warn(
        f"The {len(person)} ids look like repeated scans of {count(len(scans), 'participant')}"
        f"{', or relatives' if repeats.may_be_relatives else ''}: {theirs}. Counted as "
        "independent, such scans give false findings. If these are sessions of "
        f"{example}, give --id-pattern {shlex.quote(pattern)}. Or else name the column that "
        "joins them with --groups."
    )


def find_repeats(rows: Sequence[tuple[str, str]]) -> Repeats | None:
    """None if there are sessions already, or if the ids show none."""
    ids = list(dict.fromkeys(who for who, _ in rows))
    if len(ids) < 2 or any(session for _, session in rows):
        return None
    ending = re.sub(r"^[^_.-]*", "", _shared_start([who[::-1] for who in ids])[::-1])
    names = [who.removesuffix(ending) for who in ids]
    for labels in (VISIT_WORDS, _SHORT_LABELS):
        # A label follows a separator, or else is a word that follows a digit.
        form = rf"(.+?)([_. -]|(?<=\d)(?=[a-z]))((?:{labels})(?:_(?:LR|RL|AP|PA))?)"
        found = [re.fullmatch(form, name, re.I) for name in names]
        people = [match[1] if match else name for match, name in zip(found, names, strict=True)]
        sessions = {match[3] for match in found if match}
        if not _are_repeated(people, sessions if labels is _SHORT_LABELS else None):
            continue
        separator = _any_of({match[2] for match in found if match}, grouped=True)
        session = f"{separator}(?P<session>{_any_of(sessions)})"
        # Without a dot, the id cannot swallow a file's extension where the session is optional.
        rest = f".+?){session}" if all(found) else f"[^.]+?)(?:{session})?"
        start = re.sub(r"[^_.-]*$", "", _shared_start(people))
        patterns = (f"^{_escaped(start)}({rest}", f"^({rest}")
        return Repeats(
            tuple(dict.fromkeys(f"{pattern}{_escaped(ending)}$" for pattern in patterns)),
            may_be_relatives=labels is _SHORT_LABELS,
        )
    leading = [re.fullmatch(rf"({VISIT_WORDS})[_. -]([^.]+)", name, re.I) for name in names]
    pairs = [match.groups() for match in leading if match]
    if len(pairs) == len(names) and _are_repeated([pair[-1] for pair in pairs], None):
        session = _any_of({pair[0] for pair in pairs})
        return Repeats((f"^(?P<session>{session})[_. -]([^.]+){_escaped(ending)}$",), False)
    return None


def _are_repeated(people: list[str], short_labels: set[str] | None) -> bool:
    """A word for a visit is evidence by itself. A short label must recur across the cohort."""
    repeated = {who: times for who, times in Counter(people).items() if times > 1}
    if not repeated or any(_NOT_PEOPLE.match(who) and "_" not in who for who in repeated):
        return False
    if short_labels is None:
        return True
    return (
        len(short_labels) <= min(_MOST_SHORT_LABELS, len(repeated))
        and len(repeated) >= 3
        and all(re.search(r"\d", who) for who in repeated)
    )


def _shared_start(texts: list[str]) -> str:
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in alike)


def _any_of(labels: set[str], *, grouped: bool = False) -> str:
    choices = set(map(_escaped, labels))
    if len(choices) > 4:
        choices = {re.sub(r"\d+", r"\\d+", choice) for choice in choices}
    text = "|".join(sorted(choices))
    return f"(?:{text})" if grouped and len(choices) > 1 else text


def _escaped(text: str) -> str:
    return re.escape(text).replace("\\-", "-")
