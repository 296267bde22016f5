"""nilearn's denoising strategies, with the checks that it leaves to its caller."""

import json
import shutil
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from connreg import reads
from connreg.errors import ConnregError
from connreg.messages import listing, warn
from connreg.readers.files import read_json, stem
from connreg.readers.images.confounds import MOTION

LEAST_FREEDOM = 10  # volumes left over after the regressors
_CUTOFF_SECONDS = 128  # the period of fMRIPrep's high-pass filter
_FILTERING = threading.Lock()  # warning filters belong to the process, so threads take turns


@dataclass(frozen=True)
class Denoising:
    strategy: str  # nilearn's name, perhaps followed by +gsr
    fd_threshold: float
    min_seconds: float

    def clean(
        self, series: np.ndarray, confounds: dict[str, np.ndarray], source: Path, t_r: float
    ) -> np.ndarray:
        """The kept volumes of (volumes, nodes), with the confounds read from ``source`` removed."""
        from nilearn.signal import clean

        if (length := len(next(iter(confounds.values())))) != len(series):
            raise ConnregError(
                f"it has {length} rows, for a run of {len(series)} volumes",
                "Give the confounds of this very run, trimmed as the run was.",
                source,
            )
        regressors, kept = self._select(_with_cosines(confounds, t_r), source)
        kept = kept[np.isfinite(series[kept]).any(axis=1)]  # the others were censored before
        regressors = regressors[kept]
        regressors = regressors[:, (regressors != regressors[:1]).any(axis=0)]
        n_regressors = regressors.shape[1]
        if len(kept) - n_regressors - 1 < LEAST_FREEDOM:
            raise ConnregError(
                f"{len(kept)} of {len(series)} volumes are left for {n_regressors} regressors, "
                "too few degrees of freedom",
                "Use a lighter --denoise strategy, or a higher --fd-threshold.",
            )
        if len(kept) * t_r < self.min_seconds:
            raise ConnregError(
                f"only {len(kept) * t_r:.0f} s of data are left, in {len(kept)} of {len(series)} "
                "volumes",
                f"To use runs shorter than {self.min_seconds:g} s, lower --min-seconds.",
            )
        series = series[kept] - series[kept].mean(axis=0)
        usable = np.isfinite(series).all(axis=0)
        before = series[:, usable]
        after = clean(
            before,
            detrend=False,
            standardize=None,
            confounds=regressors if n_regressors else None,
            filter=False,
            t_r=t_r,
        )
        # Of a parcel that the confounds explain, only rounding error remains.
        series[:, usable] = after * (after.std(axis=0) > 1e-7 * before.std(axis=0))
        return series

    def describe(self) -> str:
        name = self.strategy.removesuffix("+gsr")
        text = f"Confounds were regressed out by nilearn's '{name}' strategy"
        if name != self.strategy:
            text += ", with the global signal"
        if name == "scrubbing":
            text += (
                f"; volumes with framewise displacement above {self.fd_threshold:g} mm or "
                "standardised DVARS above 1.5 were removed, with stretches of under five volumes"
            )
        return (
            f"{text}. Runs left with under {self.min_seconds:g} s or {LEAST_FREEDOM} degrees of "
            "freedom were excluded."
        )

    def _select(
        self, confounds: dict[str, np.ndarray], source: Path
    ) -> tuple[np.ndarray, np.ndarray]:
        """The strategy's regressors, and the indices of the volumes that it keeps."""
        from nilearn.interfaces.fmriprep import load_confounds_strategy

        name = self.strategy.removesuffix("+gsr")
        options: dict[str, object] = {"global_signal": "basic"} if name != self.strategy else {}
        if name == "scrubbing":
            options |= {"fd_threshold": self.fd_threshold, "std_dvars_threshold": 1.5, "scrub": 5}
        self._check_columns(confounds, source)
        with (
            _stage_confounds(confounds, source, name) as image,
            _FILTERING,
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            try:
                frame, kept = load_confounds_strategy(image, name, **options)
            except (ValueError, LookupError, TypeError, AttributeError) as error:
                reason = " ".join(str(error).replace(str(Path(image).parent), "").split())
                raise ConnregError(
                    f"it does not serve the strategy {self.strategy} ({reason})",
                    "Choose another with --denoise.",
                    source,
                ) from None
        kept = np.arange(len(next(iter(confounds.values())))) if kept is None else np.array(kept)
        if gaps := [column for column in frame if frame[column].iloc[kept].isna().any()]:
            raise ConnregError(
                f"column {min(gaps)} has n/a beyond its first row", "Mend or remake it.", source
            )
        # nilearn fills any gap in the first row, but only a derivative has a reason to lack it.
        measured = [column for column in frame if "derivative" not in column]
        if 0 in kept and (gaps := [c for c in measured if np.isnan(confounds[c][0])]):
            raise ConnregError(
                f"column {min(gaps)} has no value in its first row", "Mend or remake it.", source
            )
        # nilearn's order of columns changes from run to run, and with it the last digits.
        return frame[sorted(frame.columns)].to_numpy(dtype=float), kept

    def _check_columns(self, confounds: dict[str, np.ndarray], source: Path) -> None:
        """nilearn goes on without a motion parameter, and keeps a volume of unknown motion."""
        name = self.strategy.removesuffix("+gsr")
        limited = ["framewise_displacement", "std_dvars"] if name == "scrubbing" else []
        needed = [] if name == "ica_aroma" else [*MOTION, *limited]
        if lacking := [column for column in needed if column not in confounds]:
            raise ConnregError(
                f"it lacks {listing(lacking)}, which the strategy {self.strategy} needs",
                "Give the confounds as fMRIPrep wrote them, or choose another with --denoise.",
                source,
            )
        if gaps := [column for column in limited if np.isnan(confounds[column][1:]).any()]:
            raise ConnregError(
                f"column {gaps[0]} has n/a beyond its first row", "Mend or remake it.", source
            )


def _with_cosines(confounds: dict[str, np.ndarray], t_r: float) -> dict[str, np.ndarray]:
    """Add fMRIPrep's high-pass filter to confounds that lack it.

    Over the n volumes in a steady state, regressor k is cos(pi k (t + 1/2) / n), for t = 0 .. n - 1
    and 0 < k < floor(2 n TR / cutoff). A short run has none.
    """
    if any(name.startswith("cosine") for name in confounds):
        return confounds
    length = len(next(iter(confounds.values())))
    start = sum(name.startswith("non_steady_state") for name in confounds)
    n = length - start
    cosines = {}
    for k in range(1, min(int(2 * n * t_r / _CUTOFF_SECONDS), n)):
        wave = np.cos(np.pi * k * (np.arange(n) + 0.5) / n)
        cosines[f"cosine{k - 1:02}"] = np.concatenate([np.zeros(start), wave])
    if cosines:
        warn(
            "Where confounds have no cosine columns, the high-pass filter was made from the "
            f"repetition time, with fMRIPrep's cutoff of {_CUTOFF_SECONDS} s."
        )
    return confounds | cosines


@contextmanager
def _stage_confounds(
    confounds: dict[str, np.ndarray], source: Path, strategy: str
) -> Iterator[str]:
    """Lay the confounds out as nilearn insists, and yield the name of an imaginary image.

    It finds them only from an image with a modern fMRIPrep name, and finds their JSON by replacing
    every 'tsv' in the path.
    """
    import pandas as pd

    parent = "/tmp" if "tsv" in tempfile.gettempdir() else None
    while "tsv" in (folder := tempfile.mkdtemp(dir=parent)):
        Path(folder).rmdir()
    try:
        table = Path(folder, "sub-1_desc-confounds_timeseries.tsv")
        pd.DataFrame(confounds).to_csv(table, sep="\t", index=False, na_rep="n/a")
        sidecar = source.with_name(f"{stem(source)}.json")
        if strategy == "compcor" and reads.is_file(sidecar):
            table.with_suffix(".json").write_text(json.dumps(read_json(sidecar)))
        description = "smoothAROMAnonaggr" if strategy == "ica_aroma" else "preproc"
        yield str(Path(folder, f"sub-1_desc-{description}_bold.nii.gz"))
    finally:
        shutil.rmtree(folder, ignore_errors=True)
