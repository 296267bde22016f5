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
from connreg.report.bundle import Bundle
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
    given = {kind: [path for path in results if results[path].kind == kind] for kind in KINDS}
    for kind, paths in given.items():
        if len(paths) > 1 and not hasattr(module_of(kind), "arrange"):
            raise ConnregError(
                f"a report takes one {kind} file, and {paths[0]} is one too",
                "Make a report of each. Only cv files are compared.",
                paths[1],
            )
    changed: dict[Path, str] = {}
    with recording() as warnings:
        for path, result in results.items():
            for text in result.provenance.warnings:
                warn(text, quietly=True)
            _check_upstream(path, result, given)
            changed = changes(result, path) | changed
        for text in changed.values():
            warn(text)
        _check_one_study({p: r for p, r in results.items() if hasattr(r, "study")})
        arranged = []
        for kind, paths in given.items():
            arrange = getattr(module_of(kind), "arrange", None)
            arranged += [results[path] for path in (arrange(results) if arrange else paths)]
    files = dict(zip(_short_names(list(results)), results.values(), strict=True))
    return Bundle(files, arranged, warnings)


def _short_names(paths: list[Path]) -> list[str]:
    """Each file's name; with its folder's, or its whole path, where that tells it from another."""
    choices = [(path.name, f"{path.parent.name}/{path.name}") for path in paths]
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


def _check_one_study(analyses: dict[Path, Any]) -> None:
    first = next(iter(analyses), Path())
    for path, result in analyses.items():
        if not result.study.same_as(analyses[first].study):
            raise ConnregError(
                f"its participants, outcome, covariates or groups differ from those of {first}",
                "Make a report of each study.",
                path,
            )
