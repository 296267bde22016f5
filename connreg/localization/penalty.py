"""Choosing the penalty: for a number of sources, or on held-out repetitions."""

from collections.abc import Callable, Sequence

import numpy as np

from connreg.localization.problem import Scaled, scatter
from connreg.messages import detail, warn
from connreg.solvers.sources.multitask import MultiTask, SourceFit

_FOLDS = 5
_PATIENCE = 4  # penalties past the best held-out loss


def default_path(largest: float) -> list[float]:
    return (largest * np.geomspace(1, 0.01, 45)).tolist()


def fit_path(problem: MultiTask, penalties: Sequence[float], tol: float) -> dict[float, SourceFit]:
    fits: dict[float, SourceFit] = {}
    coef = None
    for penalty in penalties:
        fits[penalty] = fit = problem.solve(penalty, tol, coef)
        coef = fit.coef
    return fits


def bisect(problem: MultiTask, wanted: int, tol: float) -> tuple[float, dict[float, SourceFit]]:
    """The penalty that gives ``wanted`` sources, or comes closest, and all the fits tried."""
    high, low = problem.largest_penalty(), 0.0
    fits: dict[float, SourceFit] = {}
    for _ in range(50):
        penalty = (high * low) ** 0.5 if low else 0.8 * high
        fits[penalty] = fit = problem.solve(penalty, tol, fits[high].coef if high in fits else None)
        detail(f"lambda {penalty:.5g}: {fit.n_sources} sources")
        if fit.n_sources == wanted:
            return penalty, fits
        high, low = (penalty, low) if fit.n_sources < wanted else (high, penalty)
        if low > high * (1 - (1e-4 if fit.converged else 1e-2)):
            break
    closest = min(fits, key=lambda penalty: (abs(fits[penalty].n_sources - wanted), -penalty))
    warn(f"No penalty gave {wanted} sources; the closest gave {fits[closest].n_sources}.")
    return closest, fits


def held_out_losses(
    data: Scaled,
    make_problem: Callable[[Scaled], MultiTask],
    penalties: Sequence[float],
    tol: float,
    seed: int,
    stop_early: bool,
) -> np.ndarray:
    """(penalties tried, folds): the squared error of each fold's average, whitened if possible.

        loss = trace(R' @ M @ R) / (n * q)

    R (n, q) is the held-out average less its prediction. M is the pseudo-inverse of the
    repetitions' scatter, or the identity if there are too few samples to estimate that.
    """
    r, n, q = data.epochs.shape
    folds = np.random.default_rng(seed).permutation(r) % min(_FOLDS, r)
    problems = [make_problem(data.subset(folds != fold)) for fold in range(folds.max() + 1)]
    targets = [data.epochs[folds == fold].mean(axis=0) for fold in range(len(problems))]
    metric, spread = np.eye(n), scatter(data.epochs)
    if (r - 1) * q >= 2 * n and spread.any():
        metric = np.linalg.pinv(spread, rcond=1e-8, hermitian=True)
    coefs: list[np.ndarray | None] = [None] * len(problems)
    losses = []
    for penalty in penalties:
        row = []
        for fold, (problem, target) in enumerate(zip(problems, targets, strict=True)):
            coefs[fold] = coef = problem.solve(penalty, 10 * tol, coefs[fold]).coef
            error = target - problem.predict(coef)
            row.append(np.vdot(error, metric @ error) / error.size)
        losses.append(row)
        detail(f"lambda {penalty:.5g}: held-out loss {np.mean(row):.6g}")
        if stop_early and len(losses) - 1 - np.mean(losses, axis=1).argmin() >= _PATIENCE:
            break
    return np.array(losses)


def choose_by_one_standard_error(losses: np.ndarray) -> int:
    """The largest penalty within one standard error of the best, with the folds paired.

    It is the first k with mean(d[k]) <= sd(d[k]) / sqrt(folds), where d[k] = losses[k] -
    losses[best]. losses is (penalties, folds), with the penalties falling.
    """
    extra = losses - losses[losses.mean(axis=1).argmin()]
    errors = extra.std(axis=1, ddof=1) / np.sqrt(losses.shape[1])
    return int(np.argmax(extra.mean(axis=1) <= errors))
