"""Recording what a result was made from, and noticing when that has changed."""

import platform
from collections.abc import Iterable, Iterator, Mapping
from importlib import metadata
from pathlib import Path

from connreg import __version__
from connreg.chain import KINDS, command_of
from connreg.errors import ConnregError
from connreg.messages import warn
from connreg.reads import sha256
from connreg.results.base import Provenance, Result, Upstream
from connreg.store.codec import read_array, read_fields, to_plain
from connreg.store.reading import opening
from connreg.version import source_digest

_PACKAGES = ("numpy", "scipy", "scikit-learn", "pandas", "h5py", "nibabel", "nilearn")


def versions() -> dict[str, str]:
    own = {"connreg": __version__, "source": source_digest(), "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _PACKAGES}


def record(
    settings: object, upstream: Mapping[str, Path], warnings: Iterable[str], output: Path
) -> Provenance:
    """The provenance of ``output``. It holds no time or host, so equal runs write equal files."""
    files = {role: Upstream(path, sha256(path)) for role, path in upstream.items()}
    return Provenance(
        settings=to_plain(settings, output.parent),
        versions=versions(),
        upstream=files,
        warnings=tuple(warnings),
        inherited=_follow_upstream(files),
    )


def study_files(result: Result) -> list[Path]:
    """Every file that the result was made from, directly or through the earlier steps."""
    return list(
        dict.fromkeys(file.path for file in _lineage(result.kind, result.provenance).values())
    )


def files_behind(inputs: Iterable[Path], output: Path) -> Iterator[Path]:
    """The inputs, then all that those which are results were made from.

    Of the scans behind the connectomes, only one that lies at ``output`` is looked for.
    """
    waiting = list(inputs)
    yield from waiting
    seen = set()
    while waiting:
        path = waiting.pop()
        if path.resolve() in seen or not (stored := _read_provenance(path)):
            continue
        seen.add(path.resolve())
        kind, provenance = stored
        earlier = [file.path for file in (provenance.inherited | provenance.upstream).values()]
        if kind == "connectomes":
            earlier += _raw_inputs(path, provenance, output)
        yield from earlier
        waiting += earlier


def _raw_inputs(path: Path, provenance: Provenance, output: Path) -> list[Path]:
    """What build-connectomes was given; and ``output``, if it is a run that was found there."""
    settings, folder = provenance.settings, path.resolve().parent
    given = [(folder / name).resolve() for name in settings.get("inputs", ())]
    tables = [folder / settings[key] for key in ("nodes", "atlas_file") if settings.get(key)]
    with opening(path) as file:
        columns = [file.get(f"recipe/{table}/file") for table in ("quality", "exclusions")]
        # Runs are stored by file name, after "participant: " where the names repeat.
        runs = {run.split(": ")[-1] for c in columns if c is not None for run in read_array(c)}
    roots = [source if source.is_dir() else source.parent for source in given]
    for place in (output.parent.resolve() / output.name, output.resolve()):
        if place.name in runs and any(map(place.is_relative_to, roots)):
            return [*given, *tables, place]
    return [*given, *tables]


def warn_of_changes(result: Result, path: Path) -> None:
    """Warn once of each file that has changed since it went into the result stored at ``path``."""
    for text in changes(result, path).values():
        warn(text)


def changes(result: Result, path: Path) -> dict[Path, str]:
    """The warning for each changed file. Its remedy names the first step that read the file."""
    texts: dict[Path, str] = {}
    for key, file in _lineage(result.kind, result.provenance).items():
        if file.path not in texts and has_changed(file):
            command = command_of(key.split()[0])
            texts[file.path] = (
                f"{file.path} has changed since {command} read it, and {path.name} rests on it as "
                f"it was then. To use the change, run {command} and the steps after it again."
            )
    return texts


def _lineage(kind: str, provenance: Provenance) -> dict[str, Upstream]:
    """The files of all steps up to this one, earliest first, by the step's kind and their role."""
    earlier = provenance.inherited or _follow_upstream(provenance.upstream)
    return earlier | {f"{kind} {role}": file for role, file in provenance.upstream.items()}


def _follow_upstream(upstream: Mapping[str, Upstream]) -> dict[str, Upstream]:
    """Follow the upstream results that are in place. One that has changed tells of another run."""
    files: dict[str, Upstream] = {}
    for role, file in upstream.items():
        if role in KINDS and not has_changed(file) and (stored := _read_provenance(file.path)):
            files |= _lineage(*stored)
    return files


def _read_provenance(path: Path) -> tuple[str, Provenance] | None:
    """The kind and provenance of a result; None for any other file, and for a missing one."""
    try:
        if not path.is_file():
            return None
        with opening(path) as file:
            provenance = read_fields(file["provenance"], Provenance, path.resolve().parent)
            return str(file.attrs["kind"]), provenance
    except (ConnregError, OSError):
        return None


def has_changed(upstream: Upstream) -> bool:
    """Whether the file is there with other content."""
    try:
        return upstream.path.is_file() and sha256(upstream.path) != upstream.sha256
    except PermissionError:  # a colleague's table may be closed to this user
        return False


def verify_upstream(upstream: Upstream, dependent: Path) -> Path:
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
