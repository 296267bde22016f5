"""The last step of `run`: gather every outcome's results, and correct for their number."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from connreg.inference.multiplicity import holm
from connreg.inference.prediction.verdict import ALPHA
from connreg.prose.words import joined
from connreg.report.overview import COLUMNS, GENERATOR, OutcomeSummary, overview_files
from connreg.results.cv import CrossValidation
from connreg.safe import write_all
from connreg.store.files import load
from connreg.store.report_folder import PAGE


@dataclass(frozen=True)
class OutcomeFiles:
    name: str
    folder: Path
    cvs: Sequence[Path]  # the fitted model's first
    associations: Path | None
    bootstrap: Path | None
    error: str | None = None


def write_overview(output: Path, outcomes: Sequence[OutcomeFiles]) -> list[str]:
    """Write summary.tsv and index.html from the results that exist, and return the verdicts."""
    summaries = [_summarise(outcome, output) for outcome in outcomes]
    for place in range(max(len(summary.rows) for summary in summaries)):
        rows = [each.rows[place] if place < len(each.rows) else {} for each in summaries]
        for name, corrected in (("p_value", "p_holm"), ("association_p", "association_p_holm")):
            for row, p_value in zip(rows, holm([row.get(name) for row in rows]), strict=True):
                row[corrected] = p_value
        for row in rows:
            if row["p_holm"] is not None:
                row["finding_corrected"] = bool(row["finding"] and row["p_holm"] <= ALPHA)
    conclusion = _conclusion(summaries)
    files = {output / name: data for name, data in overview_files(summaries, conclusion).items()}
    if not all(path.is_file() and path.read_bytes() == data for path, data in files.items()):
        write_all(files, _is_own)
    verdicts = [verdict for summary in summaries for verdict in summary.verdicts]
    return [*verdicts, conclusion] if len(summaries) > 1 else verdicts


def _is_own(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(1000)
    return GENERATOR.encode() in start or start.startswith("\t".join(COLUMNS).encode() + b"\n")


def _summarise(outcome: OutcomeFiles, output: Path) -> OutcomeSummary:
    def loaded(path: Path | None) -> Any:
        return load(path) if path and path.is_file() else None

    cvs = list(map(loaded, outcome.cvs)) or [None]
    tested, resampled = loaded(outcome.associations), loaded(outcome.bootstrap)
    blank = dict.fromkeys(COLUMNS) | {"outcome": outcome.name, "error": outcome.error}
    if tested:
        blank["association_p"] = tested.p_value
    # The fitted model keeps its place even without a result, so that no other passes for it.
    rows = [blank | (_scores(cv) if cv else {}) for cv in (cvs[0], *filter(None, cvs[1:]))]
    rows[0]["n_kept"] = resampled.n_kept if resampled else None
    verdicts = [
        result.verdict for result in (cvs[0], tested, resampled) if result and result.verdict
    ]
    page, link = outcome.folder / "report" / PAGE, None
    if page.is_file() and not outcome.error:  # after a failure, it is from earlier options
        link = quote(Path(os.path.relpath(page, output)).as_posix())
    return OutcomeSummary(outcome.name, rows, verdicts, link)


def _scores(cv: CrossValidation) -> dict[str, Any]:
    return {
        "model": cv.model,
        "n": len(set(cv.participant_ids)),
        "metric": cv.metric,
        "score": cv.score,
        "low": cv.score_interval[0],
        "high": cv.score_interval[1],
        "covariates_score": cv.baseline_metrics[cv.metric],
        "finding": cv.finding,
        "p_value": cv.finding_p_value,
    }


def _conclusion(summaries: Sequence[OutcomeSummary]) -> str:
    if len(summaries) == 1:
        return next(iter(summaries[0].verdicts), "There is no result.")
    found = [summary.name for summary in summaries if summary.rows[0]["finding_corrected"]]
    open_ones = [summary.name for summary in summaries if summary.rows[0]["finding"] is None]
    text = f"After correction for {len(summaries)} outcomes, connectivity "
    if found:
        text += f"adds to the prediction of {joined(found)}."
    else:
        text += "does not clearly add to the prediction of any."
    return f"{text} There is no verdict on {joined(open_ones)}." if open_ones else text
