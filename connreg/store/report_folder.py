"""Writing a report's folder, in which the user may keep and edit files too.

The page lists the SHA-256 of every file of its report in a comment, with that of the page itself
as it is without the comment. A file is the report's own only while it has that hash.
"""

import hashlib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from connreg.reads import sha256
from connreg.safe import explained, is_among, write_all

PAGE = "report.html"
_LIST = re.compile(rb"<!-- connreg wrote (\{.*\}) -->\n")


# From a page that lists no files, as the first release wrote it, to the files that are its own.
Unlisted = Callable[[Path], set[Path]]


def write_report(
    folder: Path,
    files: Mapping[str, bytes],
    inputs: Sequence[Path],
    unlisted: Unlisted = lambda _: set(),
) -> None:
    """Replace the earlier report's own files, and move any other that is in the way aside."""
    with explained(folder):
        own = own_files(folder, unlisted)
        hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        comment = f"<!-- connreg wrote {json.dumps(hashes)} -->\n".encode()
        body, end, rest = files[PAGE].rpartition(b"</html>")
        listed = {**files, PAGE: body + comment + end + rest}
        write_all({folder / name: content for name, content in listed.items()}, own.__contains__)
        for path in own - {folder / name for name in files}:
            if not is_among(path, inputs):
                path.unlink(missing_ok=True)


def own_files(folder: Path, unlisted: Unlisted) -> set[Path]:
    """The files that the earlier report wrote here, and that nobody has changed since."""
    if not (folder / PAGE).is_file():
        return set()
    page = (folder / PAGE).read_bytes()
    if not (comment := _LIST.search(page)):
        return unlisted(folder / PAGE)
    try:
        hashes = json.loads(comment[1])
    except ValueError:
        return set()
    own = set()
    for path in [*folder.iterdir(), *folder.glob("*/*")]:
        name = path.relative_to(folder).as_posix()
        if name in hashes and path.is_file() and sha256(path) == hashes[name]:
            own.add(path)
    if hashlib.sha256(page.replace(comment[0], b"")).hexdigest() == hashes.get(PAGE):
        own.add(folder / PAGE)
    return own
