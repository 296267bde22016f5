"""Files whose names or folders would be taken for participants or runs that they are not."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from connreg.errors import ConnregError
from connreg.messages import listing, warn
from connreg.readers.files import stem
from connreg.readers.ids import VISIT_WORDS
from connreg.readers.images import bids

_GROUPS = re.compile(
    r"(group|grp|site|cohort|cent(er|re)).*|.*group|patients?|controls?|cases?|healthy|hcs?", re.I
)
_SUMMARIES = {"mean", "average", "avg", "median", "template", "consensus"}
_MANIFEST = "a manifest, which is a table with the columns participant_id and file"


def without_strays(files: list[Path]) -> list[Path]:
    """Set aside the few files that are nobody's, such as the group's mean.

    A stray's name has a form of its own. It also tells of a summary, or lacks both the number
    and the ending that the others have.
    """
    names = {file: stem(file) for file in files}
    forms = Counter(re.sub(r"\d+", "", name) for name in names.values())
    numbered = [name for name in names.values() if re.search(r"\d", name)]
    endings = {re.sub(r"^.*\d", "", name) for name in numbered}

    def is_stray(name: str) -> bool:
        words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}
        is_unlike = len(endings) == 1 and not re.search(r"\d", name)
        return forms[re.sub(r"\d+", "", name)] == 1 and bool(
            words & _SUMMARIES or (is_unlike and not name.endswith(tuple(endings)))
        )

    strays = [file for file in files if is_stray(names[file]) and "sub" not in bids.entities(file)]
    if not strays or 4 * len(strays) > len(files):
        return files
    warn(
        "These are named unlike the participants' files, and were not read: "
        f"{listing((file.name for file in strays), 4)}. If one is a participant's, rename it."
    )
    return [file for file in files if file not in strays]


def check_folders(files: Sequence[Path], ids: Sequence[str]) -> None:
    """Where names repeat, each folder is taken for a participant. It may be a group or a visit."""
    sizes = Counter(ids)
    most = max(sizes.values(), default=0)
    by_folder = all(who in file.parts[:-1] for file, who in zip(files, ids, strict=True))
    if len(sizes) < 2 or most < 2 or not by_folder or ids[0].startswith("sub-"):
        return
    folders, name = listing(sizes, 4), r"([^/]+?)\.[^/]+$"
    remedy = (
        f"If each file is a participant, give --id-pattern '([^/]+/{name[1:]}'; if each folder is "
        f"a visit of the same people, --id-pattern '(?P<session>[^/]+)/{name}'; if each folder is "
        f"a participant, --id-pattern '([^/]+)/[^/]+$'. Or give {_MANIFEST}."
    )
    if all(_GROUPS.fullmatch(who) or re.fullmatch(VISIT_WORDS, who, re.I) for who in sizes):
        raise ConnregError(
            f"the folders {folders} look like groups or visits, and their files have the same "
            "names",
            remedy,
        )
    if most > len(sizes) and len({re.sub(r"\d+", "", file.name) for file in files}) == 1:
        warn(f"The folders {folders} were taken for participants, with up to {most} runs. {remedy}")


def check_resolutions(files: Sequence[Path]) -> None:
    """Files of one run that differ in res- are scales of an atlas, or versions of the same data."""
    versions = defaultdict(set)
    for file in files:
        if label := bids.entities(file).get("res"):
            versions[file.name.replace(f"res-{label}", "")].add(f"res-{label}")
    for labels in map(sorted, versions.values()):
        if len(labels) > 1:
            raise ConnregError(
                f"the same run is there as {listing(labels)}, which may be different atlases",
                f"Choose one, as with --match {labels[0]}_.",
                files[0],
            )


def count_from_zero(ids: Sequence[str]) -> bool:
    numbers = {int(who) if who.isdecimal() else -1 for who in ids}
    return len(numbers) > 2 and numbers == set(range(len(numbers)))


def warn_of_positions(ids: Sequence[str]) -> None:
    warn(
        f"The ids {listing(sorted(set(ids)), 3)} look like positions in a list, counted from 0, as "
        "FSL's dual_regression numbers its inputs. Matched to a study's own numbers, they give "
        f"participants each other's scans. Say whose each file is in {_MANIFEST}."
    )
