"""From the paths on the command line to the runs of one study."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from connreg.connectomes import misleading_names, tools
from connreg.connectomes.schaefer import Schaefer
from connreg.connectomes.tools.fmriprep import with_companions
from connreg.errors import ConnregError
from connreg.messages import count, inform, listing, warn
from connreg.readers.arrays import any_array
from connreg.readers.faults import machine_faults
from connreg.readers.files import extension, first_bytes, stem
from connreg.readers.ids import (
    entity_label,
    id_and_session,
    ids_from_paths,
    in_path,
    match_ids,
    names_session,
)
from connreg.readers.images import bids
from connreg.readers.tables.manifest import Run, is_manifest, read_manifest

IMAGES = (".nii", ".dtseries.nii")
# AFNI's PREFIX_000_INDIV has a file for each region of the series beside it.
_SKIPPED_FOLDERS = re.compile(r"sourcedata|figures|logs?|code|anat|fmap|__MACOSX|\..*|.*_INDIV")
_NOT_DATA = re.compile(
    r"(participants?|nodes?|labels?|atlas|readme|license|changes|manifest|truth|simulated|pheno.*|~\$.*)"
    r"|.*(_desc-confounds_.*|_confounds|_mask|_boldref|_dseg|_probseg|_events|_scans|_sessions)",
    re.I,
)
# Entities in which two files of one session may differ, and still be its runs.
_REPEATS = {"sub", "ses", "run", "acq", "dir"}


@dataclass(frozen=True)
class Selection:
    """The user's choices among the files found."""

    input_type: str | None = None
    match: str | None = None
    id_pattern: str | None = None
    task: str | None = None
    session: tuple[str, ...] = ()
    space: str | None = None
    participant: tuple[str, ...] = ()


def find_runs(
    inputs: Sequence[Path], selection: Selection, image_kind: str, ignore: Callable[[Path], bool]
) -> tuple[list[Run], list[Path]]:
    """The runs, and the manifests read. ``image_kind`` is the ending of the images to prefer."""
    listed: list[Run] = []
    files: list[Path] = []
    manifests = []
    for path in inputs:
        if path.is_dir():
            found = [file for file in _walk(path) if _matches(file, selection) and not ignore(file)]
            files += _data_files(found, path, selection.input_type, image_kind)
        elif len(inputs) < 5 and is_manifest(path):
            listed += [run for run in read_manifest(path) if _matches(run.path, selection)]
            manifests.append(path)
        else:
            if not os.path.lexists(path):
                first_bytes(path)  # says why
            if _matches(path, selection):
                files.append(path)
    files = list({file.absolute(): file for file in files}.values())
    runs = _identified(files, listed, selection.id_pattern)
    if not runs:
        raise ConnregError(f"no file matches {selection.match!r}", "Change --match.")
    runs = _only(runs, lambda run: run.session, selection.session, "session")
    runs = _only(runs, lambda run: run.participant, selection.participant, "participant")
    runs = one_of(runs, lambda run: run.task, selection.task, "task")
    return sorted(runs, key=_order), manifests


def _identified(files: list[Path], listed: list[Run], pattern: str | None) -> list[Run]:
    """A pattern with a session that fits no file's name is tried on the ids themselves."""
    if pattern and names_session(pattern) and not any(in_path(pattern, f)[0] for f in files):
        runs = _identified(files, listed, None)
        found = [id_and_session(pattern, run.participant) for run in runs]
        unfit = [run for run, (who, _) in zip(runs, found, strict=True) if not who]
        if len(unfit) == len(runs):
            return runs  # it may be meant for the ids inside a stack
        if unfit:
            raise ConnregError(
                f"--id-pattern {pattern!r} finds no id in {unfit[0].participant!r}",
                "Change the pattern, or leave the file out with --match.",
                unfit[0].path,
            )
        return [
            replace(run, participant=who, session=session or run.session)
            for run, (who, session) in zip(runs, found, strict=True)
        ]
    ids = _participants(files, pattern)
    if pattern is None:
        misleading_names.check_folders(files, ids)
    elif misleading_names.count_from_zero(ids):
        misleading_names.warn_of_positions(ids)
    return listed + [_run(file, who, pattern) for file, who in zip(files, ids, strict=True)]


def _participants(files: list[Path], pattern: str | None) -> list[str]:
    """A tool's own ids, unless they are all alike because each participant was run apart."""
    usual = ids_from_paths(files, pattern)
    if pattern is not None:
        return usual
    own = [tools.by_name(f).participant(f) or who for f, who in zip(files, usual, strict=True)]
    run_apart = len(set(own)) == 1 and len({file.parent for file in files}) > 1
    return usual if run_apart else own


def _order(run: Run) -> tuple[str, str, str]:
    return run.participant, run.session, run.path.name


