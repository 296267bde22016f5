"""Participants' ids: taken from file names, and matched to a table. Ids are text."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path

from connreg.errors import ConnregError, UsageError
from connreg.readers.files import stem

ID_HEADERS = (
    "participant_id",
    "participant",
    "subject_id",
    "subject",
    "subj_id",
    "subj",
    "sub_id",
    "sub",
    "id",
    "file_id",
    "src_subject_id",
    "eid",
    "subjectkey",
    "record_id",
    "rid",
    "ptid",
    "patno",
    "guid",
    "scan_dir_id",
    "subject_number",
    "patient_id",
)
SESSION_HEADERS = ("session_id", "session", "ses")
# What other studies call a session. These names can also mean other things.
VISIT_HEADERS = (
    *("eventname", "redcap_event_name", "event_id", "visit", "visit_id", "viscode", "timepoint"),
    *("wave", "event", "visit_name", "viscode2"),
)
# The labels that studies give to visits, as a pattern for any case.
VISIT_WORDS = (
    r"pre|post|before|after|(?:re)?test|rescan|base(?:line)?|bl|(?:follow[-_]?up|fu)\d{0,2}"
    r"|(?:ses|sess|session|visit|scan|rest|run|tp|time|timepoint|wave)[-_]?\d{1,2}"
    r"|(?:day|week|month|year)[-_]?\d{1,3}"
)
# Each step of each outcome matches the same ids again.
_remembered = lru_cache(maxsize=1 << 16)


def ids_from_paths(paths: Sequence[Path], pattern: str | None = None) -> list[str]:
    """By the pattern; else the sub- entity; else the names less the ending that they share.

    Where the names repeat, as in 101/matrix.mat and 102/matrix.mat, the folders tell the ids.
    """
    if pattern is not None:
        return [_by_pattern(path, pattern) for path in paths]
    subjects = [entity_label(path, "sub") for path in paths]
    if all(subjects):
        return [f"sub-{label}" for label in subjects]
    names = [stem(path) for path in paths]
    if len(set(names)) < len(names) and len({path.parent for path in paths}) > 1:
        shared = len(Path(os.path.commonpath([path.absolute() for path in paths])).parts)
        folders = [path.absolute().parent.parts[shared:] for path in paths]
        if all(folders):
            return [parts[0] for parts in folders]
    tokens = [re.split(r"(?=[_.\- ])", name) for name in names]
    while len(set(names)) > 1 and min(map(len, tokens)) > 1 and len({t[-1] for t in tokens}) == 1:
        tokens = [parts[:-1] for parts in tokens]
    return [
        f"sub-{label}" if label else "".join(parts)
        for label, parts in zip(subjects, tokens, strict=True)
    ]


def entity_label(path: Path, key: str) -> str:
    """The label of sub- or ses-, from the name or else from the nearest three folders."""
    for text in (stem(path), *path.parent.parts[:-4:-1]):
        if match := re.search(rf"(?:^|_){key}-([^_.]+)", text):
            return match[1]
    return ""


def compile_pattern(pattern: str) -> re.Pattern[str]:
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise UsageError(
            f"--id-pattern is not a regular expression: {error}", "Try, say, 'subject(\\d+)'."
        ) from None
    if compiled.groups == 1 and "session" in compiled.groupindex:
        raise UsageError(
            "--id-pattern has a group for the session, and none for the id",
            "Add one, as in '(\\d+)_visit(?P<session>\\d)'.",
        )
    return compiled


def names_session(pattern: str | None) -> bool:
    return pattern is not None and "session" in compile_pattern(pattern).groupindex


def id_and_session(pattern: str, *texts: str) -> tuple[str, str]:
    """What the pattern finds in the first text that it matches. Either may be empty."""
    compiled = compile_pattern(pattern)
    if not (match := next(filter(None, map(compiled.search, texts)), None)):
        return "", ""
    group = 2 if compiled.groupindex.get("session") == 1 else min(compiled.groups, 1)
    return match[group] or "", match.groupdict().get("session") or ""


def in_path(pattern: str, path: Path) -> tuple[str, str]:
    return id_and_session(pattern, path.name, path.as_posix())


def _by_pattern(path: Path, pattern: str) -> str:
    if not (found := in_path(pattern, path)[0]):
        raise ConnregError(
            f"--id-pattern {pattern!r} finds no id in this name",
            "Change the pattern, or leave the file out with --match.",
            path,
        )
    return found


@_remembered
def without_prefix(text: str) -> str:
    """A table may also name a participant after the file that CONN or DPABI wrote."""
    tools = r"(results)?roi_subject|roisignals_|roicorrelation_(fisherz_)?|subject(?=\d+$)"
    return re.sub(rf"^({tools})?((sub|ses)[-_])?", "", text.strip().casefold())


@_remembered
def without_zeros(text: str) -> str:
    """Also undoes a spreadsheet's 7.0 for 7."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"^(\d+)\.0+$", r"\1", without_prefix(text)))


@_remembered
def _without_separators(text: str) -> str:
    """BIDS labels have none: NDAR_INV0001 is scanned as sub-NDARINV0001."""
    return re.sub(r"(?<=.)[-_ ]", "", without_prefix(text))


@_remembered
def _subject_number(text: str) -> str:
    """CONN numbers its participants, as in Subject001 or resultsROI_Subject001."""
    pattern = r"(?:(?:results)?roi_)?subj(?:ect)?[-_ ]?(\d+)(?:_condition\d+)?"
    return re.sub(f"^{pattern}$", r"\1", without_zeros(text))


def match_ids(wanted: Sequence[str], offered: Sequence[str]) -> dict[str, list[int]]:
    """For each wanted id that has a match, the places in ``offered`` where it stands.

    Ids are compared as they are, then without prefix and case, then without leading zeros,
    then without separators or the word Subject. A looser rule is used for an id only where it
    stays one to one.
    """
    matches: dict[str, list[int]] = {}
    rules: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
        (str, str),
        (without_prefix, without_prefix),
        (without_zeros, without_prefix),
    ]
    last_resorts = (_without_separators, _subject_number)
    rules += [(key, without_prefix) for key in last_resorts]
    for key, identity in rules:
        taken = {place for places in matches.values() for place in places}
        ours, theirs = defaultdict(set), defaultdict(list)
        for name in wanted:
            ours[key(name)].add(name)
        for place, name in enumerate(offered):
            theirs[key(name)].append(place)
        for shared in ours.keys() & theirs.keys():
            places = theirs[shared]
            if key in last_resorts and (matches.keys() & ours[shared] or taken & set(places)):
                continue
            if len(ours[shared]) == 1 and len({identity(offered[i]) for i in places}) == 1:
                matches[next(iter(ours[shared]))] = places
    return matches
