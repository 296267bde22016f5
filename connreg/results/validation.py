"""How well a model predicts participants whom it never saw."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from connreg.results.base import Result
from connreg.results.model import Blueprint, Training


@dataclass(frozen=True, kw_only=True, eq=False)
class Validation(Result):
    """Its rows are those with a known outcome. A field that cv has too means the same there."""

    kind = "validation"

    blueprint: Blueprint = field(repr=False)
    training: Training
    participant_ids: tuple[str, ...]
    sessions: tuple[str, ...]
    y: np.ndarray  # (n,): the outcome, or its place in the blueprint's levels
    predictions: np.ndarray
    lift: np.ndarray  # what the AUC or r ranks; (n, classes) with three or more
    strata: np.ndarray | None = None
    chance: float
    metrics: dict[str, float]
    intervals: dict[str, list[float]]  # 95%, of each metric
    calibration: dict[str, float]
    site_scores: dict[str, dict[str, Any]] = field(default_factory=dict)  # n, score, low and high
    class_scores: dict[str, dict[str, Any]] = field(default_factory=dict)  # n and auc
    finding: bool | None = None
    finding_p_value: float | None = None
    obstacle: str | None = None  # why there is no test, as a clause
    adjusted_for: tuple[str, ...] = ()  # in the test
    site: str | None = None
    groups: str | None = None
    adapted: tuple[str, ...] = ()  # the sites whose shift was removed
    adapted_scale: bool = False
    overlap_checked: bool = False  # whether the model had digests of its training connectomes
    verdict: str = ""
    method: str = ""

    @property
    def metric(self) -> str:
        return self.blueprint.kind.metric

    @property
    def score(self) -> float:
        return self.metrics[self.metric]

    @property
    def score_interval(self) -> tuple[float, float]:
        low, high = self.intervals[self.metric]
        return low, high

    def summary(self) -> dict[str, Any]:
        return {
            "outcome": self.blueprint.outcome,
            "family": self.blueprint.family,
            "n_participants": len(set(self.participant_ids)),
            "metric": self.metric,
            "score": self.score,
            "score_interval": list(self.score_interval),
            "finding": self.finding,
            "finding_p_value": self.finding_p_value,
            "covariates": list(self.adjusted_for),
            "metrics": self.metrics,
            "intervals": self.intervals,
            "calibration": self.calibration,
            "class_scores": self.class_scores,
            "site_scores": self.site_scores,
            "adapted": list(self.adapted),
            "training": self.training.summary(),
        }

    def printed_summary(self) -> dict[str, Any]:
        def brief(n: int, score: float | None) -> str:
            return f"{'none' if score is None else format(score, '.2f')} (n {n})"

        return self.summary() | {
            "intervals": {
                k: f"{low:.3g} to {high:.3g}" for k, (low, high) in self.intervals.items()
            },
            "site_scores": {k: brief(s["n"], s["score"]) for k, s in self.site_scores.items()},
            "class_scores": {k: brief(s["n"], s["auc"]) for k, s in self.class_scores.items()},
            "training": None,
        }

    def next_command(self, path: Path) -> list[object]:
        return ["report", path]
