"""The searches for repeated and for mislabelled scans: false alarms, detection and cost."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import connreg
from benchmarks.common import cpu_time, print_table, real_data
from connreg.cli.main import main as command
from connreg.study.reliability import are_suspect, best_matches
from connreg.study.selection.duplicates import find_duplicates
from connreg.study.selection.fingerprints import take_fingerprints
from connreg.study.selection.repeats import find_repeats

COHORTS = {
    "Pixar": "pixar/timeseries",
    "ABIDE, NYU": "abide/nyu",
    "ABIDE, 15 scanners": "abide/multisite.npz",
    "HCP": "hcp/bbnet68_spatial_orientation.mat",
    "Pain": "pain/timeseries",
    "MS, FA": "ms/FA.npz",
    "MS, GM": "ms/GM.npz",
    "MS, RS": "ms/RS.npz",
    "Mice": "mice/edgelists",
}


@cache
def edges_of(path: Path) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        output = f"{folder}/connectomes.h5"
        built = CliRunner().invoke(command, ["build-connectomes", str(path), "-j1", "-o", output])
        assert built.exit_code == 0, built.output
        return connreg.load(output).edges


def search(edges: np.ndarray) -> list[list[int]]:
    return find_repeats(edges, np.arange(len(edges)))


def false_alarms(data: Path, rng: np.random.Generator) -> Iterator[list]:
    """Sets in each whole cohort; then, without those, in random parts, whose sites are small."""
    for name, path in COHORTS.items():
        edges = edges_of(data / path)
        rows = np.arange(len(edges))
        copies = find_duplicates(edges, rows)
        rows = np.setdiff1d(rows, [place for each in copies for place in each.places[1:]])
        sets = [rows[each] for each in find_repeats(edges, rows)]
        rows = np.setdiff1d(rows, [row for each in sets for row in each[1:]])
        alarms = [
            sum(bool(find_repeats(edges, rng.permutation(rows)[:n])) for _ in range(50))
            for n in (12, 25, 60)
        ]
        least = min((np.corrcoef(edges[each])[0, 1] for each in sets), default="")
        yield [name, len(copies), len(sets), least, *alarms]


def split_halves(folder: Path) -> np.ndarray:
    """(people, 2, edges): the correlations in each half of each time series."""
    halves = []
    for path in sorted(folder.iterdir()):
        series = np.load(path) if path.suffix == ".npy" else np.loadtxt(path, skiprows=1)
        upper = np.triu_indices(series.shape[1], 1)
        with np.errstate(invalid="ignore"):
            halves.append([np.corrcoef(half.T)[upper] for half in np.array_split(series, 2)])
    return np.array(halves, dtype=np.float32)


def detection(scans: np.ndarray, rng: np.random.Generator) -> list:
    """Pairs found when everyone is repeated; then in 20 cohorts with three repeats each."""
    n, found, warned = len(scans), 0, 0
    whole = search(np.vstack([scans[:, 0], scans[:, 1]]))
    n_whole = sum([i, n + i] in whole for i in range(n))
    for _ in range(20):
        drawn = scans[rng.permutation(n)]
        sets = search(np.vstack([drawn[:, 0], drawn[:3, 1]]))
        number = sum([i, n + i] in sets for i in range(3))
        found, warned = found + number, warned + (number > 0)
    return [f"{n_whole} of {n}", found, warned]


def mislabelling(scans: np.ndarray, rng: np.random.Generator) -> list:
    """Scans identified and named with the true labels; then in 20 cohorts with one swap each."""
    n = len(scans)
    places, points = take_fingerprints(scans.reshape(2 * n, -1), np.arange(2 * n), n)
    own, other, _ = best_matches(points, places // 2)
    found = wrong = 0
    for _ in range(20):
        people, swapped = np.arange(2 * n) // 2, rng.choice(n, 2, replace=False)
        people[2 * swapped + 1] = swapped[::-1]
        named = places[are_suspect(*best_matches(points, people[places])[:2])]
        found += np.isin(2 * swapped + 1, named).sum()
        wrong += np.sum(~np.isin(named // 2, swapped))
    return [f"{np.sum(own > other)} of {len(own)}", are_suspect(own, other).sum(), found, wrong]


def relatives(edges: np.ndarray, r: float, rng: np.random.Generator) -> np.ndarray:
    """Pairs whose departures from the mean correlate at r, each mixed from two real people."""
    one, other = np.split(rng.permutation(edges)[: len(edges) // 2 * 2] - edges.mean(axis=0), 2)
    return edges.mean(axis=0) + np.stack([one, r * one + (1 - r**2) ** 0.5 * other], axis=1)


def cost(n: int, rng: np.random.Generator) -> list:
    """100 nodes, and five hidden pairs that correlate at 0.5."""
    edges = rng.standard_normal((n, 4950), dtype=np.float32)
    edges[-5:] = 0.5 * edges[:5] + 0.75**0.5 * edges[-5:]
    tracemalloc.start()
    seconds, sets = cpu_time(lambda: search(edges))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    part = edges[:4000]
    gram = cpu_time(lambda: part @ part.T)[0] * (n / len(part)) ** 2
    found = sum([i, n - 5 + i] in sets for i in range(5))
    return [n, seconds, gram, round(peak / 1e6), found, len(sets) - found]


def main() -> None:
    rng = np.random.default_rng(0)
    if data := real_data():
        parts = [f"Alarms in 50 parts of {n}" for n in (12, 25, 60)]
        header = ["Cohort", "Copies", "Further sets", "Their least r", *parts]
        print_table(header, false_alarms(data, rng))
        cohorts = {"Retest": edges_of(data / "retest/graphs").reshape(21, 2, -1)}
        for name in ("Pixar", "ABIDE, NYU", "Pain"):
            cohorts[f"{name}, halves"] = split_halves(data / COHORTS[name])
        print_table(
            ["Scans", "Identified", "Named", "Swapped scans named, of 40", "Others named"],
            ([name, *mislabelling(scans, rng)] for name, scans in cohorts.items()),
        )
        for r in (0.2, 0.3, 0.5):
            cohorts[f"Pixar, relatives at {r}"] = relatives(
                edges_of(data / COHORTS["Pixar"]), r, rng
            )
        print_table(
            ["Scans", "All repeated", "Three repeated: pairs of 60", "Cohorts warned of 20"],
            ([name, *detection(scans, rng)] for name, scans in cohorts.items()),
        )
    print_table(
        ["Participants", "Seconds", "Gram matrix, scaled up", "MB", "Pairs of 5", "False sets"],
        (cost(n, rng) for n in (1_000, 10_000, 40_000)),
    )


if __name__ == "__main__":
    main()
