"""Which edges stand out from fits to shuffled outcomes.

An edge e has two scores, in the real fit and in each shuffled one:

    contribution[e] = |coef[e]| * sd(edge e, net of the covariates) * min(1, s[e] / s_robust[e])
    marginal[e]     = max(0, sign(coef[e]) * z[e])

z is the robust score of ``sign_flips``, and s and s_robust are its model-based and robust standard
errors. The first score finds a few strong edges. The second finds diffuse effects, where light
penalties let shuffled fits reach coefficients as large as the real ones.
"""

from collections.abc import Sequence

import numpy as np

from connreg.inference.adjustment import Adjustment
from connreg.inference.cohort import FLIPS, Cohort, make_rng
from connreg.inference.net_edges import net_edges
from connreg.inference.prediction.verdict import ALPHA
from connreg.inference.regressors import draw_signs
from connreg.inference.sign_flips import (
    OutcomeResiduals,
    ScoreStatistics,
    edge_blocks,
    precise_projections,
)
from connreg.solvers.arithmetic import ratio

FALSE_SHARE = 0.1  # of the kept list, expected under shuffling
N_FLIPS = 999
FEWEST_SHUFFLES = round(1 / ALPHA) - 1
_LENGTHS = (1, 3, 10, 30)  # of the top lists whose strength the two tests weigh
_MARGINAL_DISCOUNT = 4  # a z must be this many times rarer than a contribution, to rank with it


def edge_scores(adjustments: Sequence[Adjustment], coefs: np.ndarray) -> np.ndarray:
    """(fits, 2, levels * n_edges), for fits to outcomes of one cohort, on the input's scale.

    OutcomeResiduals that adjust the edges alike share one pass over them.
    """
    first = adjustments[0]
    if not all(first.adjusts_like(other) for other in adjustments[1:]):
        pairs = zip(adjustments, coefs, strict=True)
        return np.concatenate([edge_scores([own], coef[None]) for own, coef in pairs])
    edges = first.cohort.table.layout.pack(coefs).reshape(len(coefs), first.n_levels, -1)
    scores = np.zeros((len(coefs), 2, *edges.shape[1:]), dtype=np.float32)
    outcomes = [OutcomeResiduals(adjustments, level) for level in range(first.n_levels)]
    outcome_scales = np.array([[_outcome_scale(each.cohort)] for each in adjustments])
    for level, columns, net in edge_blocks(first, np.count_nonzero(edges, axis=(0, 1)) > 0):
        own, each = edges[:, level, columns], outcomes[level].statistics(net)
        shrink = ratio(each.model_variance, np.maximum(each.robust_variance, each.model_variance))
        spread = np.sqrt(np.einsum("ik,ik->k", net, net) * shrink)
        scores[:, 0, level, columns] = np.abs(own) * spread / outcome_scales
        scores[:, 1, level, columns] = np.maximum(np.sign(own) * each.z, 0)
    return scores.reshape(len(coefs), 2, -1)


def _outcome_scale(cohort: Cohort) -> float:
    """In the outcome's own units a contribution could leave float32's range."""
    return float(cohort.y.std() * np.sqrt(cohort.n)) if cohort.kind.is_continuous else 1.0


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


def flip_p_value(adjustment: Adjustment) -> float:
    """Of the edges with the largest z squared together, against sign flips.

    Shuffles are exact where participants are exchangeable, however skewed the edges. Flips hold
    where they are not, as when variances differ. Edges are kept only if both tests agree.
    """
    rng = make_rng(adjustment.cohort.seed, FLIPS, 1)
    signs = draw_signs(N_FLIPS, adjustment.n_clusters, rng)
    strongest = np.zeros((1 + N_FLIPS, 0), dtype=np.float32)
    for level, _, net in net_edges(adjustment.cohort, precise_projections(adjustment)):
        scores = ScoreStatistics.of(adjustment, level, net)
        squares = np.vstack([scores.z.astype(np.float32), scores.flipped(signs)]) ** 2
        strongest = _largest(np.hstack([strongest, squares]))
    return _p_value_of_strongest(strongest)


def _largest(values: np.ndarray) -> np.ndarray:
    """The largest few of each row, in falling order."""
    length = min(max(_LENGTHS), values.shape[1])
    tops = [np.partition(row, -length)[-length:] for row in values]
    return np.sort(tops, axis=1)[:, ::-1]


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
    return float(np.mean(strength >= strength[0]))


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
