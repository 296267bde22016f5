"""Recording what a result was made from, and noticing when that has changed."""

import hashlib
import platform
from collections.abc import Iterable, Mapping
from functools import lru_cache
from importlib import metadata
from pathlib import Path

from connreg import __version__
from connreg.errors import ConnregError
from connreg.results.base import Provenance, Upstream
from connreg.store.codec import to_plain

_PACKAGES = ("numpy", "scipy", "scikit-learn", "pandas", "h5py", "nibabel", "nilearn")


def record(
    settings: object, upstream: Mapping[str, Path], warnings: Iterable[str], output: Path
) -> Provenance:
    """The provenance of ``output``. It holds no time or host, so equal runs write equal files."""
    versions = {"connreg": __version__, "python": platform.python_version()}
    return Provenance(
        settings=to_plain(settings, output.parent),
        versions=versions | {name: metadata.version(name) for name in _PACKAGES},
        upstream={role: Upstream(path, sha256(path)) for role, path in upstream.items()},
        warnings=tuple(warnings),
    )


def sha256(path: Path) -> str:
    status = path.stat()
    return _digest(path.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def has_changed(upstream: Upstream) -> bool:
    """Whether the file is there with other content."""
    return upstream.path.is_file() and sha256(upstream.path) != upstream.sha256


def verified(upstream: Upstream, dependent: Path) -> Path:
    """The path of an upstream file that is still what ``dependent`` was made from."""
    if not upstream.path.is_file():
        raise ConnregError(
            f"{dependent} was made from this file, which is missing",
            "Put it back: the files of a study must move together.",
            upstream.path,
        )
    if has_changed(upstream):
        raise ConnregError(
            f"it has changed since {dependent} was made from it",
            f"Restore it, or run the steps that lead to {dependent} again.",
            upstream.path,
        )
    return upstream.path


@lru_cache(maxsize=64)
def _digest(path: Path, *_identity: int) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
