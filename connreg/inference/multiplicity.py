"""Corrections for asking many questions."""

from collections.abc import Sequence

import numpy as np


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's adjusted p-values, which hold under any dependence between the m tests.

        adjusted[i] = max over the j with p[j] <= p[i] of (m - rank[j] + 1) * p[j], and at most 1

    None is a test that gave no p-value. It stays None, and counts among the m.
    """
    adjusted = holm_in_rows(np.array([[1.0 if p is None else p for p in p_values]]))[0].tolist()
    return [None if p is None else own for p, own in zip(p_values, adjusted, strict=True)]


def holm_in_rows(p_values: np.ndarray) -> np.ndarray:
    """The same for each row of (families, m)."""
    order, adjusted = np.argsort(p_values, axis=1), np.empty(p_values.shape)
    scaled = np.take_along_axis(p_values, order, axis=1) * np.arange(p_values.shape[1], 0, -1)
    np.put_along_axis(adjusted, order, np.maximum.accumulate(scaled, axis=1), axis=1)
    return np.minimum(adjusted, 1)


def benjamini_hochberg(p_values: np.ndarray) -> np.ndarray:
    """q[i] = min over the j with p[j] >= p[i] of m * p[j] / rank[j].

    scipy.stats has this too, but importing it takes a sixth of the time of a whole ``associate``.
    """
    order, m, q_values = np.argsort(p_values)[::-1], len(p_values), np.empty(len(p_values))
    q_values[order] = np.minimum.accumulate(p_values[order] * m / np.arange(m, 0, -1))
    return q_values
