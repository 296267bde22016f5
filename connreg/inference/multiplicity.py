"""A correction for asking the same question of several outcomes."""

from collections.abc import Sequence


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
