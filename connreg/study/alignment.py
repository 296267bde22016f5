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
from connreg.results.cv import CrossValidation
from connreg.results.study import Study

Row = tuple[str, str]  # a participant's id and session


def rows_of(study: Study) -> list[Row]:
    return list(zip(study.participant_ids, study.sessions, strict=True))


def splits_of(cv: CrossValidation) -> np.ndarray:
    """(repeats, n). Earlier releases stored the first split alone."""
    return cv.folds[None] if cv.repeat_folds is None else cv.repeat_folds


def places_in(study: Study, rows: Sequence[Row]) -> np.ndarray:
    places = {row: place for place, row in enumerate(rows_of(study))}
    return np.array([places[row] for row in rows])


def match_rows(cv: CrossValidation, path: Path, first: CrossValidation, other: Path) -> np.ndarray:
    """The order that puts cv's rows as the first's are, if both ask one question in like folds."""
    ours, theirs = set(rows_of(cv.study)), set(rows_of(first.study))
    if ours != theirs:
        sides = ("only here", ours - theirs), (f"only in {other}", theirs - ours)
        how = "; ".join(f"{_named(rows)} {where}" for where, rows in sides if rows)
        fewer, more = (path, other) if len(ours) < len(theirs) else (other, path)
        remedy = f"Run the cv of {more} again with `--folds-from {fewer}` and a new -o."
        if not (ours < theirs or theirs < ours):
            remedy += " Then run the other again, with its folds from that new file."
        raise ConnregError(f"its participants differ from those of {other}: {how}", remedy, path)
    order = places_in(cv.study, rows_of(first.study))
    a, b = first.study, cv.study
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
    if absent := set(rows_of(cv.study)) - set(rows_of(study)):
        warn(
            f"This study lacks {_named(absent)} of {path}. To compare the two, run that cv again "
            "with --folds-from this result and a new -o."
        )
    if cv.repeat_folds is None and cv.repeat_scores is not None:
        warn(f"{path} is from an earlier release, which stored only the first of its splits.")
    places = places_in(cv.study, rows_of(study))
    splits = [renumber(split[places]) for split in splits_of(cv)]
    for split in splits:
        check_folds(cohort, split)
    groups = cohort.fold_groups
    first = np.unique(groups, return_index=True)[1][groups]
    if (parted := np.isin(groups, groups[np.any([s != s[first] for s in splits], axis=0)])).any():
        who = _named({row for row, apart in zip(rows_of(study), parted, strict=True) if apart})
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


def _named(rows: set[Row]) -> str:
    names = (f"{who} ({session})" if session else who for who, session in sorted(rows))
    return f"{count(len(rows), 'row')} ({listing(names, limit=4)})"
