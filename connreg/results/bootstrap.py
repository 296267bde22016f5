"""Which edges are stable under resampling, and which stand out from shuffled outcomes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from connreg.results.study import Analysis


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
    edge_p_value: float | None = None  # of the strongest edges together, against the shuffles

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
