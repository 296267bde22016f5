"""Warnings of values that are read without trouble, and are probably not what was meant."""

import re
from collections import Counter
from difflib import SequenceMatcher

import numpy as np

from connreg.messages import count, listing, warn
from connreg.study.tables.columns import Column, level_key
from connreg.study.tables.roles import is_named_like, looks_like_codes

# What surveys and archives write for "not known".
MISSING_CODES = (
    *(-99999, -9999, -999, -888, -777, -99, -88, -77, -9, -8, -7, -3, -2, -1),
    *(77, 88, 98, 99, 555, 777, 888, 997, 998, 999, 9999, 99999),
)
_SMALL_CODES = (7, 8, 9)
_MOST_LEVELS = 50


def check_column(column: Column) -> None:
    """Look at a column that the study uses, in the rows that use it."""
    if column.path is None:
        return
    if column.is_numeric:
        _check_numeric_codes(column)
        _check_thousands(column)
    else:
        _check_text_codes(column)
        _check_stray_levels(column)


def check_site_as_number(column: Column, has_named_levels: bool) -> None:
    """Three or more codes on a straight line adjust for hardly any of the sites' differences."""
    levels = column.levels()
    if not column.is_numeric or len(levels) < 3:
        return
    if has_named_levels or looks_like_codes(column.name, column.values):
        warn(
            f"The covariate {column.name!r} ({listing(levels, 5)}) enters as a number, though it "
            "looks like codes for sites or other categories. If it is, add "
            f"--categorical {column.name}."
        )


def check_nearly_two_classes(outcome: Column) -> None:
    """A few stray values turn a comparison of two classes into a regression."""
    values, counts = np.unique(outcome.values, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    strays, n_strays = values[order[2:]], int(counts[order[2:]].sum())
    if 1 <= len(strays) <= 3 and n_strays <= 0.15 * counts.sum() and not np.any(values % 1):
        first, second = sorted(values[order[:2]])
        codes = ",".join(f"{value:g}" for value in sorted(strays))
        warn(
            f"{outcome.name!r} is {first:g} or {second:g} but for {count(n_strays, 'row')} with "
            f"{codes}, so it was taken as a number and not as two classes. If those mean missing, "
            f"add --where '{outcome.name} != {codes}', or --na-values={codes} for every column. "
            "If a regression is meant, give --family gaussian."
        )


def _check_numeric_codes(column: Column) -> None:
    values = column.values[~column.missing]
    others = values[~np.isin(values, (*MISSING_CODES, *_SMALL_CODES))]
    if not len(others):
        return
    ordinary = values[~np.isin(values, MISSING_CODES)]
    low, high = ordinary.min(), ordinary.max()
    whole, n_distinct = not np.any(others % 1), len(np.unique(values))
    for code in np.intersect1d(values, (*MISSING_CODES, *_SMALL_CODES)):
        if code in _SMALL_CODES:
            # As in a rating from 1 to 5, with 9 for no answer.
            suspect = whole and others.min() >= 0 and others.max() <= min(5, code - 3)
        elif code < 0 <= low:
            # A score that runs through -1, 0 and 1 is no code. An age of -1 is.
            suspect = code < -9 or not whole or low >= 2 or is_named_like("age", column.name)
        else:
            suspect = not low - (high - low) <= code <= high + (high - low)
        if suspect and (n_distinct > 2 or abs(code) >= 99):
            _warn_of_code(column, f"{code:g}", int(np.sum(values == code)), "a number")


def _check_text_codes(column: Column) -> None:
    """Among numbered families or sites, 99 is as good a number as any, unless it lies far out."""
    levels = column.levels()
    codes = [level for level in levels if level_key(level) in map(str, MISSING_CODES)]
    others = [level for level in levels if level not in codes]
    numbers = [abs(float(level)) for level in others if re.fullmatch(r"-?[\d]+(\.\d*)?", level)]
    for code in codes:
        if others and (not numbers or float(code) <= -9 or float(code) > 5 * max(numbers)):
            _warn_of_code(column, code, int(np.sum(column.values == code)), "a level")


def _check_stray_levels(column: Column) -> None:
    """A rare level that is spelled almost as a common one, as 'patient.' is among 'patient'."""
    sizes = Counter(filter(None, column.values.tolist()))
    if len(sizes) > _MOST_LEVELS:
        return
    for rare, size in sizes.items():
        for usual in (level for level in sizes if sizes[level] >= 4 * size and size <= 3):
            if _looks_mistyped(level_key(rare), level_key(usual)):
                warn(
                    f"Column {column.name!r} has {rare!r} in {count(size, 'row')} and {usual!r} in "
                    f"{sizes[usual]}, which were taken as two levels. If they are one, correct the "
                    "table."
                )


def _looks_mistyped(rare: str, usual: str) -> bool:
    """Levels that differ in a number or a last short word, as sites do, differ on purpose."""
    if rare.strip(".,;:?*'\"` ") == usual:
        return True
    is_series = re.search(r"\d|[\W_]\w{1,3}$|[+-]$", rare) is not None
    return not is_series and len(usual) > 3 and SequenceMatcher(None, rare, usual).ratio() > 0.84


def _warn_of_code(column: Column, code: str, times: int, use: str) -> None:
    warn(
        f"Column {column.name!r} has {code} in {count(times, 'row')}, which looks like a code for "
        f"missing but was used as {use}. If it is one, add --na-values={code}."
    )


def _check_thousands(column: Column) -> None:
    """573 and 1.134 lie closer together as 573 and 1134."""
    cells = [] if column.cells is None else column.cells[~column.missing].tolist()
    plain = [cell for cell in cells if re.fullmatch(r"-?\d{1,3}", cell)]
    dotted = [cell for cell in cells if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{1,3}", cell)]
    in_threes = [cell for cell in dotted if cell[-4:-3] == "."]
    sizes = [abs(float(cell)) for cell in plain if int(cell)]
    if not sizes or len(plain) + len(dotted) < len(cells) or 2 * len(in_threes) <= len(dotted):
        return
    if np.median(sizes) > 1000**0.5 * np.median([abs(float(cell)) for cell in dotted]):
        example = in_threes[0]
        warn(
            f"Column {column.name!r} has values such as {max(plain, key=float)} and {example}, "
            f"where the dot may separate thousands. It was read as a decimal point. If "
            f"{example.replace('.', '')} is meant, save the column without separators."
        )
