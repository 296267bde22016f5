"""A small resting-state study: correlated time series in named networks, with planted cliques."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from connreg.results.connectomes import Nodes

# Three right-hemisphere positions for each network, in mm. The left hemisphere mirrors them.
_NETWORKS = {
    "Visual": ((12, -88, 4), (32, -78, -10), (24, -82, 28)),
    "Somatomotor": ((40, -22, 56), (56, -10, 28), (10, -28, 66)),
    "Attention": ((26, -60, 54), (28, -4, 56), (50, -60, -6)),
    "Control": ((42, 34, 26), (46, -50, 44), (32, 54, 4)),
    "Default": ((8, 52, 12), (8, -54, 28), (58, -14, -18)),
}
# Each clique's nodes, and whether patients' are more or less tightly coupled.
CLIQUES = (((24, 25, 26, 27, 28), 1), ((6, 9, 12, 15), -1))
_VOLUMES = 100


@dataclass(frozen=True)
class Demo:
    nodes: Nodes
    series: np.ndarray  # (n, volumes, nodes)
    participants: dict[str, list[str]]
    truth: np.ndarray  # (nodes, nodes): marks each planted edge
    people: np.ndarray | None = None  # (n,): whose each scan is, where there are sessions


def demo(rng: np.random.Generator, n: int = 100, signal: float = 1.0) -> Demo:
    """Each region mixes a global signal, its network's, its mirror image's and its own noise.

    A clique's regions share one more signal, whose strength follows a latent severity. That
    drives `group` and `score`. Age weakens every network a little.
    """
    nodes = demo_nodes()
    p = len(nodes.names)
    patient = rng.permutation(n) % 2
    age = np.clip(rng.normal(38 + 3 * patient, 11), 18, 75)
    severity = 2 * patient - 1 + 0.6 * rng.normal(size=(len(CLIQUES), n))

    series = background(rng, age, np.arange(n))
    truth = np.zeros((p, p))
    for (members, sign), level in zip(CLIQUES, severity, strict=True):
        add_clique(rng, series, members, 0.45 + 0.2 * signal * sign * level)
        truth[np.ix_(members, members)] = sign if signal else 0
    score = 20 + 5 * severity.mean(axis=0) + 0.1 * (age - 40) + 2 * rng.normal(size=n)
    participants = {
        "group": ["patient" if value else "control" for value in patient],
        "score": [f"{value:.1f}" for value in score],
        "age": [f"{value:.0f}" for value in age],
        "sex": rng.choice(["F", "M"], n).tolist(),
    }
    return Demo(nodes, series, participants, truth * (1 - np.eye(p)))


def background(rng: np.random.Generator, age: np.ndarray, people: np.ndarray) -> np.ndarray:
    """(scans, volumes, nodes) without any clique. A participant's scans share their strengths."""
    n, p = len(age), 6 * len(_NETWORKS)
    network, pair = np.arange(p) // 6, np.arange(p) // 6 * 3 + np.arange(p) % 3
    own = rng.normal(size=(people.max() + 1, 1, p))[people]
    strength = 0.7 - 0.003 * (age[:, None, None] - 40) + 0.07 * own
    series = _signals(rng, n, p) + 0.35 * _signals(rng, n, 1)
    series += 0.45 * _signals(rng, n, p // 2)[..., pair]
    return series + strength * _signals(rng, n, len(_NETWORKS))[..., network]


def add_clique(
    rng: np.random.Generator, series: np.ndarray, members: tuple[int, ...], variances: np.ndarray
) -> None:
    """Give these nodes one more signal to share, with a variance for each scan."""
    coupling = np.sqrt(np.clip(variances, 0, None))
    series[..., members] += coupling[:, None, None] * _signals(rng, len(series), 1)


def _signals(rng: np.random.Generator, n: int, count: int) -> np.ndarray:
    return lfilter([0.92], [1, -0.4], rng.normal(size=(n, _VOLUMES, count)), axis=1)


def demo_nodes() -> Nodes:
    rows = [
        (f"{side}_{network}_{number}", network, (sign * x, y, z))
        for network, places in _NETWORKS.items()
        for side, sign in (("L", -1), ("R", 1))
        for number, (x, y, z) in enumerate(places, 1)
    ]
    names, networks, coordinates = zip(*rows, strict=True)
    return Nodes(names, networks, np.array(coordinates, dtype=float))
