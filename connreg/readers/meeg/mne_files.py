"""MNE's forward and epochs files, and whether a pair of them describes the same sensors."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import inform, warn
from connreg.readers.faults import blamed_on
from connreg.readers.files import first_bytes

_TOLERATED_SHIFT = 0.001  # in metres, of a MEG sensor against the head


@dataclass(frozen=True)
class SensorFile:
    """What a gain file or an epochs file says. Plain arrays say nothing of their channels."""

    values: np.ndarray
    channels: tuple[str, ...] = ()
    bad: tuple[str, ...] = ()
    projections: tuple[dict[str, float], ...] = ()  # directions to remove, by channel
    extras: dict[str, np.ndarray] = field(default_factory=dict)
    eeg: tuple[str, ...] = ()
    meg_grades: dict[str, int] = field(default_factory=dict)  # of gradient compensation
    meg_places: dict[str, np.ndarray] = field(default_factory=dict)  # in the head's frame


def read_forward(path: Path, orientations: int | None) -> SensorFile:
    with _reading(path) as mne:
        forward = mne.read_forward_solution(path, verbose="error")
        fixed = mne.forward.is_fixed_orient(forward)
        if fixed and orientations == 3:
            raise ConnregError(
                "its sources have one fixed orientation each", "Leave out --orientations 3.", path
            )
        if not fixed and orientations == 1:
            forward = _along_normals(mne, forward, path)
        return SensorFile(
            np.array(forward["sol"]["data"], dtype=float),
            tuple(forward["sol"]["row_names"]),
            extras={"source_positions": forward["source_rr"]},
            **_sensors(mne, forward["info"]),
        )


def read_epochs(path: Path) -> SensorFile:
    with _reading(path) as mne:
        epochs = mne.read_epochs(path, proj=False, verbose="error")
        picks = mne.pick_types(epochs.info, meg=True, eeg=True, ref_meg=False, exclude=())
        if (conditions := len(set(epochs.events[:, 2]))) > 1:
            warn(
                f"{path.name} holds {conditions} conditions, pooled as repetitions of one response."
            )
        return SensorFile(
            epochs.get_data(picks=picks, verbose="error"),
            tuple(epochs.ch_names[pick] for pick in picks),
            projections=tuple(
                dict(zip(item["data"]["col_names"], row, strict=True))
                for item in epochs.info["projs"]
                for row in item["data"]["data"]
            ),
            extras={"times": epochs.times},
            **_sensors(mne, epochs.info),
        )


def check_same_meg(
    forward: SensorFile, trials: SensorFile, channels: tuple[str, ...], epochs_path: Path
) -> None:
    """Refuse another compensation grade, as MNE does, and warn of another head position."""
    shifts = [0.0]
    for name in channels:
        if name in forward.meg_grades and name in trials.meg_grades:
            modelled, recorded = forward.meg_grades[name], trials.meg_grades[name]
            if modelled != recorded:
                raise ConnregError(
                    f"the epochs have compensation grade {recorded}, and the forward model has "
                    f"grade {modelled}",
                    "Compute the forward model from these epochs, or call MNE's "
                    f"apply_gradient_compensation({modelled}) on them.",
                    epochs_path,
                )
        if name in forward.meg_places and name in trials.meg_places:
            shifts.append(float(np.linalg.norm(forward.meg_places[name] - trials.meg_places[name])))
    if max(shifts) > _TOLERATED_SHIFT:
        warn(
            "The forward model and the epochs have different head positions (dev_head_t): the "
            f"sensors are up to {1000 * max(shifts):.0f} mm apart, which displaces the sources. "
            "Compute the forward model from these epochs."
        )


@contextmanager
def _reading(path: Path) -> Iterator[Any]:
    """Yield the mne module, and explain whatever it raises."""
    first_bytes(path)
    try:
        import mne
    except ImportError:
        raise ConnregError("reading it needs MNE", "Install connreg's `mne` extra.", path) from None
    remedy = "Give --gain a -fwd.fif file, and --epochs an -epo.fif file."
    with blamed_on(path, "MNE cannot read it", remedy):
        yield mne


def _along_normals(mne: Any, forward: Any, path: Path) -> Any:
    if any(space["type"] == "vol" for space in forward["src"]):
        raise ConnregError(
            "its sources fill a volume, and have no normals to fix their orientations to",
            "Leave out --orientations 1, or give a forward model on the cortical surface.",
            path,
        )
    inform("Fixing each source's orientation along its normal.")
    forward = mne.convert_forward_solution(forward, force_fixed=True, verbose="error")
    normals = forward["source_nn"]
    if len(normals) > 1 and np.allclose(normals, normals[0]):
        warn(
            f"All sources in {path.name} have the same normal, as on a grid, so all dipoles now "
            "point one way. Leave out --orientations 1 unless that is meant."
        )
    return forward


def _sensors(mne: Any, info: Any) -> dict[str, Any]:
    """The fields of a SensorFile that describe its channels."""
    kinds = mne.io.constants.FIFF
    meg = [channel for channel in info["chs"] if channel["kind"] == kinds.FIFFV_MEG_CH]
    places = {}
    if (to_head := info.get("dev_head_t")) is not None:
        places = {c["ch_name"]: mne.transforms.apply_trans(to_head, c["loc"][:3]) for c in meg}
    return {
        "bad": tuple(info["bads"]),
        "eeg": tuple(c["ch_name"] for c in info["chs"] if c["kind"] == kinds.FIFFV_EEG_CH),
        # FIF keeps the grade in the upper 16 bits of the coil's type.
        "meg_grades": {c["ch_name"]: int(c["coil_type"]) >> 16 for c in meg},
        "meg_places": places,
    }
