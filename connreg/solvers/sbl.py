"""Symmetric bilinear regression: B as a sum of cliques, by coordinate descent.

    eta[i] = sum_h scales[h] * vectors[h] @ A[i] @ vectors[h] + covariates[i] @ beta

A is (n, p, p), symmetric and with a zero diagonal. The K vectors (K, p) are made sparse by the
penalty in ``CliqueSolver``, so that each marks a clique (Wang, Zhang and Dunson, 2019).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import daxpy, ddot

from connreg.solvers.edges.design import Design
from connreg.solvers.estimate import Estimate
from connreg.solvers.loss.glm import Glm

_MAX_SWEEPS = 3_000


@dataclass(frozen=True)
class Cliques:
    """B = sum over h of scales[h] * outer(vectors[h], vectors[h]), off the diagonal."""

    scales: np.ndarray  # (K,)
    vectors: np.ndarray  # (K, p)

    def copy(self) -> "Cliques":
        return Cliques(self.scales.copy(), self.vectors.copy())

    def penalty(self) -> float:
        return float(np.abs(self.scales) @ _pair_sums(self.vectors))

    def matrices(self) -> np.ndarray:
        """The cliques that are not empty, largest first."""
        sizes = np.abs(self.scales) * _pair_sums(self.vectors)
        order = [h for h in np.argsort(-sizes) if sizes[h] > 0]
        vectors = self.vectors[order]
        whole = self.scales[order, None, None] * (vectors[:, :, None] * vectors[:, None, :])
        return whole * (1 - np.eye(vectors.shape[1]))


class CliqueSolver:
    """Minimise loss / n + gamma * sum_h |scale_h| sum_{v < u} |vector_hu vector_hv|.

    The diagonal of the data is zero, so the linear predictor is linear in each coordinate, and a
    quadratic model of the loss has a closed-form minimum there.
    """

    def __init__(self, design: Design, glm: Glm) -> None:
        self.design, self.glm = design, glm
        self._total = float(glm.weights.sum())
        self._edges = np.ascontiguousarray(design.matrices.transpose(1, 2, 0), dtype=float)

    def empty_start(self, n_cliques: int) -> Cliques:
        return Cliques(np.zeros(n_cliques), np.zeros((n_cliques, len(self._edges))))

    def random_start(self, n_cliques: int, rng: np.random.Generator) -> Cliques:
        """The paper's start: uniform vectors, and scales by least squares."""
        vectors = rng.uniform(-1, 1, (n_cliques, len(self._edges)))
        root = np.sqrt(self.glm.curvature(self.glm.null_eta))
        forms = root[:, None] * np.array([self._form(vector) for vector in vectors]).T
        working = self.glm.residual(self.glm.null_eta) / root
        return Cliques(np.linalg.lstsq(forms, working, rcond=None)[0], vectors)

    def solve(
        self, start: Cliques, gamma: float, tol: float, history: list[float] | None = None
    ) -> Estimate:
        """Sweep the active nodes until they settle, then all, until that too changes nothing.

        The measure of convergence is the objective's relative fall in a full sweep. ``history``
        receives the objective after each sweep.
        """
        glm, strength = self.glm, gamma * self._total
        cliques = start.copy()
        forms = np.array([self._form(vector) for vector in cliques.vectors])
        eta = glm.profile(cliques.scales @ forms)
        objective = glm.loss(eta) + strength * cliques.penalty()
        damping, full, gap = 1.0, True, np.inf
        for sweeps in range(1, _MAX_SWEEPS + 1):
            trial, trial_forms = cliques.copy(), forms.copy()
            self._sweep(trial, trial_forms, eta, damping, strength, full)
            trial_eta = glm.profile(trial.scales @ trial_forms, eta)
            value = glm.loss(trial_eta) + strength * trial.penalty()
            if value > objective + 1e-12 * abs(objective):
                damping *= 2  # the quadratic model was too bold: undo the sweep
                continue
            fall = glm.relative_gap(objective, value)
            cliques, forms, eta, objective = trial, trial_forms, trial_eta, value
            if history is not None:
                history.append(objective / self._total)
            if full and (gap := fall) <= tol:
                break
            damping, full = max(1.0, damping / 1.5), fall <= tol or sweeps % 8 == 0
        if glm.null_loss <= objective:
            cliques, eta, objective = self.empty_start(len(forms)), glm.null_eta, glm.null_loss
        components = cliques.matrices()
        return Estimate(
            coef=components.sum(axis=0),
            beta=glm.beta(eta - cliques.scales @ forms),
            objective=objective / self._total,
            gap=gap,
            converged=gap <= tol,
            iterations=sweeps,
            warm=(self, cliques),
            details={"n_cliques": len(components)},
            components=components,
        )

    def _form(self, vector: np.ndarray) -> np.ndarray:
        """vector @ A_i @ vector for each i."""
        nodes = np.flatnonzero(vector)
        if 2 * len(nodes) > len(vector):
            return vector @ (vector @ self._edges)
        return vector[nodes] @ (vector[nodes] @ self._edges[np.ix_(nodes, nodes)])

    def _sweep(
        self,
        cliques: Cliques,
        forms: np.ndarray,
        eta: np.ndarray,
        damping: float,
        strength: float,
        full: bool,
    ) -> None:
        """One pass over the quadratic model at eta, changing ``cliques`` and ``forms``."""
        residual, curvature = self.glm.residual(eta), damping * self.glm.curvature(eta)
        gradient = self._edges @ residual if full else None
        for h, vector in enumerate(cliques.vectors):
            scale = float(cliques.scales[h])
            if scale:
                movable = vector != 0
                if gradient is not None:
                    movable |= 2 * np.abs(gradient @ vector) > strength * np.abs(vector).sum()
                self._move_nodes(vector, scale, movable, residual, curvature, strength)
            elif gradient is not None:
                # Descent cannot leave an empty clique, so offer it the most promising edge.
                gradient = self._edges @ residual
                vector[:] = 0
                vector[list(divmod(int(np.abs(gradient).argmax()), len(vector)))] = 1
            else:
                continue
            if np.count_nonzero(vector) < 2:
                cliques.scales[h] = vector[:] = forms[h] = 0
                continue
            largest = np.abs(vector).max()
            vector /= largest
            scale *= largest**2
            form = forms[h] = self._form(vector)
            weighted = curvature * form
            cliques.scales[h] = _minimum(
                scale, form @ residual, form @ weighted, strength * _pair_sums(vector)
            )
            residual -= (cliques.scales[h] - scale) * weighted
            if full and cliques.scales[h]:
                self._move_rim(cliques, h, forms, residual, curvature, strength)

    def _move_rim(
        self,
        cliques: Cliques,
        h: int,
        forms: np.ndarray,
        residual: np.ndarray,
        curvature: np.ndarray,
        strength: float,
    ) -> None:
        """Rescale the edges that avoid a clique's strongest node, and hold that node's own.

        The best clique is often nearly a star, which single coordinates approach very slowly.
        """
        vector, scale = cliques.vectors[h], cliques.scales[h]
        hub = int(np.abs(vector).argmax())
        others = np.where(np.arange(len(vector)) == hub, 0, vector)
        if _pair_sums(others) <= 1e-6 * np.abs(others).sum():
            return
        rim = scale * (forms[h] - 2 * vector[hub] * (others @ self._edges[hub]))
        weighted, threshold = curvature * rim, strength * abs(scale) * _pair_sums(others)
        factor = max(_minimum(1.0, rim @ residual, rim @ weighted, threshold), 0.1)
        residual -= (factor - 1) * weighted
        forms[h] = (forms[h] + (factor - 1) * rim / scale) * factor
        vector += (factor - 1) * others
        cliques.scales[h] = scale / factor

    def _move_nodes(
        self,
        vector: np.ndarray,
        scale: float,
        movable: np.ndarray,
        residual: np.ndarray,
        curvature: np.ndarray,
        strength: float,
    ) -> None:
        edges, total, slope = self._edges, float(np.abs(vector).sum()), 2 * scale
        for node in np.flatnonzero(movable).tolist():
            old = vector.item(node)
            row = vector.dot(edges[node])
            weighted = curvature * row
            new = _minimum(
                old,
                slope * ddot(row, residual),
                slope * slope * ddot(row, weighted),
                strength * abs(scale) * (total - abs(old)),
            )
            if new != old:
                daxpy(weighted, residual, a=slope * (old - new))
                vector[node], total = new, total + abs(new) - abs(old)


def _minimum(old: float, descent: float, curvature: float, threshold: float) -> float:
    """The minimiser of a parabola, given at ``old``, plus threshold * |value|."""
    pull = curvature * old + descent
    if curvature <= 0 or abs(pull) <= threshold:
        return 0.0
    return (pull - threshold if pull > 0 else pull + threshold) / curvature


def _pair_sums(vectors: np.ndarray) -> np.ndarray:
    sizes = np.abs(vectors)
    return (sizes[..., 1:] * np.cumsum(sizes, axis=-1)[..., :-1]).sum(axis=-1)
