"""A last look at a time series, whatever read it, for rows and columns that are no signal."""

import numpy as np

from connreg.messages import warn

_FAR = 10  # standard deviations
_LEAST_VOLUMES = 10  # of which a spread can be told
_LEAST_REGIONS = 5
_MAD_TO_SD = 1.4826


def censor_zeros(series: np.ndarray) -> np.ndarray:
    """(volumes, regions), with NaN at the volumes that are zero in every region.

    Where zeros are common in the other volumes too, as in counts of events, they are values.
    """
    zero = series == 0
    blank = zero.any(axis=1) & (zero | np.isnan(series)).all(axis=1)
    if blank.all() or not blank.any():
        return series
    others = zero[~blank]
    live = ~others.all(axis=0)
    if others[:, live].mean() > 0.05:
        return series
    warn("Volumes that are zero in every region were taken as censored, and left out.")
    return np.where(blank[:, None], np.nan, series)


def doubt_series(series: np.ndarray, name: str) -> None:
    """Warn of a volume or a column of (volumes, regions) that is unlike all the others."""
    volumes = np.flatnonzero(np.isfinite(series).any(axis=1))
    if len(volumes) < _LEAST_VOLUMES:
        return
    series = series[volumes]
    regions = np.flatnonzero(np.isfinite(series).all(axis=0) & (series != series[0]).any(axis=0))
    series = series[:, regions]
    if (volume := _far_volume(series)) is not None:
        which = {0: "the first volume", len(series) - 1: "the last volume"}
        warn(
            f"In {name}, {which.get(volume, f'volume {volumes[volume] + 1}')} lies far outside "
            "the rest, and can decide every edge. If it holds labels, totals or an artefact, "
            "remove it."
        )
    elif (region := _far_region(series)) is not None:
        warn(
            f"In {name}, region {regions[region] + 1} is unlike all the others. If it holds "
            "times, labels or a confound, remove it."
        )


def _far_volume(series: np.ndarray) -> int | None:
    """A volume's distance is the median over regions of |x - median| / robust SD.

    Motion makes spikes too. So one within a run counts only if its squared distance exceeds the
    number of volumes, when it holds more variance than all the others together.
    """
    deviations = np.abs(series - _medians(series.T))
    spread = _MAD_TO_SD * _medians(deviations.T)
    if np.count_nonzero(spread) < 2:
        return None
    distance = _medians(deviations[:, spread > 0] / spread[spread > 0])
    limit = np.full(len(series), max(2 * _FAR, np.sqrt(len(series))))
    limit[[0, -1]] = _FAR
    worst = int(np.argmax(distance / limit))
    return worst if distance[worst] > limit[worst] else None


def _medians(rows: np.ndarray) -> np.ndarray:
    """Of each row of finite values. Sorting is several times faster than np.median's selection."""
    ordered, length = np.sort(rows), rows.shape[1]
    return (ordered[:, (length - 1) // 2] + ordered[:, length // 2]) / 2


def _far_region(series: np.ndarray) -> int | None:
    """The only column that always rises, or an outer one of another level or scale."""
    rising = np.flatnonzero((np.diff(series, axis=0) > 0).all(axis=0))
    if len(rising) == 1:
        return int(rising[0])
    if series.shape[1] < _LEAST_REGIONS:
        return None
    levels, spreads = series.mean(axis=0), series.std(axis=0)
    for j in (0, len(levels) - 1):
        level, spread = np.delete(levels, j), np.delete(spreads, j)
        moved = abs(levels[j] - np.median(level)) > _FAR * (np.ptp(level) + spread.max())
        if moved or not spread.min() / _FAR < spreads[j] < _FAR * spread.max():
            return j
    return None
