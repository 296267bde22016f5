"""Which edges stand out from fits to shuffled outcomes, by the scores of ``edge_scores``."""

import numpy as np

from connreg.inference.adjustment import Adjustment
from connreg.inference.cohort import FLIPS, make_rng
from connreg.inference.net_edges import net_edges
from connreg.inference.prediction.edge_scores import EdgeScorer
from connreg.inference.prediction.verdict import ALPHA
from connreg.inference.regressors import draw_signs
from connreg.solvers.arithmetic import ratio

FALSE_SHARE = 0.1  # of the kept list, expected under shuffling
N_FLIPS = 999
FEWEST_SHUFFLES = round(1 / ALPHA) - 1
_LENGTHS = (1, 3, 10, 30)  # of the top lists whose strength the two tests weigh
_MARGINAL_DISCOUNT = 4  # a t must be this many times rarer than a contribution, to rank with it
_ROUNDING = 1e-4  # a draw that equals the real data must count, though its sums differ


def select_edges(scores: np.ndarray) -> tuple[np.ndarray, float]:
    """Which edges to keep, and the p-value of the strongest together.

    ``scores`` is (1 + shuffles, 2, edges), with the real fit first. Each score becomes -log p, and
    an edge's evidence is the larger of its two. The list is the longest for which

        (edges with as much evidence in a shuffled fit, on average) <= 0.1 * (its length)

    Such a list still appears by chance too often when edges are correlated and the penalties were
    tuned on the real outcome. So the strongest edges must first pass a permutation test.
    """
    evidence = np.maximum(
        _minus_log_p(scores[:, 0], 1), _minus_log_p(scores[:, 1], _MARGINAL_DISCOUNT)
    )
    p_value = _p_value_of_strongest(evidence)
    real, shuffles = evidence[0], evidence[1:]
    cuts, pool = np.sort(real[real > 0]), np.sort(shuffles[shuffles > 0])
    expected = (len(pool) - pool.searchsorted(cuts)) / len(shuffles)
    allowed = cuts[expected <= FALSE_SHARE * (len(cuts) - cuts.searchsorted(cuts))]
    return real >= (allowed[0] if len(allowed) and p_value <= ALPHA else np.inf), p_value


def flip_test(scorer: EdgeScorer) -> tuple[float, float | None]:
    """The p-value of the edges with the largest |t| together, against sign flips; and the partial
    correlation that a lone edge needs to exceed the largest in 95% of the flips, if any would.

    Shuffles are exact where participants are exchangeable, however skewed the edges. Flips hold
    where they are not, as when variances differ. Edges are kept only if both tests agree.
    """
    cohort, regressor = scorer.cohort, scorer.regressor
    signs = draw_signs(N_FLIPS, regressor.n_clusters, make_rng(cohort.seed, FLIPS, 1))
    draws = np.concatenate([regressor.columns.T[None], regressor.flipped(signs, scorer.noise)])
    stacked = draws.reshape(-1, cohort.n).astype(np.float32)
    levels = scorer.unit_outcomes(cohort.y[None])
    strongest, all_shares, all_squares = np.zeros((len(draws), 0), dtype=np.float32), 0.0, 0.0
    for _, columns, net in net_edges(cohort, [scorer.projection]):
        products = stacked @ regressor.standardise(net).astype(np.float32)
        shares = np.square(products).reshape(len(draws), regressor.q, len(columns)).sum(axis=1)
        strongest = _largest(np.hstack([strongest, shares]))
        # With clusters or several classes, a share is not the square of the partial correlation.
        all_shares += float(shares[0].sum())
        all_squares += ratio((levels @ net) ** 2, np.sum(net**2, axis=0)).max(axis=0).sum()
    inflation, pull = scorer.noise.inflation(draws), scorer.noise.pull(draws)
    t = regressor.t_values(strongest.astype(float), inflation[:, None], pull[:, None])
    needed = regressor.shares(np.quantile(t[1:, 0], 1 - ALPHA), inflation[0], pull[0])
    smallest_r = None
    if all_shares and needed < 0.99:
        smallest_r = float(np.sqrt(min(needed * all_squares / all_shares, 1)))
    return _p_value_of_strongest(t), smallest_r


def flip_p_value(adjustment: Adjustment) -> float:
    """Nothing is kept unless this is at most 0.05, and it needs no fit."""
    return flip_test(EdgeScorer(adjustment.cohort))[0]


def _largest(values: np.ndarray) -> np.ndarray:
    """The largest few of each row, in falling order."""
    length = min(max(_LENGTHS), values.shape[1])
    return np.sort(np.partition(values, -length, axis=1)[:, -length:], axis=1)[:, ::-1]


def _p_value_of_strongest(values: np.ndarray) -> float:
    """The first row against the others, by the best standardised sum of its top 1, 3, 10 or 30.

        S[b, k]     = sum of the k largest values of row b
        strength[b] = max over k of (S[b, k] - mean of S[:, k]) / (sd of S[:, k])
        p           = share of the rows with strength[b] >= strength[0]

    values is (1 + shuffles or flips, edges).
    """
    tops = _largest(values).astype(float)
    sums = np.array([tops[:, :length].sum(axis=1) for length in _LENGTHS]).T
    strength = ((sums - sums.mean(axis=0)) / np.maximum(sums.std(axis=0), 1e-9)).max(axis=1)
    return float(np.mean(strength >= strength[0] - _ROUNDING))


def _minus_log_p(scores: np.ndarray, discount: float) -> np.ndarray:
    """-log of each score's share of the pool at or above it; 0 where that share is unremarkable.

    The pool includes the real fit, so that under the null hypothesis all fits are treated alike.
    Ranks cannot tell a record from a score far beyond all others, so the highest scores, one for
    each fit, are also read as an exponential tail.
    """
    top = -(-scores.size // 10)
    pool = np.sort(np.partition(scores.ravel(), -top)[-top:])
    evidence = np.zeros(scores.shape, dtype=np.float32)
    high = scores > pool[0]
    shares = (top - pool.searchsorted(scores[high])) / scores.size
    minus_log_p, tail = -np.log(shares), pool[-len(scores) :]
    if tail[0] > 0 and (scale := (np.median(tail) - tail[0]) / np.log(2)):
        beyond = (scores[high] - tail[0]) / scale
        extrapolated = np.log(scores.size / len(tail)) + beyond
        minus_log_p = np.where(beyond > 0, np.maximum(minus_log_p, extrapolated), minus_log_p)
    evidence[high] = np.maximum(minus_log_p - np.log(discount), 0)
    return evidence
