"""Which of several cross-validations predicts better, and whether one adds to another."""

from dataclasses import dataclass
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from connreg.results.base import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(Result):
    """Of k inputs. In each (k, k) array, entry [a, b] is about b against a."""

    kind = "comparison"

    files: tuple[str, ...]  # as they were given
    names: tuple[str, ...]  # by what differs between them
    outcome: str
    n_participants: int
    metric: str  # with three or more classes, "auc" is the mean of each one's against the rest
    n_classes: int  # 0 for an outcome without classes
    seed: int
    scores: np.ndarray  # (k,)
    # The intervals and p-values of the pairs are corrected for the number of pairs.
    low: np.ndarray  # (k, k): the 95% interval of `difference`
    high: np.ndarray
    p_values: np.ndarray  # (k, k): two-sided, of `difference`; NaN if the design allows no test
    adds_p_values: np.ndarray  # (k, k): that b's predictions add to a's
    combined_score: float  # of the average of all inputs' predictions
    combined_interval: tuple[float, float]
    verdict: str = ""
    method: str = ""

    @property
    def difference(self) -> np.ndarray:
        """(k, k): b's score less a's."""
        return self.scores - self.scores[:, None]

    @property
    def pairs(self) -> list[dict[str, Any]]:
        """An entry for each ordered pair."""
        columns = {
            "difference": self.difference,
            "low": self.low,
            "high": self.high,
            "p_value": self.p_values,
            "adds_p_value": self.adds_p_values,
        }
        return [
            {"a": self.files[a], "b": self.files[b]}
            | {key: float(values[a, b]) for key, values in columns.items()}
            for a, b in permutations(range(len(self.files)), 2)
        ]

    def summary(self) -> dict[str, Any]:
        inputs = zip(self.files, self.names, self.scores.tolist(), strict=True)
        return {
            "outcome": self.outcome,
            "n_participants": self.n_participants,
            "metric": self.metric,
            "inputs": [{"file": file, "name": name, "score": s} for file, name, s in inputs],
            "pairs": self.pairs,
            "combined_score": self.combined_score,
            "combined_interval": list(self.combined_interval),
        }

    def printed_summary(self) -> dict[str, Any]:
        summary = self.summary()
        del summary["inputs"], summary["pairs"]
        summary["scores"] = dict(zip(self.names, self.scores.tolist(), strict=True))
        for a, b in zip(*np.triu_indices(len(self.names), 1), strict=True):
            summary[f"{self.names[b]} less {self.names[a]}"] = (
                f"{self.difference[a, b]:.3f} ({self.low[a, b]:.3f} to {self.high[a, b]:.3f})"
            )
        return summary

    def next_command(self, path: Path) -> list[object]:
        return ["report", path]
