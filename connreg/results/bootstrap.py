"""Which edges are stable under resampling, and which stand out from shuffled outcomes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from connreg.results.study import Analysis

# For files that lack `dense_model`. No model is ever added here.
_EARLIER_DENSE_MODELS = ("ridge", "spinner-ridge", "nuclear", "spectral")


@dataclass(frozen=True, kw_only=True, eq=False)
class Bootstrap(Analysis):
    """The matrices are shaped like the fit's coef. Without shuffled fits, ``kept`` is None."""

    kind = "bootstrap"

    params: dict[str, Any]
    n_replicates: int
    threshold: float
    frequency: np.ndarray  # the share of replicates in which an entry is not zero
    median: np.ndarray
    n_unconverged: int
    n_permutations: int
    kept: np.ndarray | None = None
    n_stable_shuffled: int | None = None
    edge_p_value: float | None = None  # of the strongest edges together, against the nulls
    smallest_r: float | None = None  # about the partial r that a lone edge needed to be kept
    tested: bool = True  # False where too few shuffles or clusters let no edge be kept
    # What the procedure says of itself. Files from before the sign-flip test have none of it.
    verdict: str | None = None
    notes: tuple[str, ...] = ()
    method: str | None = None
    dense_model: bool | None = None

    @property
    def is_dense(self) -> bool:
        """Whether the model hardly ever sets an edge to zero, so that stability means nothing."""
        dense = (
            self.model in _EARLIER_DENSE_MODELS if self.dense_model is None else self.dense_model
        )
        if dense or self.params.get("lambda_l1") == 0:
            return bool(self.frequency.any())
        frequency = self.study.recipe.layout.pack(self.frequency)
        used = frequency[frequency > 0]
        return 2 * len(used) > frequency.size and bool(used.mean() > 0.995)

    @property
    def stable(self) -> np.ndarray:
        layout = self.study.recipe.layout
        return layout.unpack(layout.pack(self.frequency) >= self.threshold)

    @property
    def n_stable(self) -> int:
        return int(self.study.recipe.layout.pack(self.stable).sum())

    @property
    def n_kept(self) -> int | None:
        return None if self.kept is None else int(self.study.recipe.layout.pack(self.kept).sum())

    def summary(self) -> dict[str, Any]:
        return {
            "model": self.model,
            **self.study.summary(),
            "n_kept": self.n_kept,
            "n_stable": self.n_stable,
            "n_stable_shuffled": self.n_stable_shuffled,
            "n_replicates": self.n_replicates,
            "threshold": self.threshold,
            "n_permutations": self.n_permutations,
            "edge_p_value": self.edge_p_value,
            "n_unconverged": self.n_unconverged,
        }

    def printed_summary(self) -> dict[str, Any]:
        hidden = {"n_stable": None, "n_stable_shuffled": None} if self.is_dense else {}
        return self.summary() | hidden
