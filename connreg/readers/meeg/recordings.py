"""A gain matrix and repeated trials, from arrays or from MNE's files, on the same sensors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from connreg import reads
from connreg.errors import ConnregError
from connreg.messages import count, inform, listing, warn
from connreg.readers.arrays.binary_arrays import choose, numbers, variables
from connreg.readers.files import extension
from connreg.readers.meeg.mne_files import SensorFile, check_same_meg, read_epochs, read_forward

_GAIN_NAMES = ("gain", "Gain", "leadfield", "G", "L", "X")
_EPOCH_NAMES = ("epochs", "trials", "data", "Y")


@dataclass(frozen=True)
class Recording:
    gain: np.ndarray  # (sensors, sources, orientations)
    epochs: np.ndarray  # (repetitions, sensors, times)
    channels: tuple[str, ...] = ()
    times: np.ndarray | None = None
    positions: np.ndarray | None = None


def split_variable(path: Path) -> tuple[Path, str | None]:
    """'data.mat:G' names the variable G of data.mat."""
    name, colon, variable = path.name.rpartition(":")
    if colon and name and not reads.is_file(path):
        return path.with_name(name), variable
    return path, None


def read_recording(gain_path: Path, epochs_path: Path, orientations: int | None) -> Recording:
    forward = _read(
        gain_path, _GAIN_NAMES, (2, 3), partial(read_forward, orientations=orientations)
    )
    trials = _read(epochs_path, _EPOCH_NAMES, (3, 2), read_epochs)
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
    check_same_meg(forward, trials, channels, epochs_path)
    for values, path in ((gain, gain_path), (epochs, epochs_path)):
        if not np.isfinite(values).all() or not values.any():
            raise ConnregError(
                "its values are not finite, or all zero", "Remove such channels or trials.", path
            )
    projector = _projector(trials.projections, channels, forward.extras.get("projector"), len(gain))
    eeg = np.array([name in (*trials.eeg, *forward.eeg) for name in channels], dtype=float)
    if eeg.sum() > 1:
        projector = _with_average_reference(projector, eeg)
    if projector is not None:
        gain, epochs = np.tensordot(projector, gain, 1), projector @ epochs
    positions = forward.extras.get("source_positions")
    gain = _orient_gain(gain, orientations, positions, gain_path)
    times = trials.extras.get("times", np.empty(0)).ravel()
    return Recording(
        gain,
        epochs,
        channels,
        times if len(times) == epochs.shape[2] else None,
        positions if positions is not None and positions.shape == (gain.shape[1], 3) else None,
    )


def _read(
    given: Path,
    usual: tuple[str, ...],
    ranks: tuple[int, ...],
    read_fif: Callable[[Path], SensorFile],
) -> SensorFile:
    path, name = split_variable(given)
    if extension(path) == ".fif":
        return read_fif(path)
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
        return SensorFile(np.array(numbers(found, name, path), dtype=float), extras=extras)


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


def _with_average_reference(projector: np.ndarray | None, eeg: np.ndarray) -> np.ndarray:
    """Extend the projector P to remove whatever all EEG channels share.

    The gain's potentials are against infinity, and the data's against some electrode. The two
    differ by a multiple of e, the (sensors,) indicator of the EEG channels. With v = Pe, the
    projector (I - vv'/v'v) P removes e as well as all that P does.
    """
    if projector is None:
        projector = np.eye(len(eeg))
    shared = projector @ eeg
    if np.linalg.norm(shared) < 1e-5 * np.linalg.norm(eeg):
        return projector
    inform("Applying the average reference to the EEG channels of the data and the gain.")
    return projector - np.outer(shared, shared @ projector) / (shared @ shared)


def _orient_gain(
    gain: np.ndarray, orientations: int | None, positions: np.ndarray | None, path: Path
) -> np.ndarray:
    columns = gain[0].size
    if gain.ndim == 3:
        shown = gain.shape[2]
    elif positions is not None and 3 * len(positions) == columns:
        shown = 3
    else:
        shown = 1
    if orientations == 1 and shown == 3:
        warn(
            f"{path.name} has {columns // 3} sources with three orientations and no normals, so "
            f"--orientations 1 treats them as {columns} separate sources."
        )
    if orientations is None:
        orientations = shown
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
