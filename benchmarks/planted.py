"""Studies with a known effect, planted in real matrices.

Thirty nodes and n participants are drawn from a real cohort. A clique of six nodes follows an
outcome that is drawn at random, by so much that each of its 15 edges has about the same t at
every n. Without the real data, simulated correlations take the matrices' place.
"""

import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import studies
from benchmarks.null_designs import Drawn, Rng
from connreg import load
from connreg.layout import Layout

NODES = 30
LAYOUT = Layout(NODES, NODES, True)
TRUTH = (LAYOUT.pairs[0] < 6) & (LAYOUT.pairs[1] < 6)
Outcome = Callable[[Rng, int], np.ndarray]


@cache
def cohort(name: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The matrices of ABIDE's NYU, with their real age and motion, or of Pixar."""
    with tempfile.TemporaryDirectory() as folder:
        if (settings := studies.real_study(name, Path(folder))) is None:
            rng = np.random.default_rng(0)
            matrices = load(studies.lifelike(Path(folder), 175, 60).connectomes).matrices
            return matrices, {"age": rng.uniform(6, 40, 175), "motion": rng.lognormal(size=175)}
        built = load(settings.connectomes)
    complete = np.flatnonzero(~np.isnan(built.edges).any(axis=1))
    if name != "ABIDE NYU":
        return built.matrices[complete], {}
    table = pd.read_csv(settings.study.participants[0]).set_index("FILE_ID")
    rows = table.loc[[built.participant_ids[row] for row in complete]]
    covariates = {"age": rows.AGE_AT_SCAN.to_numpy(), "motion": rows.func_mean_fd.to_numpy()}
    return built.matrices[complete], covariates


def design(name: str, outcome: Outcome, adjusted: bool = False) -> Callable[..., Drawn]:
    def draw(rng: Rng, n: int, t: float = 3.0, truth: np.ndarray = TRUTH) -> Drawn:
        matrices, known = cohort(name)
        rows, nodes = rng.permutation(len(matrices))[:n], rng.permutation(matrices.shape[1])[:NODES]
        edges = LAYOUT.pack(matrices[np.ix_(rows, nodes, nodes)]).astype(float)
        y, covariates = outcome(rng, n), {k: v[rows] for k, v in known.items() if adjusted}
        edges += truth * t * edges.std(axis=0) * ((y - y.mean()) / y.std() / np.sqrt(n))[:, None]
        for values in covariates.values():
            y = y + 0.4 * (values - values.mean()) / values.std()
        return Drawn(edges, {"y": y, **covariates}, {"covariates": tuple(covariates)})

    return draw


PLANTED = {
    "Equal groups": design("ABIDE NYU", lambda _, n: np.arange(n) % 2),
    "One patient for four controls": design("Pixar, age", lambda _, n: (np.arange(n) % 5 == 0) * 1),
    "A score, given age and motion": design("ABIDE NYU", lambda rng, n: rng.normal(size=n), True),
    "A skewed score": design("Pixar, age", lambda rng, n: rng.lognormal(sigma=0.8, size=n)),
}
