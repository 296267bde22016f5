"""What other studies' models add to a fit, learned from one training set.

Borrowed model j gives the rows a score S[:, j], which is linear in their edges E. A mixed model
decides how far to trust it, beside all that ridge regression could learn from these rows alone:

    z = covariates @ beta + E @ u + S @ w + noise,    var(u) = g * s2,    var(w[j]) = t[j] * s2

z is the outcome or, for classes and counts, the working response at the covariates-only fit. s2 is
the noise's variance. g and t maximise the restricted likelihood, and t[j] stays 0 unless it lowers
the deviance by its ``price``. That model's prediction splits exactly into two terms,

    ridge(z) + (S @ w - ridge(S @ w))

where ridge(v) is the ridge regression of v on the covariates and the edges. The study's own model
takes the place of the first term. The second is the addition: the borrowed score, less what the
study could have learned of it. It depends on neither the model nor its penalties, so a
cross-validation gets its predictions with and without borrowing from the same fits.
"""

from dataclasses import dataclass

import numpy as np

from connreg.solvers.edges.design import Design
from connreg.solvers.loss.glm import Glm

MOST_ROWS = 3_000  # each training set's Gram matrix is diagonalised
_SIGNAL_TO_NOISE = np.array([0, *np.geomspace(0.01, 100, 13)])  # g times its mean eigenvalue


@dataclass(frozen=True)
class Addition:
    """To be added to an ``Estimate`` on the same design."""

    coef: np.ndarray  # (p, q)
    beta: np.ndarray  # (d,)
    weights: np.ndarray  # (models,): w, for scores with unit variance net of the covariates


def price(n_models: int) -> float:
    """In deviance: Akaike's 2, and more for being the best of several (Foster and George, 1994)."""
    return float(2 + 2 * np.log(n_models))


def learn_addition(design: Design, glm: Glm, borrowed: np.ndarray) -> Addition:
    """``borrowed`` is (models, n_edges): each model's coefficients, on the input's scale."""
    layout, curvature = design.layout, glm.curvature(glm.null_eta)
    coefs = layout.unpack(borrowed * design.scale)
    scores, gram = design.offsets(coefs, design.rows), design.gram(np.float64)
    spreads = np.std(scores - glm.basis @ (glm.basis.T @ scores), axis=0)
    # A score that is constant, or that the covariates determine, has nothing to add.
    spreads[spreads <= 1e-6 * np.abs(scores).max(axis=0)] = np.inf
    scores = scores / spreads

    # Contrasts (n, df) that are free of the covariates, and independent whatever g is.
    root, rank = np.sqrt(curvature)[:, None], glm.basis.shape[1]
    contrasts = root * np.linalg.qr(root * glm.basis, mode="complete").Q[:, rank:]
    values, vectors = np.linalg.eigh(contrasts.T @ gram @ contrasts)
    contrasts, values = contrasts @ vectors, np.maximum(values, 0)
    data = contrasts.T @ np.column_stack([scores, glm.residual(glm.null_eta) / curvature])
    if len(values) < 3 or not values.any() or not data[:, -1].any():
        return Addition(np.zeros(layout.shape), glm.beta(np.zeros(glm.n)), np.zeros(len(coefs)))

    trials = {g: _weigh(data, 1 + g * values) for g in _SIGNAL_TO_NOISE / values.mean()}
    g = min(trials, key=lambda g: trials[g][0])
    weights = trials[g][1]

    score = scores @ weights
    alpha = contrasts @ (g / (1 + g * values) * (contrasts.T @ score))
    known = layout.unpack(design.adjoint(alpha)) / layout.copies
    by_covariates = np.linalg.lstsq(root * glm.basis, root[:, 0] * (score - gram @ alpha))[0]
    coef = np.tensordot(weights / spreads, coefs, 1) - known
    return Addition(coef, -glm.beta(glm.basis @ by_covariates), weights)


def _weigh(data: np.ndarray, variances: np.ndarray) -> tuple[float, np.ndarray]:
    """The deviance, with the price of each model that is used, and w.

    data is (df, models + 1), the scores and then z, and its rows have these variances. Models enter
    one at a time, the best first. If one has the statistic F beside those before it, its best t
    shrinks its least-squares weight by 1 - 1 / F (Tipping and Faul, 2003).
    """
    df, n_models = len(data), data.shape[1] - 1
    products = data.T @ (data / variances[:, None])
    left, penalties = products.copy(), {}
    deviance = float(np.log(variances).sum() + df * np.log(left[-1, -1]))
    while waiting := [j for j in range(n_models) if j not in penalties and left[j, j] > 0]:
        shares = left[waiting, -1] ** 2 / (left.diagonal()[waiting] * left[-1, -1])
        best, share = waiting[shares.argmax()], min(shares.max(), 1 - 1e-9)
        f = max((df - 1) * share / (1 - share), 1)
        change = np.log(f) + df * np.log1p(-(1 - 1 / f) * share) + price(n_models)
        if change >= 0:
            break
        deviance += change
        penalties[best] = left[best, best] / (f - 1)  # 1 / t
        left -= np.outer(left[best], left[best]) / (left[best, best] + penalties[best])
    weights, used = np.zeros(n_models), list(penalties)
    penalised = products[np.ix_(used, used)] + np.diag(list(penalties.values()))
    weights[used] = np.linalg.solve(penalised, products[used, -1])
    return deviance, weights
