"""Outcomes under the null hypothesis: free of the edges, with the covariates and groups intact."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.special import pdtr

from connreg.errors import ConnregError
from connreg.inference.cohort import Cohort


def shuffled(cohort: Cohort, rng: np.random.Generator) -> Cohort:
    """Permute the outcome or, with covariates, what they leave unexplained of it.

    For numbers that is Freedman and Lane's method. Classes and counts have no additive residual,
    so their quantiles under the covariates-only model are permuted instead. That is a draw from
    that model which keeps overdispersion and the likeness of relatives.
    """
    for _ in range(1000):
        order, shared = _permutation(cohort, rng)
        if cohort.covariates.shape[1] == 1:
            y = cohort.y[order]
        else:
            mean = cohort.family.mean(cohort.glm().null_eta)
            if cohort.family.name == "gaussian":
                y = mean + (cohort.y - mean)[order]
            else:
                y = _by_quantiles(cohort, mean, order, rng.random(shared.max() + 1)[shared])
        if (result := replace(cohort, y=y)).is_learnable(np.arange(cohort.n)):
            return result
    raise ConnregError("shuffled outcomes keep losing a class", "Use --permutations 0.")


def _permutation(cohort: Cohort, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the row whose outcome it gets; and which rows share one outcome.

    An outcome that belongs to whole groups moves between any of them. Otherwise participants are
    permuted within their group, and groups of the same make-up trade places.
    """
    y, rows = cohort.y, np.arange(cohort.n)

    def is_constant_within(labels: np.ndarray) -> bool:
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        return np.array_equal(y, y[first[inverse]])

    if is_constant_within(cohort.clusters):
        first = np.unique(cohort.clusters, return_index=True)[1]
        return rng.permutation(first)[cohort.clusters], cohort.clusters
    per_person = is_constant_within(cohort.people)
    people: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, cluster, person in zip(rows.tolist(), cohort.clusters, cohort.people, strict=True):
        people[cluster][person].append(row)
    # Where an outcome is the participant's, their first session stands for them all.
    groups = [
        [own[:1] if per_person else own for own in cluster.values()] for cluster in people.values()
    ]
    order = rows.copy()
    for group, donors in _pairs_alike(groups, [sorted(map(len, g)) for g in groups], rng):
        donors = sorted((donors[i] for i in rng.permutation(len(donors))), key=len)
        for own, donor in zip(sorted(group, key=len), donors, strict=True):
            order[own] = rng.permutation(donor)
    if not per_person:
        return order, rows
    _, first, inverse = np.unique(cohort.people, return_index=True, return_inverse=True)
    return order[first[inverse]], inverse


def _pairs_alike(items: list, shapes: list[list[int]], rng: np.random.Generator) -> list[tuple]:
    """Pair each item with a random one of the same shape, using each once."""
    alike = defaultdict(list)
    for item, shape in zip(items, shapes, strict=True):
        alike[tuple(shape)].append(item)
    return [
        (item, same[other])
        for same in alike.values()
        for item, other in zip(same, rng.permutation(len(same)), strict=True)
    ]


def _by_quantiles(
    cohort: Cohort, mean: np.ndarray, order: np.ndarray, jitter: np.ndarray
) -> np.ndarray:
    if (classes := cohort.classes) is None:
        from scipy.stats import poisson

        above = pdtr(cohort.y, mean)
        quantiles = above - jitter * poisson.pmf(cohort.y, mean)
        return poisson.ppf(np.clip(quantiles, 1e-15, 1 - 1e-15)[order], mean)
    probabilities = mean if mean.ndim == 2 else np.column_stack([1 - mean, mean])
    above, rows = np.cumsum(probabilities, axis=1), np.arange(cohort.n)
    quantiles = above[rows, classes] - jitter * probabilities[rows, classes]
    drawn = (quantiles[order, None] > above[:, :-1]).sum(axis=1)
    return np.eye(probabilities.shape[1])[drawn] if mean.ndim == 2 else drawn.astype(float)
