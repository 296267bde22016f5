"""Outcomes under the null hypothesis: free of the edges, with the covariates and groups intact.

With a random permutation pi of the rows, and the covariates-only model's mean m and distribution
function F, a shuffled outcome (n,) is

    y[pi[i]]                          without covariates other than the site
    m[i] + (y - m)[pi[i]]             for numbers (Freedman and Lane, 1983)
    the quantile u[pi[i]] of F[i]     for classes and counts

u[i] is uniform between F[i] just below y[i] and F[i] at y[i] (Dunn and Smyth, 1996).
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from connreg.errors import ConnregError
from connreg.inference.adjustment import Adjustment
from connreg.inference.cohort import Cohort


class Shuffler:
    """Permutes the outcome or, with covariates, what they leave unexplained of it.

    For numbers that is Freedman and Lane's method. Classes and counts have no additive residual,
    so their quantiles under the covariates-only model are permuted instead. That is a draw from
    that model which keeps overdispersion and the likeness of relatives. Nothing leaves its stratum.
    """

    def __init__(self, cohort: Cohort) -> None:
        self.cohort = cohort
        self._strata = np.zeros(cohort.n, dtype=int) if cohort.strata is None else cohort.strata
        self.by_residuals = cohort.covariates.shape[1] > cohort.sites_only().covariates.shape[1]
        # Whether the outcome belongs to whole clusters, and so moves between them.
        self.moves_clusters = self._is_constant_within(cohort.clusters)
        if self.by_residuals:
            self._mean = cohort.family.mean(Adjustment(cohort).glm.null_eta)

    def draw(self, rng: np.random.Generator) -> Cohort:
        cohort = self.cohort
        for _ in range(1000):
            order, shared = self._permutation(rng)
            if self.by_residuals:
                y = cohort.kind.shuffle(cohort.y, self._mean, order, shared, rng)
            else:
                y = cohort.y[order]
            if (result := replace(cohort, y=y)).is_learnable(np.arange(cohort.n)):
                return result
        raise ConnregError("shuffled outcomes keep losing a class", "Use --permutations 0.")

    def _is_constant_within(self, labels: np.ndarray) -> bool:
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        return np.array_equal(self.cohort.y, self.cohort.y[first[inverse]])

    def _permutation(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the row whose outcome it gets; and which rows share one outcome.

        An outcome that belongs to whole clusters moves between them. Otherwise participants are
        permuted within their cluster, and clusters of the same make-up trade places.
        """
        cohort, rows = self.cohort, np.arange(self.cohort.n)
        if self.moves_clusters:
            first = np.unique(cohort.clusters, return_index=True)[1]
            donor_of = first.copy()
            for stratum in np.unique(self._strata[first]):
                own = self._strata[first] == stratum
                donor_of[own] = rng.permutation(first[own])
            return donor_of[cohort.clusters], cohort.clusters
        per_person = self._is_constant_within(cohort.people)
        # A cluster that spans strata is shuffled as one part in each.
        parts: dict[tuple[int, int], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row in rows.tolist():
            sessions = parts[cohort.clusters[row], self._strata[row]][cohort.people[row]]
            if not (per_person and sessions):  # the first session stands for them all
                sessions.append(row)
        groups = [list(people.values()) for people in parts.values()]
        shapes = [
            [stratum, *sorted(map(len, group))]
            for (_, stratum), group in zip(parts, groups, strict=True)
        ]
        order = rows.copy()
        for group, donors in _pairs_alike(groups, shapes, rng):
            donors = sorted((donors[i] for i in rng.permutation(len(donors))), key=len)
            for own_rows, donor in zip(sorted(group, key=len), donors, strict=True):
                order[own_rows] = rng.permutation(donor)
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
