"""What is held out together, what is resampled, and who is compared with whom."""

from dataclasses import dataclass

import numpy as np

_FEW_GROUPS = 10
_LARGE_GROUP = 8  # participants, on average: more than a group of relatives has


@dataclass(frozen=True)
class Grouping:
    """Each array numbers the rows from 0."""

    clusters: np.ndarray  # independent of each other; draws, shuffles and flips move them whole
    strata: np.ndarray | None = None  # scores, shuffles and tests compare within these
    large_groups: np.ndarray | None = None  # held out whole, though they are strata


def find_grouping(
    y: np.ndarray,
    people: np.ndarray,
    groups: np.ndarray | None,
    sites: np.ndarray | None,
    groups_are_covariate: bool,
) -> Grouping:
    """Tell small groups, such as relatives, from large ones, such as sites.

    Many small groups are a sample of independent clusters. A few large ones are not: two sites
    cannot be resampled, and what they differ in says nothing about connectivity. So those are
    strata, and the clusters are their participants. An outcome that belongs to whole groups leaves
    nothing to compare within them, so there the groups remain the clusters, however few.
    """
    if groups is None:
        return Grouping(people, sites)
    n_groups, first = groups.max() + 1, np.unique(groups, return_index=True)[1]
    are_large = n_groups < _FEW_GROUPS or people.max() + 1 >= _LARGE_GROUP * n_groups
    varied = np.unique(groups[(y != y[first[groups]]).reshape(len(y), -1).any(axis=1)])
    if not groups_are_covariate and not (are_large and 2 * len(varied) >= n_groups):
        return Grouping(groups, sites)
    strata = groups if sites is None else renumber(groups * (sites.max() + 1) + sites)
    return Grouping(people, strata, groups)


def renumber(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1]
