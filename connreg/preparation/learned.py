"""One preparation, learned from a training set and applied to anyone."""

from dataclasses import dataclass

import numpy as np

from connreg.layout import Layout
from connreg.preparation.combat import apply_combat
from connreg.preparation.embedding import embed
from connreg.results.fit import Harmonization


@dataclass(frozen=True)
class Preparation:
    """Embed, harmonise, centre and fill, in that order. Scaling is folded into the coefficients.

    The embedding learns nothing, so a cohort is embedded once and its training sets have
    ``embedded_from`` None.
    """

    layout: Layout
    edge_means: np.ndarray  # (n_edges,), after the first two steps
    harmonization: Harmonization | None = None
    embedded_from: str | None = None

    def apply(
        self, edges: np.ndarray, covariates: np.ndarray, diagonals: np.ndarray | None = None
    ) -> np.ndarray:
        """(n, n_edges) in float64, with 0 for a missing edge. ``edges`` is left as it is."""
        prepared = edges.astype(float)
        if self.embedded_from:
            names = [f"row {number}" for number in range(len(edges))]
            embed(self.layout, prepared, diagonals, self.embedded_from, names)
        if self.harmonization:
            prepared = apply_combat(self.harmonization, prepared, covariates)
        prepared -= self.edge_means
        prepared[np.isnan(prepared)] = 0
        return prepared
