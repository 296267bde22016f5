"""A last look at the cohort's connectomes, whichever reader they came from."""

from dataclasses import replace

import numpy as np

from connreg.messages import count, inform, listing, warn
from connreg.preparation.quality import Quality, measure_quality
from connreg.results.connectomes import Connectomes

_NEAR_ONE = 0.95


def with_quality(result: Connectomes) -> Connectomes:
    """Add the measures of quality, and name the connectomes that are doubtful."""
    quality = measure_quality(result)
    rows = zip(result.participant_ids, result.sessions, strict=True)
    names = np.array([f"{who} {session}".strip() for who, session in rows])
    _report_outliers(quality, names)
    _report_correlations_near_one(result, quality.measures["mean_edge"], names)
    return replace(result, measures=result.measures | quality.measures)


def _report_outliers(quality: Quality, names: np.ndarray) -> None:
    if len(outliers := np.flatnonzero(quality.measures["outlier"])):
        named = [
            f"{names[row]} ({' and '.join(f for f, has in quality.faults.items() if has[row])})"
            for row in outliers
        ]
        warn(
            f"The cohort has {count(len(named), 'outlier')} in quality: {listing(named, 10)}. "
            "Look at those scans; the report lists them all. An outlier takes part in a study "
            "unless you give --where 'outlier = 0'."
        )
    if quality.grouped.any():
        inform(
            "These differ from most connectomes, but as a group, and so are not marked as "
            f"outliers: {listing(names[quality.grouped], 6)}. If they share a site, give a study "
            "--site. If they share nothing, look at how they were processed."
        )


def _report_correlations_near_one(
    result: Connectomes, means: np.ndarray, names: np.ndarray
) -> None:
    is_fisher = result.recipe.transform == "fisher-z"
    suspects = []
    for row in np.flatnonzero(means > 0.8):
        values = result.edges[row][~np.isnan(result.edges[row])]
        values = np.tanh(values) if is_fisher else values
        could_be = len(values) >= 3 and values.max() <= 1.001 and np.any(values % 1)
        if could_be and np.median(values) > _NEAR_ONE:
            suspects.append(names[row])
    if suspects:
        warn(
            f"Most edges lie between {_NEAR_ONE} and 1 in {count(len(suspects), 'connectome')} "
            f"({listing(suspects, 5)}), as no brain's correlations do. Time series give that when "
            "a row of labels or zeros is taken for a volume, when time and regions are exchanged, "
            "or when a drift was not removed. Check the files, and how they were made."
        )
