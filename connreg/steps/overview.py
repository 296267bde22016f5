"""The last step of `run`: gather every outcome's results, and correct for their number."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from connreg.inference.multiplicity import holm
from connreg.inference.prediction.verdict import ALPHA
from connreg.prose.words import capital, joined, subject
from connreg.report.overview import COLUMNS, GENERATOR, OutcomeSummary, overview_files
from connreg.results.cv import CrossValidation
from connreg.results.validation import Validation
from connreg.safe import write_all
from connreg.store.files import load
from connreg.store.report_folder import PAGE


@dataclass(frozen=True)
class OutcomeFiles:
    name: str
    is_predicted: bool  # whether cv is among its steps
    is_tested: bool  # whether associate is
    cvs: Sequence[Path]  # the fitted model's first
    outputs: Mapping[str, Path]  # of its finished steps, by their commands
    error: str | None = None
    connectomes: str = ""  # the kind's name, where a study has several


def write_overview(output: Path, outcomes: Sequence[OutcomeFiles]) -> list[str]:
    """Write summary.tsv and index.html from the results that exist, and return the verdicts."""
    pairs = [_summarise(outcome, output) for outcome in outcomes]
    summaries = [summary for summary, _ in pairs]
    subjects = {summary.name: edges for summary, edges in pairs if edges}
    compared = {
        each.outputs.get("compare"): own for each, own in zip(outcomes, summaries, strict=True)
    }
    for path, summary in compared.items():  # after the last kind of its outcome
        if path:
            summary.verdicts.append(load(path).verdict)
    predicted = [summary for summary in summaries if summary.is_predicted]
    for place in range(max((len(summary.rows) for summary in predicted), default=0)):
        rows = [each.rows[place] if place < len(each.rows) else {} for each in predicted]
        for row, p_value in zip(rows, holm([row.get("p_value") for row in rows]), strict=True):
            if p_value is not None:
                row["p_holm"] = p_value
                row["finding_corrected"] = bool(row["finding"] and p_value <= ALPHA)
    tested = [s for s, outcome in zip(summaries, outcomes, strict=True) if outcome.is_tested]
    corrected = holm([summary.rows[0]["association_p"] for summary in tested])
    for summary, p_value in zip(tested, corrected, strict=True):
        for row in summary.rows:
            row["association_p_holm"] = p_value
    conclusion = _conclusion(summaries, predicted, tested, subjects)
    files = {output / name: data for name, data in overview_files(summaries, conclusion).items()}
    write_all(files, is_overview_file)
    verdicts = [verdict for summary in summaries for verdict in summary.verdicts]
    return [*verdicts, conclusion] if len(summaries) > 1 else verdicts


def is_overview_file(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(1000)
    return GENERATOR.encode() in start or start.startswith("\t".join(COLUMNS).encode())


def _summarise(outcome: OutcomeFiles, output: Path) -> tuple[OutcomeSummary, str | None]:
    """With what its edges are, such as a change in connectivity, if it has any result."""

    def loaded(path: Path | None) -> Any:
        return load(path) if path else None

    cvs = list(map(loaded, outcome.cvs)) or [None]
    tested, resampled = (loaded(outcome.outputs.get(name)) for name in ("associate", "bootstrap"))
    blank = dict.fromkeys(COLUMNS) | {"outcome": outcome.name, "error": outcome.error}
    blank["connectomes"] = outcome.connectomes
    if tested:
        blank["association_p"] = tested.p_value
    # The fitted model keeps its place even without a result, so that no other passes for it.
    rows = [blank | (_scores(cv) if cv else {}) for cv in (cvs[0], *filter(None, cvs[1:]))]
    if validation := loaded(outcome.outputs.get("predict")):
        rows = [blank | _validated(validation)]
    rows[0]["n_kept"] = resampled.n_kept if resampled else None
    verdicts = [
        result.verdict
        for result in (cvs[0], tested, resampled, validation)
        if result and result.verdict
    ]
    if outcome.connectomes:
        verdicts = [f"{outcome.connectomes}: {verdict}" for verdict in verdicts]
    link = None
    if report := outcome.outputs.get("report"):
        link = quote(Path(os.path.relpath(report / PAGE, output)).as_posix())
    least = cvs[0].least_finding_p_value if cvs[0] else None
    name = f"{outcome.name} from {outcome.connectomes}" if outcome.connectomes else outcome.name
    designs = [result.study for result in (*cvs, tested, resampled) if result]
    designs += [validation.blueprint] if validation else []
    edges = subject(designs[0]) if designs else None
    return OutcomeSummary(name, outcome.is_predicted, rows, verdicts, link, least), edges


def _scores(cv: CrossValidation) -> dict[str, Any]:
    """The table keeps `score`. The page leads with the mean AUC where there are several classes."""
    metric, score, (low, high) = cv.leading_score
    shown = {"metric": metric, "score": score, "low": low, "high": high}
    return {
        "shown": shown | {"without": cv.baseline_metrics[metric], "is_mean": metric != cv.metric},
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


def _validated(result: Validation) -> dict[str, Any]:
    low, high = result.score_interval
    score = {"metric": result.metric, "score": result.score, "low": low, "high": high}
    return score | {
        "shown": score | {"without": result.chance, "is_mean": False},
        "model": "another study's",
        "n": len(set(result.participant_ids)),
        "finding": result.finding,
        "p_value": result.finding_p_value,
    }


def _conclusion(
    summaries: Sequence[OutcomeSummary],
    predicted: Sequence[OutcomeSummary],
    tested: Sequence[OutcomeSummary],
    subjects: Mapping[str, str],
) -> str:
    if len(summaries) == 1 or not (predicted or tested):
        return next(iter(summaries[0].verdicts), "There is no result.")
    sentences = []
    if predicted:
        found = [summary.name for summary in predicted if summary.rows[0]["finding_corrected"]]
        claim = f"carries information about {joined(found)}"
        claim = claim if found else f"does not clearly predict {_any_of(predicted)}"
        sentences.append(_corrected(predicted, f"{_subject_of(predicted, subjects)} {claim}"))
        if beyond := [s.name for s in predicted if (s.least_p_value or 0) * len(predicted) > ALPHA]:
            sentences.append(
                f"The design allows no p-value for {joined(beyond)} that could pass that "
                "correction on its own, however large the effect."
            )
    if len(predicted) < len(summaries) and tested:
        p_values = {summary.name: summary.rows[0]["association_p_holm"] for summary in tested}
        found = [name for name, p in p_values.items() if p is not None and p <= ALPHA]
        claim = f"is associated with {joined(found)}"
        claim = claim if found else f"is not clearly associated with {_any_of(tested)}"
        whole = _subject_of(tested, subjects).replace("connectivity", "the connectome", 1)
        sentences.append(_corrected(tested, f"{whole} as a whole {claim}"))
    open_ones = [s.name for s in predicted if s.rows[0]["finding"] is None]
    open_ones += [s.name for s in tested if not s.is_predicted and not s.verdicts]
    if open_ones:
        sentences.append(f"There is no verdict on {joined(open_ones)}.")
    return " ".join(sentences)


def _subject_of(summaries: Sequence[OutcomeSummary], subjects: Mapping[str, str]) -> str:
    distinct = {subjects[summary.name] for summary in summaries if summary.name in subjects}
    if len(distinct) > 1:
        return "connectivity or its change"
    return distinct.pop() if distinct else "connectivity"


def _any_of(summaries: Sequence[OutcomeSummary]) -> str:
    return summaries[0].name if len(summaries) == 1 else "any"


def _corrected(summaries: Sequence[OutcomeSummary], claim: str) -> str:
    if len(summaries) == 1:
        return f"{capital(claim)}."
    tests = "outcomes"
    if summaries[0].rows[0]["connectomes"]:
        tests = "pairs of an outcome and a kind of connectome"
    return f"After correction for {len(summaries)} {tests}, {claim}."
