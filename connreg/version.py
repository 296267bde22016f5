"""Which code is running.

The release number changes when someone remembers to change it. The digest of the source changes
with any edit, and needs no git history, so it is the same from a wheel, a clone or an archive.
"""

import hashlib
import os
from functools import cache
from pathlib import Path

from connreg import __version__

_SOURCE_ENDINGS = (".py", ".html", ".css", ".js")


@cache
def source_digest() -> str:
    package, digest = Path(__file__).parent, hashlib.sha256()
    for folder, folders, names in os.walk(package):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
        for name in sorted(names):
            if name.endswith(_SOURCE_ENDINGS) and not name.startswith("."):  # an editor's own
                content = Path(folder, name).read_bytes().replace(b"\r\n", b"\n")
                digest.update(name.encode() + b"\0" + content + b"\0")
    return digest.hexdigest()[:8]


def full_version() -> str:
    """Work done under another full version is never taken for this one's."""
    return f"{__version__} (source {source_digest()})"