def _walk(folder: Path) -> Iterator[Path]:
    seen = set()
    for parent, folders, names in os.walk(folder, onerror=_report_unlisted, followlinks=True):
        if (real := Path(parent).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(f for f in folders if not _SKIPPED_FOLDERS.fullmatch(f))
        yield from (Path(parent, name) for name in sorted(names) if name[0] != ".")


def _report_unlisted(error: OSError) -> None:
    """A folder that cannot be listed may hold a participant, who must not vanish in silence."""
    folder = Path(error.filename)
    with suppress(OSError), machine_faults(folder):
        raise error
    warn(f"The folder {folder} was not searched: {str(error.strerror).lower()}.")


def _matches(path: Path, selection: Selection) -> bool:
    return selection.match is None or fnmatchcase(path.as_posix(), f"*{selection.match}*")


def _data_files(files: list[Path], folder: Path, input_type: str | None, image: str) -> list[Path]:
    """The files of the first known layout that the folder has; else its loose data files."""
    files = [file for file in files if not _NOT_DATA.fullmatch(stem(file))]
    if known := tools.known_files(files, input_type, image):
        return known
    endings = {"bold": IMAGES, None: (*any_array.EXTENSIONS, ".nii")}
    loose = [f for f in files if extension(f) in endings.get(input_type, any_array.EXTENSIONS)]
    if not loose:
        raise ConnregError(
            f"it holds no {input_type or 'image, time series or matrix'} files",
            "Check the folder and --match, or name the files themselves.",
            folder,
        )
    loose = misleading_names.without_strays(loose)
    usual, most = Counter(map(extension, loose)).most_common(1)[0]
    if most < 0.75 * len(loose):
        return loose
    forms = {re.sub(r"\d+", "", stem(file)) for file in loose if extension(file) == usual}
    kept = {f for f in loose if re.sub(r"\d+", "", stem(f)) in forms or "sub" in bids.entities(f)}
    if others := [file.name for file in loose if file not in kept]:
        warn(f"These are unlike the {usual} files, and were not read: {listing(others, 4)}.")
    return [file for file in loose if file in kept]


def _run(path: Path, participant: str, pattern: str | None) -> Run:
    found = bids.entities(path)
    session = in_path(pattern, path)[1] if pattern else ""
    session = session or tools.by_name(path).session(path) or entity_label(path, "ses")
    task, space = found.get("task", ""), found.get("space", "")
    return with_companions(Run(path, participant, session, task, space))


def _only(
    runs: list[Run], label: Callable[[Run], str], wanted: Sequence[str], what: str
) -> list[Run]:
    if not wanted:
        return runs
    labels = [label(run) for run in runs]
    matches = match_ids(wanted, labels)
    if absent := [name for name in wanted if name not in matches]:
        offered = listing(sorted(set(filter(None, labels)))) or "none"
        raise ConnregError(
            f"no file has the {what} {listing(absent)}", f"Those found are: {offered}."
        )
    return [runs[place] for place in sorted({i for places in matches.values() for i in places})]


def one_of(
    runs: list[Run], label: Callable[[Run], str], wanted: str | None, what: str
) -> list[Run]:
    """The runs of the wanted task, space or atlas, which may go unsaid if there is one only."""
    labels = sorted({label(run) for run in runs})
    if wanted is None and len(labels) == 1:
        return runs
    if wanted is not None and (wanted := wanted.removeprefix(f"{what}-")) in labels:
        return [run for run in runs if label(run) == wanted]
    problem = (
        f"no file has the {what} {wanted}" if wanted else f"the files have more than one {what}"
    )
    offered = listing((name or "(none)" for name in labels), limit=20)
    raise ConnregError(problem, f"Choose with --{what}; those found are: {offered}.")


def parcellation_of(run: Run) -> str:
    found = bids.entities(run.path)
    return found.get("atlas") or found.get("seg") or ""


def one_parcellation(runs: list[Run], atlas: str | None) -> list[Run]:
    """XCP-D and giga_connectome put several atlases in one folder. --atlas picks one."""
    labels = {parcellation_of(run) for run in runs}
    schaefer = Schaefer.parse(atlas) if atlas and atlas not in labels else None
    if schaefer and any(map(Schaefer.in_label, labels)):
        atlas = next((name for name in labels if Schaefer.in_label(name) == schaefer), atlas)
    elif len(labels) == 1:
        return runs
    return one_of(runs, parcellation_of, atlas, "atlas")


def distinct_runs(runs: list[Run]) -> list[Run]:
    """Check that the files of one session are its runs, and not versions of the same data."""
    by_tool = defaultdict(list)
    for run in runs:
        by_tool[tools.by_name(run.path)].append(run)
    runs = [run for tool, own in by_tool.items() for run in tool.select(own)]
    sessions = defaultdict(list)
    for run in sorted(runs, key=_order):
        sessions[run.participant, run.session].append(run)
    kept = []
    for (participant, _), group in sessions.items():
        misleading_names.check_resolutions([run.path for run in group])
        forms = {_form(run.path) for run in group}
        if len(forms) > 1 or len({run.path.name for run in group}) < len(group):
            raise ConnregError(
                f"{participant} has several files that do not look like runs of one kind: "
                + listing((run.path for run in group), 4),
                "Pick one kind with --match TEXT, tell participants apart with --id-pattern, or "
                "list the runs in a manifest.",
            )
        kept += group
    if repeated := sum(len(group) > 1 for group in sessions.values()):
        inform(f"{count(repeated, 'session')} with several runs: their matrices are averaged.")
    return kept


def _form(path: Path) -> str:
    varying = "|".join([*_REPEATS, "space", "res"])
    return re.sub(rf"(^|_)({varying})-[^_.]+|(run|rest|scan)_?\d+", "", stem(path), flags=re.I)
