"""Matching the rows of several cv results, and saying how results that do not match differ."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from connreg.errors import ConnregError
from connreg.inference.cohort import Cohort
from connreg.inference.grouping import renumber
from connreg.inference.resampling import check_folds
from connreg.messages import count, listing, warn
from connreg.results.connectomes import Connectomes
from connreg.results.cv import CrossValidation
from connreg.results.study import Study
from connreg.study.alongside import match_scans


def splits_of(cv: CrossValidation) -> np.ndarray:
    """(repeats, n). Earlier releases stored the first split alone."""
    return cv.folds[None] if cv.repeat_folds is None else cv.repeat_folds


def scans_among(connectomes: Connectomes, other: Study, is_change: bool) -> set[tuple[str, str]]:
    """The ids and sessions that the other study has too. A change needs its later session also."""
    ids, shared = np.array(connectomes.participant_ids), match_scans(connectomes, other) >= 0
    if is_change:
        shared = np.isin(ids, ids[shared])
    return {
        (connectomes.participant_ids[row], connectomes.sessions[row])
        for row in np.flatnonzero(shared)
    }


def match_rows(cv: CrossValidation, path: Path, first: CrossValidation, other: Path) -> np.ndarray:
    """The order that puts cv's rows as the first's are, if both ask one question in like folds."""
    a, b = first.study, cv.study
    order = match_scans(a, b)
    only_ours, only_theirs = ~np.isin(np.arange(len(b.y)), order), order < 0
    if only_ours.any() or only_theirs.any():
        sides = (b, only_ours, "here"), (a, only_theirs, f"in {other}")
        how = "; ".join(f"{_named(s, rows)} only {where}" for s, rows, where in sides if rows.any())
        fewer, more = (path, other) if len(b.y) < len(a.y) else (other, path)
        remedy = f"Run the cv of {more} again with `--folds-from {fewer}` and a new -o."
        if only_ours.any() and only_theirs.any():
            remedy += " Then run the other again, with its folds from that new file."
        raise ConnregError(f"its participants differ from those of {other}: {how}", remedy, path)
    if (a.family, a.levels) != (b.family, b.levels) or not np.allclose(a.y, b.y[order], 1e-9, 0):
        raise ConnregError(
            f"its outcome, {b.outcome}, has other values, classes or another family than "
            f"{a.outcome} in {other}",
            "Compare results for one outcome, with the same --positive, --labels and --family.",
            path,
        )
    if not is_same_partition(first.folds, cv.folds[order]):
        n_ours, n_theirs = cv.folds.max() + 1, first.folds.max() + 1
        how = f"it has {n_ours}, and that has {n_theirs}"
        if n_ours == n_theirs:
            how = f"both have {n_ours}, but with other participants in them"
            if cv.seed != first.seed:
                how += f" (the seeds were {cv.seed} and {first.seed})"
        raise ConnregError(
            f"its folds differ from those of {other}: {how}",
            f"Run its cv again with `--folds-from {other}`.",
            path,
        )
    return order


def is_same_partition(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether both put the same rows together, under whatever numbers."""
    return len(set(zip(a.tolist(), b.tolist(), strict=True))) == len(set(a)) == len(set(b))


def join_clusters(each: Sequence[np.ndarray]) -> np.ndarray:
    """Rows that are together in any of these are together, as copies found in one kind must be."""
    n = len(each[0])
    firsts = np.concatenate([np.unique(own, return_index=True)[1][own] for own in each])
    links = sparse.coo_array((np.ones(len(firsts)), (np.tile(range(n), len(each)), firsts)), (n, n))
    joined = connected_components(links, directed=False)[1]
    return each[0] if is_same_partition(joined, each[0]) else joined


def take_splits(cv: CrossValidation, path: Path, study: Study, cohort: Cohort) -> list[np.ndarray]:
    """cv's folds for this study's rows, all of which cv has."""
    places = match_scans(study, cv.study)
    if (absent := ~np.isin(np.arange(len(cv.folds)), places)).any():
        warn(
            f"This study lacks {_named(cv.study, absent)} of {path}. To compare the two, run that "
            "cv again with --folds-from this result and a new -o."
        )
    if (places < 0).any():
        raise ConnregError(
            f"it has no fold for {_named(study, places < 0)}",
            "Give both runs of cv the same --change, and the same ids.",
            path,
        )
    if cv.repeat_folds is None and cv.repeat_scores is not None:
        warn(f"{path} is from an earlier release, which stored only the first of its splits.")
    splits = [renumber(split[places]) for split in splits_of(cv)]
    for split in splits:
        check_folds(cohort, split)
    groups = cohort.fold_groups
    first = np.unique(groups, return_index=True)[1][groups]
    if (parted := np.isin(groups, groups[np.any([s != s[first] for s in splits], axis=0)])).any():
        who = _named(study, parted)
        if study.groups and study.groups != cv.study.groups:
            raise ConnregError(
                f"its folds part rows that {study.groups!r} keeps together: {who}",
                f"Make it again with --groups {study.groups}.",
                path,
            )
        warn(
            f"The folds of {path} part rows that belong together here, such as copies of one "
            f"matrix: {who}. That can raise the score. Run this cv without --folds-from, and take "
            "the other's folds from it."
        )
    return splits


def _named(study: Study, chosen: np.ndarray) -> str:
    names = [
        f"{study.participant_ids[i]} {study.sessions[i]}".strip() for i in np.flatnonzero(chosen)
    ]
    return f"{count(len(names), 'row')} ({listing(names, limit=4)})"
