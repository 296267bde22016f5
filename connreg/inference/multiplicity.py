"""Corrections for asking many questions."""

from collections.abc import Sequence

import numpy as np


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's adjusted p-values, which hold under any dependence between the m tests.

        adjusted[i] = max over the j with p[j] <= p[i] of (m - rank[j] + 1) * p[j], and at most 1

    None is a test that gave no p-value. It stays None, and counts among the m.
    """
    adjusted: list[float | None] = [None] * len(p_values)
    known = sorted((p, place) for place, p in enumerate(p_values) if p is not None)
    largest = 0.0
    for rank, (p_value, place) in enumerate(known):
        adjusted[place] = largest = min(1.0, max(largest, (len(p_values) - rank) * p_value))
    return adjusted


def benjamini_hochberg(p_values: np.ndarray) -> np.ndarray:
    """q[i] = min over the j with p[j] >= p[i] of m * p[j] / rank[j].

    scipy.stats has this too, but importing it takes a sixth of the time of a whole ``associate``.
    """
    order, m, q_values = np.argsort(p_values)[::-1], len(p_values), np.empty(len(p_values))
    q_values[order] = np.minimum.accumulate(p_values[order] * m / np.arange(m, 0, -1))
    return q_values
