"""Which edges stand out from fits to shuffled outcomes.

An edge has two scores: the size of its contribution to the fit, and its marginal z if the fit gives
it the same sign. The first finds a few strong edges. The second finds diffuse effects, where light
penalties let shuffled fits reach coefficients as large as the real ones.
"""

import numpy as np

from connreg.models.base import Problem
from connreg.solvers.marginal import adjusted_norms, score_statistics

FALSE_SHARE = 0.1  # of the kept list, expected under shuffling
ALPHA = 0.05  # the largest p-value of the strongest edges at which any are kept
_LENGTHS = (1, 3, 10, 30)  # of the top lists whose strength the permutation test weighs
_MARGINAL_DISCOUNT = 4  # a z must be this many times rarer than a contribution, to rank with it


def edge_scores(problem: Problem, coef: np.ndarray) -> np.ndarray:
    """(2, levels * n_edges), for a coef on the scale of the problem's design."""
    design, glm = problem.design, problem.glm
    edges = design.layout.pack(coef).reshape(-1, design.n_edges)
    if not edges.any():
        return np.zeros((2, edges.size), dtype=np.float32)
    spread = np.nan_to_num(adjusted_norms(design, glm.basis, glm.weights), posinf=0)
    marginal = np.maximum(np.sign(edges) * score_statistics(design, glm), 0)
    # In the outcome's own units a contribution could leave float32's range.
    unit = np.linalg.norm(glm.y - glm.y.mean(axis=0)) if glm.family.name == "gaussian" else 1
    return np.array([np.abs(edges) * spread / unit, marginal], dtype=np.float32).reshape(2, -1)


def standing_out(scores: np.ndarray) -> tuple[np.ndarray, float]:
    """Which edges to keep, and the p-value of the strongest together.

    ``scores`` is (1 + shuffles, 2, edges), with the real fit first. A list with a small expected
    false share still appears by chance too often when edges are correlated and the penalties were
    tuned on the real outcome. So the strongest edges must first pass a permutation test.
    """
    evidence = np.maximum(
        _minus_log_p(scores[:, 0], 1), _minus_log_p(scores[:, 1], _MARGINAL_DISCOUNT)
    )
    tops = np.array([np.sort(row)[::-1][: max(_LENGTHS)] for row in evidence], dtype=float)
    sums = np.array([tops[:, :length].sum(axis=1) for length in _LENGTHS]).T
    strength = ((sums - sums.mean(axis=0)) / np.maximum(sums.std(axis=0), 1e-9)).max(axis=1)
    p_value = float(np.mean(strength >= strength[0]))

    real, shuffles = evidence[0], evidence[1:]
    cuts, pool = np.sort(real[real > 0]), np.sort(shuffles[shuffles > 0])
    expected = (len(pool) - pool.searchsorted(cuts)) / len(shuffles)
    allowed = cuts[expected <= FALSE_SHARE * (len(cuts) - cuts.searchsorted(cuts))]
    return real >= (allowed[0] if len(allowed) and p_value <= ALPHA else np.inf), p_value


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
    rarity, tail = -np.log(shares), pool[-len(scores) :]
    if tail[0] > 0 and (scale := (np.median(tail) - tail[0]) / np.log(2)):
        beyond = (scores[high] - tail[0]) / scale
        extrapolated = np.log(scores.size / len(tail)) + beyond
        rarity = np.where(beyond > 0, np.maximum(rarity, extrapolated), rarity)
    evidence[high] = np.maximum(rarity - np.log(discount), 0)
    return evidence
