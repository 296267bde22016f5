"""Row-sparse regression with a learned noise: CLaR and its relatives, by block descent.

For r repetitions Y_l (n sensors, q times), a gain X (n, p) and sources B (p, q), CLaR is

    minimise  sum_l trace(R_l' inv(S) R_l) / (2 n q r) + trace(S) / (2 n) + lambda * sum_j |B_j|_F

over B and S (n, n), where R_l = Y_l - X @ B and no eigenvalue of S is below a floor (Bertrand,
Massias, Gramfort and Salmon, 2019). B_j holds the rows of source j, one for each orientation. The
relatives replace the first two terms with another cost from ``noise``.
"""

from dataclasses import dataclass

import numpy as np

from connreg.solvers.anderson import Anderson
from connreg.solvers.sources.noise import Noise, NoiseModel, SquareRoot

# The effort allowed, in sources visited. Each round counts as 30 more for its noise update.
_BUDGET = 150_000
_EPOCHS = 10  # over the working set, between updates of the noise


@dataclass(frozen=True)
class SourceFit:
    coef: np.ndarray  # (sources, orientations, times)
    noise: Noise
    objective: float
    gap: float
    converged: bool

    @property
    def amplitudes(self) -> np.ndarray:
        return _norms(self.coef)

    @property
    def n_sources(self) -> int:
        return int(np.count_nonzero(self.amplitudes))


