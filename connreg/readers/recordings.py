"""A gain matrix and repeated trials, from arrays or from MNE's files, on the same sensors."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import count, inform, listing, warn
from connreg.readers.binary_arrays import choose, numbers, variables
from connreg.readers.files import extension, first_bytes

_GAIN_NAMES = ("gain", "Gain", "leadfield", "G", "L", "X")
_EPOCH_NAMES = ("epochs", "trials", "data", "Y")


@dataclass(frozen=True)
class Recording:
    gain: np.ndarray  # (sensors, sources, orientations)
    epochs: np.ndarray  # (repetitions, sensors, times)
    channels: tuple[str, ...] = ()
    times: np.ndarray | None = None
    positions: np.ndarray | None = None


@dataclass(frozen=True)
class _Part:
    """What one of the two files says."""

    values: np.ndarray
    channels: tuple[str, ...] = ()
    bad: tuple[str, ...] = ()
    projections: tuple[dict[str, float], ...] = ()  # directions to remove, by channel
    extras: dict[str, np.ndarray] = field(default_factory=dict)


def split_variable(path: Path) -> tuple[Path, str | None]:
    """'data.mat:G' names the variable G of data.mat."""
    name, colon, variable = path.name.rpartition(":")
    return (
        (path.with_name(name), variable) if colon and name and not path.exists() else (path, None)
    )


def read_recording(gain_path: Path, epochs_path: Path, orientations: int | None) -> Recording:
    forward = _read(gain_path, _GAIN_NAMES, (2, 3), _mne_forward)
    trials = _read(epochs_path, _EPOCH_NAMES, (3, 2), _mne_epochs)
    gain, epochs = forward.values, trials.values.reshape(-1, *trials.values.shape[-2:])
    channels = trials.channels or forward.channels
    if forward.channels and trials.channels:
        channels = tuple(name for name in trials.channels if name in forward.channels)
        if not channels:
            raise ConnregError(
                f"it shares no channel with {gain_path}", "Give that recording's own.", epochs_path
            )
        if absent := [n for n in trials.channels if n not in channels and n not in trials.bad]:
            warn(f"The gain lacks {count(len(absent), 'channel')}, left out: {listing(absent)}.")
        gain = gain[[forward.channels.index(name) for name in channels]]
        epochs = epochs[:, [trials.channels.index(name) for name in channels]]
    if len(gain) != epochs.shape[1]:
        raise ConnregError(
            f"the epochs have shape {trials.values.shape}, and the gain in {gain_path} has shape "
            f"{forward.values.shape}",
            "Give (repetitions, sensors, times) and (sensors, sources), with the same sensors.",
            epochs_path,
        )
    if bad := [name for name in channels if name in (*trials.bad, *forward.bad)]:
        inform(f"Dropping the bad channels {listing(bad)}.")
        good = ~np.isin(channels, bad)
        gain, epochs, channels = (
            gain[good],
            epochs[:, good],
            tuple(np.array(channels)[good].tolist()),
        )
    for values, path in ((gain, gain_path), (epochs, epochs_path)):
        if not np.isfinite(values).all() or not values.any():
            raise ConnregError(
                "its values are not finite, or all zero", "Remove such channels or trials.", path
            )
    projector = _projector(trials.projections, channels, forward.extras.get("projector"), len(gain))
    if projector is not None:
        gain, epochs = np.tensordot(projector, gain, 1), projector @ epochs
    positions = forward.extras.get("source_positions")
    gain = _oriented(gain, orientations, positions, gain_path)
    times = trials.extras.get("times", np.empty(0)).ravel()
    return Recording(
        gain,
        epochs,
        channels,
        times if len(times) == epochs.shape[2] else None,
        positions if positions is not None and positions.shape == (gain.shape[1], 3) else None,
    )


def _read(given: Path, usual: tuple[str, ...], ranks: tuple[int, ...], mne_reader: Any) -> _Part:
    path, name = split_variable(given)
    if extension(path) == ".fif":
        first_bytes(path)
        try:
            import mne
        except ImportError:
            raise ConnregError(
                "reading it needs MNE", "Install connreg's `mne` extra.", path
            ) from None
        try:
            return mne_reader(mne, path)
        except Exception as error:  # MNE raises many kinds for a file of the wrong sort
            raise ConnregError(
                f"MNE cannot read it ({error})",
                "Give --gain a -fwd.fif file, and --epochs an -epo.fif file.",
                path,
            ) from None
    with variables(path) as found:
        name = name or next((key for key in usual if key in found), None)
        preferred = (
            ranks[:1]
            if not name and any(len(v.shape) == ranks[0] for v in found.values())
            else ranks
        )
        name = choose(found, name, path, preferred, f"{path.name}:NAME")
        extras: dict[str, np.ndarray] = {
            key: np.array(numbers(found, key, path), dtype=float)
            for key in ("source_positions", "projector", "times")
            if key in found and found[key].numeric
        }
        return _Part(np.array(numbers(found, name, path), dtype=float), extras=extras)


def _mne_forward(mne: Any, path: Path) -> _Part:
    forward = mne.read_forward_solution(path, verbose="error")
    return _Part(
        np.array(forward["sol"]["data"], dtype=float),
        tuple(forward["sol"]["row_names"]),
        tuple(forward["info"]["bads"]),
        extras={"source_positions": forward["source_rr"]},
    )


def _mne_epochs(mne: Any, path: Path) -> _Part:
    epochs = mne.read_epochs(path, proj=False, verbose="error")
    picks = mne.pick_types(epochs.info, meg=True, eeg=True, ref_meg=False, exclude=())
    if len(present := set(epochs.events[:, 2])) > 1:
        warn(f"{path.name} holds {len(present)} conditions, pooled as repetitions of one response.")
    return _Part(
        epochs.get_data(picks=picks, verbose="error"),
        tuple(epochs.ch_names[pick] for pick in picks),
        tuple(epochs.info["bads"]),
        tuple(
            dict(zip(item["data"]["col_names"], row, strict=True))
            for item in epochs.info["projs"]
            for row in item["data"]["data"]
        ),
        {"times": epochs.times},
    )


def _projector(
    projections: tuple[dict[str, float], ...],
    channels: tuple[str, ...],
    stored: np.ndarray | None,
    n: int,
) -> np.ndarray | None:
    """Built on the channels that remain, and so right for data that were projected before."""
    vectors = np.array([[item.get(name, 0) for name in channels] for item in projections], float)
    if vectors.any():
        vectors = vectors[vectors.any(axis=1)]
        unit = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        # Not an SVD: that would leak rounding error between sensors of very different units.
        inform(f"Applying {count(len(unit), 'projector')} to the data and the gain.")
        return np.eye(n) - unit.T @ np.linalg.pinv(unit @ unit.T, rcond=1e-4) @ unit
    if stored is not None and stored.shape == (n, n):
        inform("Applying the gain file's `projector` to the data and the gain.")
        return stored
    return None


def _oriented(
    gain: np.ndarray, orientations: int | None, positions: np.ndarray | None, path: Path
) -> np.ndarray:
    columns = gain[0].size
    if orientations is None:
        free = positions is not None and 3 * len(positions) == columns
        orientations = gain.shape[2] if gain.ndim == 3 else 3 if free else 1
    if orientations not in (1, 3) or columns % orientations:
        raise ConnregError(
            f"its shape is {gain.shape}, which does not give each source {orientations} "
            "orientations"
            if orientations == 3
            else f"its shape is {gain.shape}",
            "Give (sensors, sources), with a source's three columns together if it has three.",
            path,
        )
    return gain.reshape(len(gain), -1, orientations)
