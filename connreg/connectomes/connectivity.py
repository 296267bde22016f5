"""Time series to connectivity, and the transforms of its values."""

import numpy as np

from connreg.errors import ConnregError

_LEAST_VOLUMES = 5
DESCRIPTIONS = {
    "correlation": "Pearson's correlation",
    "covariance": "the sample covariance",
    "partial-correlation": "partial correlation, from the Ledoit-Wolf shrinkage estimate of the "
    "standardised series' covariance",
}


def connectivity(series: np.ndarray, kind: str) -> tuple[np.ndarray, int]:
    """The matrix of (volumes, nodes), NaN for flat or missing nodes, and the volumes used.

    Volumes that are missing altogether were censored, and are skipped.
    """
    finite = np.isfinite(series)
    series = np.asarray(series[finite.any(axis=1)], dtype=float)
    if len(series) < _LEAST_VOLUMES:
        raise ConnregError(
            f"it has data at only {len(series)} time points",
            "Give whole runs; if these are matrices, say so with --input-type matrix.",
        )
    with np.errstate(invalid="ignore"):
        centred = series - series.mean(axis=0)
        spread = centred.std(axis=0, ddof=1)
        usable = spread > 1e-12 * np.abs(series).max(axis=0)
    if usable.sum() < 2:
        raise ConnregError(
            "fewer than two of its regions have a complete, varying signal",
            "Check the file, and that the run overlaps the atlas.",
        )
    signals = centred[:, usable] / (1 if kind == "covariance" else spread[usable])
    if kind == "partial-correlation":
        from sklearn.covariance import ledoit_wolf

        precision = np.linalg.pinv(ledoit_wolf(signals, assume_centered=True)[0], hermitian=True)
        scale = np.sqrt(precision.diagonal())
        values = -precision / np.outer(scale, scale)
    else:
        values = signals.T @ signals / (len(signals) - 1)
    matrix = np.full((len(usable), len(usable)), np.nan)
    matrix[np.ix_(usable, usable)] = (values + values.T) / 2
    return matrix, len(series)


def apply_transform(edges: np.ndarray, transform: str, file: str) -> np.ndarray:
    if transform == "fisher-z":
        if np.any(np.abs(edges) > 1 + 1e-5):
            raise ConnregError(
                f"it has values up to {np.nanmax(np.abs(edges)):.3g}, which are not correlations",
                "Leave out --transform fisher-z; they may be Fisher z already.",
                file,
            )
        return np.arctanh(np.clip(edges, -1 + 1e-7, 1 - 1e-7))
    if transform == "log1p":
        if np.any(edges < 0):
            raise ConnregError(
                "it has negative values", "Leave out --transform log1p, which is for counts.", file
            )
        return np.log1p(edges)
    return edges
