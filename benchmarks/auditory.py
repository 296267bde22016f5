"""Two simulated auditory sources, through a real MEG gain and real noise: who finds them?"""

import logging
import sys
from pathlib import Path

import numpy as np

from benchmarks.common import print_table, real_data
from connreg.messages import log
from connreg.readers.meeg.recordings import Recording
from connreg.steps.localize import Settings, localize

# Near Heschl's gyri, in the head's coordinates, in metres.
TARGETS = np.array([[-0.055, 0.010, 0.055], [0.055, 0.010, 0.055]])


def auditory(file: Path, sensors: str, amplitude: float, seed: int) -> tuple[Recording, np.ndarray]:
    """50 repetitions of 5 Hz dipoles, each along its best-seen orientation; and their sources."""
    with np.load(file) as arrays:
        used, positions = arrays["channel_types"] == sensors, arrays["source_positions"]
        projector = arrays["projector"].astype(float)
        gain = (projector @ arrays["gain"])[used].reshape(used.sum(), -1, 3)
        covariance = (projector @ arrays["noise_cov"] @ projector.T)[np.ix_(used, used)]
    sources = np.linalg.norm(positions - TARGETS[:, None], axis=2).argmin(axis=1)
    waves = amplitude * np.sin(2 * np.pi * 5 * np.linspace(0, 0.4, 100) + [[0], [1]])
    fields = np.column_stack([gain[:, j] @ np.linalg.svd(gain[:, j])[2][0] for j in sources])
    variances, axes = np.linalg.eigh(covariance)
    noise = np.random.default_rng(seed).normal(size=(50, len(gain), 100))
    epochs = fields @ waves + axes * np.sqrt(np.maximum(variances, 0)) @ noise
    return Recording(gain, epochs, positions=positions), sources


def main(file: Path) -> None:
    log.setLevel(logging.ERROR)
    rows = []
    for sensors, amplitude in [(s, a) for s in ("grad", "mag") for a in (2e-9, 5e-9, 1e-8)]:
        row = [sensors, f"{amplitude * 1e9:g}"]
        for model in ("clar", "mtl"):
            both, misses = 0, []
            for seed in range(10):
                recording, true = auditory(file, sensors, amplitude, seed)
                found = localize(recording, Settings(file, file, model, sources=2), {}).active
                places = recording.positions
                both += len(set(np.sign(places[found, 0]))) == 2
                misses += [np.linalg.norm(places[found] - places[j], axis=1).min() for j in true]
            row += [f"{both} of 10", f"{1e3 * np.mean(misses):.0f}"]
        rows.append(row)
    titles = [
        f"{model}: {what}" for model in ("`clar`", "`mtl`") for what in ("both sides", "miss, mm")
    ]
    print_table(("Sensors", "nAm", *titles), rows)


if __name__ == "__main__":
    if (data := real_data()) is None:
        sys.exit("Set CONNREG_TEST_DATA to the folder of real data.")
    main(data / "meg" / "arrays.npz")
