"""Work on the participants' Gram matrix K = E @ E.T, or without it if the edges are fewer."""

import numpy as np

from connreg.solvers.edges.design import Design
from connreg.solvers.edges.edge_span import squared_row_norms
from connreg.solvers.edges.shared_products import Product, Routine
from connreg.solvers.loss.edge_step import EdgeStep
from connreg.solvers.loss.glm import Glm
from connreg.solvers.loss.loss_step import LossStep


class ParticipantStep(LossStep):
    """``LossStep`` on a design's Gram matrix."""

    def __init__(
        self, design: Design, glm: Glm, dtype: type, rho: float, eta: np.ndarray | None = None
    ) -> None:
        super().__init__(glm, design.gram(dtype), rho, eta)
        self._design = design

    def gradient(self, v: np.ndarray) -> Routine[np.ndarray]:
        """alpha @ E at the minimiser, in the precision of v."""
        u = yield Product(self._design, v)
        alpha = self.solve(u.astype(float))
        return (yield Product(self._design, alpha.astype(v.dtype), adjoint=True))


def on_edges_side(n: int, n_edges: int) -> bool:
    return n > n_edges


def loss_step(
    design: Design, glm: Glm, dtype: type, rho: float, eta: np.ndarray | None = None
) -> ParticipantStep | EdgeStep:
    """The proximal map of the loss, on the side that has fewer unknowns."""
    if on_edges_side(design.n, design.n_edges):
        return EdgeStep(design, glm, dtype, rho, eta)
    return ParticipantStep(design, glm, dtype, rho, eta)


def gram_diagonal(design: Design, dtype: type) -> np.ndarray:
    """The squared length of each row of E, (n,)."""
    if on_edges_side(design.n, design.n_edges):
        return squared_row_norms(design)
    return design.gram(dtype).diagonal()


def times_gram(design: Design, alpha: np.ndarray) -> np.ndarray:
    """K @ alpha in float64."""
    if on_edges_side(design.n, design.n_edges):
        return design.forward(design.adjoint(alpha))
    return design.gram(np.float64) @ alpha


def squared_gradient(design: Design, alpha: np.ndarray) -> float:
    """|alpha @ E|^2 in float64."""
    if on_edges_side(design.n, design.n_edges):
        return float(np.sum(design.adjoint(alpha) ** 2))
    return float(alpha @ design.gram(np.float64) @ alpha)
