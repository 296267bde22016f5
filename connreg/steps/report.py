"""report: check that the results belong together, and write their folder."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from connreg.chain import KINDS, command_of
from connreg.errors import ConnregError
from connreg.legacy.reports import unlisted_files
from connreg.legacy.results import upgrade
from connreg.messages import recording, warn
from connreg.report.agreement import check_folds, check_one_question, check_one_study
from connreg.report.bundle import Bundle
from connreg.report.grouping import group_by_connectomes
from connreg.report.kinds import module_of
from connreg.report.page import render
from connreg.store.container import check_result_path
from connreg.store.files import load
from connreg.store.provenance import changes, sha256, study_files
from connreg.store.report_folder import PAGE, write_report


def run(paths: Sequence[Path], folder: Path) -> list[str]:
    """Write the report, and return its opening sentences."""
    if folder.is_file():
        raise ConnregError("the output is a file", "Give -o the name of a folder.", folder)
    results = {path: upgrade(load(path)) for path in paths}
    check_result_path(folder / PAGE, paths)
    files, answer = render(_bundle(results))
    for name in files:
        check_result_path(folder / name, paths)
    used = [*paths, *(path for result in results.values() for path in study_files(result))]
    write_report(folder, files, used, unlisted_files)
    return answer


def _bundle(results: dict[Path, Any]) -> Bundle:
    files = dict(zip(_short_names(list(results)), results.values(), strict=True))
    groups = group_by_connectomes(results)
    owners = {path: name for name, paths in groups.items() for path in paths}
    with recording() as warnings:
        _repeat_warnings(results, owners)
        parts = {
            name: Bundle(files, _arrange({path: results[path] for path in paths}), [])
            for name, paths in groups.items()
        }
        if groups:
            check_one_question({paths[0]: results[paths[0]] for paths in groups.values()})
            check_folds({path: result for path, result in results.items() if result.kind == "cv"})
        others = _arrange({path: results[path] for path in results if path not in owners})
    _check_compared(results)
    return Bundle(files, others, warnings, parts)


def _repeat_warnings(results: dict[Path, Any], owners: dict[Path, str]) -> None:
    """The results' own, under the name of their connectomes unless all kinds have them."""
    sources: dict[str, dict[str, None]] = {}
    changed: dict[Path, str] = {}
    for path, result in results.items():
        for text in result.provenance.warnings:
            sources.setdefault(text, {})[owners.get(path, "")] = None
        changed = changes(result, path) | changed
    for text, names in sources.items():
        kinds = [name for name in names if name]  # a comparison repeats its inputs' warnings
        is_general = not kinds or set(kinds) == set(owners.values())
        warn(text if is_general else f"{', '.join(kinds)}: {text}", quietly=True)
    for text in changed.values():
        warn(text)


def _arrange(results: dict[Path, Any]) -> list[Any]:
    """The results of one kind of connectome, checked, in the order of the steps."""
    given = {kind: [path for path in results if results[path].kind == kind] for kind in KINDS}
    for kind, paths in given.items():
        if len(paths) > 1 and not hasattr(module_of(kind), "arrange"):
            raise ConnregError(
                f"a report takes one {kind} file, and {paths[0]} is one too",
                "Make a report of each. Only cv files, or kinds of connectome, are compared.",
                paths[1],
            )
    for path, result in results.items():
        _check_upstream(path, result, given)
    check_one_study({p: r for p, r in results.items() if hasattr(r, "study")})
    arranged = []
    for kind, paths in given.items():
        arrange = getattr(module_of(kind), "arrange", None)
        arranged += [results[path] for path in (arrange(results) if arrange else paths)]
    return arranged


def _check_compared(results: dict[Path, Any]) -> None:
    """A comparison has no study to check, so it must rest on one of the cv files that are given."""
    cvs = [path for path, result in results.items() if result.kind == "cv"]
    for path, result in results.items():
        compared = {file.sha256 for file in result.provenance.upstream.values()}
        if result.kind == "comparison" and cvs and compared.isdisjoint(map(sha256, cvs)):
            raise ConnregError(
                "it compares none of the cv files that were given, or they have changed since",
                "Run `connreg compare` on them again, or leave it out.",
                path,
            )


def _short_names(paths: list[Path]) -> list[str]:
    """Each file's name; with its folder's, or its whole path, where that tells it from another."""
    choices = [(path.name, Path(path.parent.name, path.name).as_posix()) for path in paths]
    uses = Counter(name for names in choices for name in names)
    return [
        next((name for name in names if uses[name] == 1), str(path))
        for path, names in zip(paths, choices, strict=True)
    ]


def _check_upstream(path: Path, result: Any, given: dict[str, list[Path]]) -> None:
    for role, upstream in result.provenance.upstream.items():
        offered = given.get(role, [])
        if offered and upstream.sha256 not in map(sha256, offered):
            raise ConnregError(
                f"it was not made from {' or '.join(map(str, offered))}, or that has changed since",
                f"Run {command_of(result.kind)} and the steps after it again.",
                path,
            )