@dataclass(frozen=True)
class MultiTask:
    """Minimise the noise model's cost + lambda * sum_j |B_j|_F, for Y_l = gain @ B + noise_l.

    The repetitions enter through their mean and their scatter about it, sum_l D_l D_l' / (q r), so
    no iteration costs more for having more of them. A model of the average has zero scatter.
    """

    gain: np.ndarray  # (sensors, sources, orientations)
    mean: np.ndarray  # (sensors, times)
    scatter: np.ndarray  # (sensors, sensors)
    noise: NoiseModel

    def largest_penalty(self) -> float:
        """The least lambda for which no source is active."""
        metric = self._noise_at(self.mean).metric
        return float(self._pulls(metric @ self.mean).max() / self.mean.size)

    def solve(
        self, penalty: float, tol: float, warm: np.ndarray | None = None, budget: int = _BUDGET
    ) -> SourceFit:
        """Alternate an update of the noise with block descent on the most promising sources."""
        shape = (*self.gain.shape[1:], self.mean.shape[1])
        coef = np.zeros(shape) if warm is None else warm.copy()
        chosen, anderson = np.empty(0, dtype=int), None
        residual, noise, objective = self._evaluate(coef, penalty)
        spent = 0
        while True:
            weighted = noise.metric @ residual
            excess = self._pulls(weighted) / (penalty * self.mean.size)
            gap = self._gap(coef, penalty, residual, noise, weighted, max(1.0, excess.max()))
            if gap <= tol or (spent := spent + len(chosen) + 30) > budget:
                break
            wanted = _working_set(_norms(coef) > 0, excess)
            if anderson is None or len(np.setdiff1d(wanted[excess[wanted] > 1], chosen)):
                chosen, anderson = wanted, Anderson(coef[wanted], memory=6, relaxation=1.0)
            start, before = coef[chosen], objective
            for metric in [m for m in (noise.bolder, noise.metric) if m is not None]:
                coef[chosen] = self._descend(chosen, start, metric, penalty)
                residual, noise, objective = self._evaluate(coef, penalty)
                if objective <= before:
                    break
            # Noise and sources can chase each other slowly, so extrapolate across rounds too.
            trial = coef.copy()
            leap = anderson.advance(start, coef[chosen])
            trial[chosen] = leap * (_norms(coef[chosen]) > 0)[:, None, None]
            if not np.allclose(trial[chosen], coef[chosen], rtol=1e-12, atol=0):
                outcome = self._evaluate(trial, penalty)
                if outcome[2] < objective:
                    coef, (residual, noise, objective) = trial, outcome
        return SourceFit(coef, noise, objective, gap, gap <= tol)

    def predict(self, coef: np.ndarray) -> np.ndarray:
        active = np.flatnonzero(coef.any(axis=(1, 2)))
        return np.tensordot(self.gain[:, active], coef[active])

    def _noise_at(self, residual: np.ndarray) -> Noise:
        return self.noise.update(self.scatter + residual @ residual.T / residual.shape[1])

    def _evaluate(self, coef: np.ndarray, penalty: float) -> tuple[np.ndarray, Noise, float]:
        residual = self.mean - self.predict(coef)
        noise = self._noise_at(residual)
        return residual, noise, float(noise.cost + penalty * _norms(coef).sum())

    def _pulls(self, weighted: np.ndarray) -> np.ndarray:
        flat = self.gain.reshape(len(self.gain), -1).T @ weighted
        return _norms(flat.reshape(*self.gain.shape[1:], -1))

    def _gap(
        self,
        coef: np.ndarray,
        penalty: float,
        residual: np.ndarray,
        noise: Noise,
        weighted: np.ndarray,
        divisor: float,
    ) -> float:
        """The relative duality gap, at the dual point metric @ residual / divisor.

        For CLaR and SGCL it is that of the joint problem. For the others it is that of the problem
        in B with the noise held, which for the multi-task lasso is the whole problem, and for the
        non-convex models is zero just where B is stationary.
        """
        n, size = len(residual), residual.size
        sparsity = penalty * _norms(coef).sum()
        aligned = np.vdot(weighted, self.mean) / size / divisor
        if isinstance(self.noise, SquareRoot):
            primal, spread = noise.cost + sparsity, noise.metric @ self.scatter
            energy = np.vdot(spread, noise.metric) / n + np.vdot(weighted, weighted) / size
            dual = self.noise.floor / 2 * (1 - energy / divisor**2)
            dual += aligned + np.trace(spread) / n / divisor
        else:
            misfit = np.vdot(weighted, residual) / (2 * size)
            primal, dual = misfit + sparsity, aligned - misfit / divisor**2
        return float(max(primal - dual, 0) / primal)

    def _descend(
        self, chosen: np.ndarray, start: np.ndarray, metric: np.ndarray, penalty: float
    ) -> np.ndarray:
        """Epochs of block soft-thresholding on the chosen sources, through their Gram matrix."""
        k, width, q = start.shape
        columns = self.gain[:, chosen].reshape(len(metric), -1)
        weighted = metric @ columns
        gram, target = weighted.T @ columns, weighted.T @ self.mean
        own = gram.reshape(k, width, k, width)[np.arange(k), :, np.arange(k)]
        steps = 1 / np.linalg.eigvalsh(own)[:, -1]
        # Block j's gradient step is offsets[j] + mixing[j] @ rows.
        each = np.repeat(steps, width)[:, None]
        mixing = (np.eye(k * width) - each * gram).reshape(k, width, -1)
        offsets = (each * target).reshape(k, width, q)
        threshold = penalty * self.mean.size
        blocks = list(zip(mixing, offsets, (threshold * steps).tolist(), strict=True))

        def value(coef: np.ndarray) -> float:
            rows = coef.reshape(-1, q)
            return np.vdot(rows, gram @ rows / 2 - target) + threshold * _norms(coef).sum()

        anderson, point = Anderson(start, memory=5, relaxation=1.0), start
        for epoch in range(_EPOCHS):
            coef = point.copy()
            rows = coef.reshape(-1, q)
            for j, (mix, offset, cut) in enumerate(blocks):
                block = mix.dot(rows) + offset
                size = float(np.vdot(block, block)) ** 0.5
                coef[j] = block * (1 - cut / size) if size > cut else 0
            if epoch < _EPOCHS - 1:
                leap = anderson.advance(point, coef)
                point = leap if value(leap) < value(coef) else coef
        return coef


def _norms(coef: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("jot,jot->j", coef, coef))


def _working_set(active: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """The active sources, and as many again of those that most want to enter."""
    order = np.argsort(-np.where(active, np.inf, excess), kind="stable")
    best = order[: active.sum() + max(10, active.sum())]
    return np.sort(best[active[best] | (excess[best] > 0.97)])
