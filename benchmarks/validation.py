"""The level and power of an external validation's test, and the coverage of its interval.

A fixed prediction and the outcome both follow a curve in age and the site. Each family has two
members, who share half of the variance of both.
"""

import numpy as np
from scipy.special import expit

from benchmarks.common import print_table
from connreg.layout import Layout
from connreg.results.connectomes import Connectomes, Nodes, Recipe
from connreg.results.model import Blueprint, TrainedModel, Training
from connreg.steps.validate import score_predictions, validate
from connreg.study.scored_cohort import NewRows
from connreg.study.tables.columns import Column

N, STUDIES = 80, 200
RECIPE = Recipe(Layout(8, 8, True), Nodes(tuple("abcdefgh")))


def draw(rng, family, effect, n):
    age, site = rng.uniform(-2, 2, n), np.arange(n) // 2 % 3
    signal, noise = (rng.normal(size=(2, n)) + rng.normal(size=(2, n // 2)).repeat(2, 1)) / 2**0.5
    confound = age**2 / 2 + site - 1.7
    y = confound + effect * signal + noise
    if family == "binomial":
        y = (rng.random(n) < expit(2 * y)).astype(float)
    return y, confound + signal, age, site.astype(str)


def simulate(family, effect, studies):
    """The share of studies with a finding, and the share whose interval holds the true score."""
    rng, levels = np.random.default_rng(0), ("no", "yes") if family == "binomial" else ()
    blueprint = Blueprint(
        recipe=RECIPE,
        outcome="y",
        family=family,
        levels=levels,
        outcome_mean=np.array([0.5]),
        coding={"age": []},
    )
    unused = dict.fromkeys(("coef", "beta", "edge_means"), np.zeros(0))
    model = TrainedModel(blueprint=blueprint, training=Training("ridge", {}, 100), **unused)
    y, eta, _, site = draw(rng, family, effect, 60_000)
    truth, results = score_predictions(blueprint, y, eta, site).score(), []
    connectomes = Connectomes(
        edges=rng.normal(size=(N, 28)).astype(np.float32),
        participant_ids=tuple(map(str, range(N))),
        sessions=("",) * N,
        recipe=RECIPE,
    )
    families = Column("family", (np.arange(N) // 2).astype(str))
    for _ in range(studies):
        y, eta, age, site = draw(rng, family, effect, N)
        new = NewRows(
            connectomes, np.arange(N), [Column("age", age)], Column("site", site), families
        )
        result = validate(model, new, y, eta, eta)
        low, high = result.score_interval
        results.append((bool(result.finding), low <= truth <= high))
    return np.mean(results, axis=0).tolist()


if __name__ == "__main__":
    cases = [(family, effect) for family in ("gaussian", "binomial") for effect in (0.0, 0.4)]
    rows = ([*case, *simulate(*case, STUDIES)] for case in cases)
    print_table(["Outcome", "Effect", "Findings", "Coverage"], rows)
