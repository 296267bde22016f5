"""summary.tsv and index.html: a study's outcomes and models side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from connreg.prose.words import METRIC_NAMES
from connreg.report.exports import tsv
from connreg.report.templating import make_environment

COLUMNS = (
    *("outcome", "model", "n", "metric", "score", "low", "high", "covariates_score", "finding"),
    *("p_value", "p_holm", "finding_corrected", "n_kept", "association_p", "association_p_holm"),
    "error",
)
GENERATOR = '<meta name="generator" content="connreg run">'


@dataclass(frozen=True)
class OutcomeSummary:
    name: str
    is_predicted: bool
    rows: list[dict[str, Any]]  # one for each model, under ``COLUMNS``; the fitted one first
    verdicts: list[str]
    link: str | None  # to its report
    least_p_value: float | None = None  # that the fitted model's finding could have had


def overview_files(outcomes: Sequence[OutcomeSummary], conclusion: str) -> dict[str, bytes]:
    environment = make_environment()
    page = environment.get_template("index.html").render(
        outcomes=outcomes,
        conclusion=conclusion,
        metrics=METRIC_NAMES,
        position=_position,
        ranked=_ranked(outcomes),
    )
    columns = (*COLUMNS, "connectomes") if outcomes[0].rows[0]["connectomes"] else COLUMNS
    table = tsv(columns, (row for outcome in outcomes for row in outcome.rows))
    return {"summary.tsv": table.encode(), "index.html": page.encode()}


def _ranked(outcomes: Sequence[OutcomeSummary]) -> dict[str, list[OutcomeSummary]]:
    """For the figure: the scored outcomes of each metric, the best first. Two need no figure."""
    scored = [outcome for outcome in outcomes if outcome.rows[0]["score"] is not None]
    by_metric: dict[str, list[OutcomeSummary]] = {}
    for outcome in sorted(scored, key=lambda outcome: -outcome.rows[0]["shown"]["score"]):
        by_metric.setdefault(outcome.rows[0]["shown"]["metric"], []).append(outcome)
    return by_metric if len(scored) > 2 else {}


def _position(row: dict[str, Any], value: float) -> str:
    """Where a score lies on its metric's scale, in percent."""
    lowest = -1 if row["metric"] == "r" else 0
    return f"{100 * (value - lowest) / (1 - lowest):.1f}%"
