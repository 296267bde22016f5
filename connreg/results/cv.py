"""How well the outcome is predicted, and by which point of the grid."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from connreg.results.study import Analysis


@dataclass(frozen=True, kw_only=True, eq=False)
class CrossValidation(Analysis):
    kind = "cv"

    axes: dict[str, list[Any]]
    best_params: dict[str, Any]
    folds: np.ndarray  # (n,): each row's fold, from 0
    losses: np.ndarray  # mean held-out deviance, with a dimension for each axis
    scores: np.ndarray  # the metric, likewise
    gaps: np.ndarray  # each point's worst measure of convergence, likewise
    n_unconverged: int
    nested: bool
    # Out of fold: probabilities of the positive level or of each level, or the expected outcome.
    predictions: np.ndarray
    lift: np.ndarray  # centred predictions: less each training set's average; for AUC and r
    score: float
    score_interval: tuple[float, float]
    tuning_score: float
    metrics: dict[str, float]
    # The same scores without connectivity: from the covariates, or else from the average alone.
    baseline_metrics: dict[str, float]
    baseline_lift: np.ndarray
    gain_interval: tuple[float, float]  # of `gain`
    # The score less the baseline's, or less chance if that is higher. None in older files, whose
    # gains are over the baseline alone.
    gain: float | None = None
    permutation_gains: np.ndarray | None = None
    p_value: float | None = None
    # Whether connectivity carries information beyond the covariates. None where there is no
    # verdict: `verdict` then says why, or is itself None in a file from before the test.
    finding: bool | None = None
    finding_p_value: float | None = None
    least_finding_p_value: float | None = None  # that the design and the flips allow
    verdict: str | None = None  # the answer in words
    notes: tuple[str, ...] = ()  # what the figures mean, in paragraphs
    method: str | None = None  # for the methods text
    plain_metrics: dict[str, float] = field(default_factory=dict)  # of `predictions` as they are
    site_scores: dict[str, dict[str, Any]] = field(default_factory=dict)  # n and score, by site
    confound_checks: dict[str, dict[str, Any]] = field(default_factory=dict)
    # With several splits: the plain score of each. `folds` and `predictions` are the first's.
    repeat_scores: np.ndarray | None = None
    strata: np.ndarray | None = None  # (n,): the score compares rows of one stratum
    called: np.ndarray | None = None  # (n,): of three or more classes, the one that is scored
    # Of three or more classes, each against the rest: n, auc, low, high, p_value and finding.
    class_scores: dict[str, dict[str, Any]] = field(default_factory=dict)
    class_lift: np.ndarray | None = None  # (n, classes): the centred log odds that those AUCs rank
    auc_interval: tuple[float, float] | None = None  # of their mean, which is `metrics["auc"]`
    # For `compare`: each split's folds (repeats, n), and each grid point's held-out linear
    # predictors (repeats, grid points, n[, classes]) with the edges' parts of them. If nested,
    # there is one point.
    repeat_folds: np.ndarray | None = field(default=None, repr=False)
    grid_eta: np.ndarray | None = field(default=None, repr=False)
    grid_edge_parts: np.ndarray | None = field(default=None, repr=False)
    # With `--curve`: n, score, low, high and projected, for each number of training participants.
    learning_curve: list[dict[str, Any]] = field(default_factory=list)
    curve_verdict: str | None = None  # whether more participants would help
    curve_method: str | None = None
    # With borrowed models: the score of the same fits without them, and each model's weight in
    # each training set, (training sets, models).
    score_without_borrowing: float | None = None
    borrowed_weights: np.ndarray | None = None

    @property
    def metric(self) -> str:
        return self.study.metric

    @property
    def participant_ids(self) -> tuple[str, ...]:
        return self.study.participant_ids

    @property
    def covariates_score(self) -> float | None:
        return self.baseline_metrics[self.metric] if self.study.coding else None

    @property
    def leading_score(self) -> tuple[str, float, tuple[float, float]]:
        """The metric to lead with, its value and its interval. An accuracy hides small classes."""
        if self.auc_interval and np.isfinite(self.metrics["auc"]):
            return "auc", self.metrics["auc"], self.auc_interval
        return self.metric, self.score, self.score_interval

    def summary(self) -> dict[str, Any]:
        classes = {"auc_interval": list(self.auc_interval or ()), "class_scores": self.class_scores}
        curve = {"learning_curve": self.learning_curve, "curve_verdict": self.curve_verdict}
        return {
            "model": self.model,
            **self.study.summary(),
            "metric": self.metric,
            "score": self.score,
            "score_interval": list(self.score_interval),
            **self._borrowing_summary(),
            "covariates_score": self.covariates_score,
            "gain_interval": list(self.gain_interval) if self.study.coding else None,
            "finding": self.finding,
            "finding_p_value": self.finding_p_value,
            "p_value": self.p_value,
            "repeat_scores": None if self.repeat_scores is None else self.repeat_scores.tolist(),
            "nested": self.nested,
            "tuning_score": self.tuning_score,
            "metrics": {name: v for name, v in self.metrics.items() if name != self.metric},
            **(classes if self.class_scores else {}),
            "site_scores": self.site_scores,
            **(curve if self.curve_verdict else {}),
            "best_params": self.best_params,
            "n_unconverged": self.n_unconverged,
        }

    def _borrowing_summary(self) -> dict[str, Any]:
        if self.borrowed_weights is None:
            return {}
        means = self.borrowed_weights.mean(axis=0).tolist()
        return {
            "score_without_borrowing": self.score_without_borrowing,
            "borrowed_weights": dict(zip(self.study.borrowed, means, strict=True)),
        }

    def printed_summary(self) -> dict[str, Any]:
        sites = {name: _score_text(**site) for name, site in self.site_scores.items()}
        summary = self.summary() | {"site_scores": sites}
        if classes := self.class_scores.items():
            summary["class_scores"] = {name: _score_text(s["n"], s["auc"]) for name, s in classes}
        if self.curve_verdict:
            summary["learning_curve"] = {
                f"n {p['n']}": f"{p['score']:.2f}" + (" (projected)" if p["projected"] else "")
                for p in self.learning_curve
            }
        return summary

    def next_command(self, path: Path) -> list[object]:
        return ["fit", path]


def _score_text(n: int, score: float | None) -> str:
    return f"none (n {n})" if score is None else f"{score:.2f} (n {n})"
