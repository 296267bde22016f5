"""ComBat: remove each site's shift and scale from every edge (Johnson, Li and Rabinovic, 2007).

    x[i, e] = z[i] @ b[:, e] + sigma[e] * (gamma[s, e] + sqrt(delta[s, e]) * noise)

Here s is the site of participant i, and z the intercept and the other covariates, whose effects are
kept. Each site's gamma and delta are shrunk towards their means over the edges, by empirical Bayes.
The outcome has no part in it, so a held-out outcome is never needed.
"""

import numpy as np

from connreg.results.covariates import with_reference_level
from connreg.results.fit import Harmonization
from connreg.solvers.arithmetic import ratio

FEWEST_AT_SITE = 2  # a variance needs two
_BLOCK_BYTES = 4 << 20


def learn_combat(
    edges: np.ndarray, covariates: np.ndarray, site_columns: slice, weights: np.ndarray
) -> Harmonization:
    """From edges (n, n_edges), with NaN where missing. ``weights`` count how often a row occurs.

    A site with under two participants here, and an edge that does not vary, are left as they are.
    """
    indicators = with_reference_level(covariates[:, site_columns])
    others = np.delete(np.arange(covariates.shape[1]), np.r_[0, site_columns])
    centre = np.average(covariates[:, others], axis=0, weights=weights)
    design = np.column_stack([indicators, covariates[:, others] - centre])
    root = np.sqrt(weights)
    norms = np.maximum(np.linalg.norm(root[:, None] * design, axis=0), 1e-300)
    solver = np.linalg.pinv(root[:, None] * design / norms, rcond=1e-8) * root / norms[:, None]
    members, n_sites = indicators.T * weights, indicators.shape[1]

    fitted = np.empty((design.shape[1], edges.shape[1]))
    squares, sizes = np.empty((2, n_sites, edges.shape[1]))
    width = max(1, _BLOCK_BYTES // (8 * len(edges)))
    for start in range(0, edges.shape[1], width):
        part = slice(start, start + width)
        block = edges[:, part].astype(float)
        holes = np.isnan(block)
        sizes[:, part] = members.sum(axis=1, keepdims=True)
        if holes.any():  # filled with the site's mean, and not counted
            sizes[:, part] = members @ ~holes
            means = ratio(members @ np.nan_to_num(block), sizes[:, part])
            block[holes] = (indicators @ means)[holes]
        fitted[:, part] = solver @ block
        residuals = block - design @ fitted[:, part]
        residuals[holes] = 0
        squares[:, part] = members @ residuals**2

    grand_mean = ratio(np.sum(sizes * fitted[:n_sites], axis=0), sizes.sum(axis=0))
    sigma = np.sqrt(ratio(squares.sum(axis=0), sizes.sum(axis=0)))
    varies = sigma > 1e-6 * np.abs(fitted[:n_sites]).max(axis=0)
    shift, scale = np.zeros_like(squares), np.ones_like(squares)
    for site in np.flatnonzero(indicators.sum(axis=0) >= FEWEST_AT_SITE):
        if (own := varies & (sizes[site] >= FEWEST_AT_SITE)).any():
            gamma = (fitted[site, own] - grand_mean[own]) / sigma[own]
            gamma, delta = _shrink(gamma, squares[site, own] / sigma[own] ** 2, sizes[site, own])
            shift[site, own], scale[site, own] = gamma * sigma[own], np.sqrt(delta)
    kept = np.zeros((covariates.shape[1], edges.shape[1]))
    kept[0], kept[others] = grand_mean - centre @ fitted[n_sites:], fitted[n_sites:]
    return Harmonization(kept, shift, scale, site_columns.start)


def apply_combat(combat: Harmonization, edges: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    """(x - z @ b - shift[s]) / scale[s] + z @ b, as a new array. A new site is left as it is."""
    columns = slice(combat.first_column, combat.first_column + len(combat.shift) - 1)
    indicators, result = with_reference_level(covariates[:, columns]), edges.copy()
    for site, (shift, scale) in enumerate(zip(combat.shift, combat.scale, strict=True)):
        rows = np.flatnonzero(indicators[:, site] == 1)
        step = max(1, _BLOCK_BYTES // (8 * edges.shape[1]))
        for part in np.split(rows, range(step, len(rows), step)):
            expected = covariates[part] @ combat.covariate_effects
            result[part] = (edges[part] - expected - shift) / scale + expected
    return result


def adapt_to_training(deviations: np.ndarray, spreads: np.ndarray | None) -> np.ndarray:
    """One new site's deviations (n, n_edges) from what training expects, less its shift and scale.

        (deviations - sigma * gamma) / sqrt(delta)

    sigma is the training study's ``spreads``. Without them, only the plain mean is removed.
    """
    sizes = np.isfinite(deviations).sum(axis=0)
    means = ratio(np.nansum(deviations, axis=0, dtype=float), sizes.astype(float))
    if spreads is None:
        return deviations - means
    shift, scale = np.zeros_like(means), np.ones_like(means)
    if (own := (spreads > 0) & (sizes >= FEWEST_AT_SITE)).any():
        squares = np.nansum((deviations - means) ** 2, axis=0)[own] / spreads[own] ** 2
        gamma, delta = _shrink(means[own] / spreads[own], squares, sizes[own])
        shift[own], scale[own] = gamma * spreads[own], np.sqrt(delta)
    return (deviations - shift) / scale


def _shrink(
    gamma: np.ndarray, squares: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One site's posterior means, under a normal prior on gamma and an inverse gamma one on delta.

    ``squares`` are the summed squared residuals about gamma. The priors match the edges' moments:
    gamma's has ``mean`` and the variance ``spread``, and delta's has ``shape`` and ``rate``. With m
    participants, these two equations are iterated for all edges:

        gamma* = (m * spread * gamma + delta * mean) / (m * spread + delta)
        delta  = ((squares + m * (gamma - gamma*) ** 2) / 2 + rate) / (m / 2 + shape - 1)
    """
    delta = squares / (sizes - 1)
    if len(gamma) < 2 or not delta.any():
        return gamma, np.ones_like(gamma)
    mean, spread = gamma.mean(), gamma.var(ddof=1)
    usual, scatter = delta.mean(), max(delta.var(ddof=1), 1e-12)
    shape, rate = 2 + usual**2 / scatter, usual * (1 + usual**2 / scatter)
    delta = np.maximum(delta, 1e-6 * usual)
    for _ in range(100):
        posterior = (sizes * spread * gamma + delta * mean) / (sizes * spread + delta)
        about = squares + sizes * (gamma - posterior) ** 2
        before, delta = delta, (about / 2 + rate) / (sizes / 2 + shape - 1)
        if np.max(np.abs(delta / before - 1)) < 1e-5:
            break
    return posterior, delta
