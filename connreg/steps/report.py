"""report: check that the results belong together, and write their folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from connreg.errors import ConnregError
from connreg.legacy.reports import unlisted_files
from connreg.messages import recording, warn
from connreg.report.bundle import Bundle
from connreg.report.page import render
from connreg.results.kinds import KINDS, command_of
from connreg.store.container import check_result_path
from connreg.store.files import load
from connreg.store.provenance import changes, sha256, study_files
from connreg.store.report_folder import PAGE, write_report


def run(paths: Sequence[Path], folder: Path) -> list[str]:
    """Write the report, and return its opening sentences."""
    if folder.is_file():
        raise ConnregError("the output is a file", "Give -o the name of a folder.", folder)
    results = {path: load(path) for path in paths}
    check_result_path(folder / PAGE, paths)
    files, answer = render(_bundle(results))
    for name in files:
        check_result_path(folder / name, paths)
    used = [*paths, *(path for result in results.values() for path in study_files(result))]
    write_report(folder, files, used, unlisted_files)
    return answer


def _bundle(results: dict[Path, Any]) -> Bundle:
    def of_kind(kind: str) -> list[Path]:
        return [path for path, result in results.items() if result.kind == kind]

    def only(kind: str) -> Any:
        if len(paths := of_kind(kind)) > 1:
            raise ConnregError(
                f"a report takes one {kind} file, and {paths[0]} is one too",
                "Make a report of each. Only cv files are compared.",
                paths[1],
            )
        return results[paths[0]] if paths else None

    fit, bootstrap, connectomes = only("fit"), only("bootstrap"), only("connectomes")
    changed: dict[Path, str] = {}
    with recording() as warnings:
        for path, result in results.items():
            for text in result.provenance.warnings:
                warn(text, quietly=True)
            _check_upstream(path, result, {kind: of_kind(kind) for kind in KINDS})
            changed = changes(result, path) | changed
        for text in changed.values():
            warn(text)
        cvs = _main_first([results[path] for path in of_kind("cv")], of_kind("cv"), fit, bootstrap)
        _check_one_study({p: r for p, r in results.items() if hasattr(r, "study")})
    names = [path.name for path in results]
    label = {
        p: p.name if names.count(p.name) == 1 else f"{p.parent.name}/{p.name}" for p in results
    }
    return Bundle(
        files=[(label[path], result) for path, result in results.items()],
        cvs=cvs,
        fit=fit,
        bootstrap=bootstrap,
        connectomes=connectomes,
        sources=[(label[path], results[path]) for path in of_kind("sources")],
        warnings=warnings,
        associations=only("associations"),
    )


def _check_upstream(path: Path, result: Any, given: dict[str, list[Path]]) -> None:
    for role, upstream in result.provenance.upstream.items():
        offered = given.get(role, [])
        if offered and upstream.sha256 not in map(sha256, offered):
            raise ConnregError(
                f"it was not made from {' or '.join(map(str, offered))}, or that has changed since",
                f"Run {command_of(result.kind)} and the steps after it again.",
                path,
            )


def _main_first(cvs: list[Any], paths: list[Path], fit: Any, bootstrap: Any) -> list[Any]:
    """The report is about the model that was fitted, or else the first given: never the best."""
    if not cvs or not (estimate := fit or bootstrap):
        return cvs
    parent = estimate.provenance.upstream.get("cv")
    ranks = [
        (not parent or sha256(path) != parent.sha256, cv.model != estimate.model)
        for cv, path in zip(cvs, paths, strict=True)
    ]
    main = cvs[ranks.index(min(ranks))]
    if main.model != estimate.model:
        raise ConnregError(
            f"it scores {main.model}, and the edges are those of {estimate.model}",
            f"Add the cv file of {estimate.model}, or leave this one out.",
            paths[0],
        )
    if main.best_params != estimate.params:
        warn("The edges come from other parameters than cv chose, so its score is not theirs.")
    return [main, *(cv for cv in cvs if cv is not main)]


def _check_one_study(analyses: dict[Path, Any]) -> None:
    first = next(iter(analyses), Path())
    first_cv = next((path for path, result in analyses.items() if result.kind == "cv"), first)
    for path, result in analyses.items():
        if not result.study.same_as(analyses[first].study):
            raise ConnregError(
                f"its participants, outcome, covariates or groups differ from those of {first}",
                "Make a report of each study.",
                path,
            )
        if result.kind == "cv" and not np.array_equal(result.folds, analyses[first_cv].folds):
            raise ConnregError(
                f"its folds differ from those of {first_cv}, so the scores cannot be compared",
                "Run both with the same --seed and --folds.",
                path,
            )
