"""A small trial: two arms at three sessions, with some scans missing."""

import numpy as np

from connreg.simulate.demo import CLIQUES, Demo, add_clique, background, demo_nodes

_SESSIONS = 3
_SHARE_MISSING = 0.1  # of the scans after the first


def longitudinal(rng: np.random.Generator, n: int = 60, signal: float = 1.0) -> Demo:
    """The demo's regions and cliques, in scans that are missing at random.

    The first clique tightens from session to session, four times as fast under treatment as under
    placebo. The second tightens whenever a participant's symptoms are above their own average.
    """
    person, time = np.divmod(np.arange(n * _SESSIONS), _SESSIONS)
    scanned = (time == 0) | (rng.random(len(time)) > _SHARE_MISSING)
    person, time = person[scanned], time[scanned]
    treated = (rng.permutation(n) % 2)[person]
    age = np.clip(rng.normal(40, 11, n), 18, 75)[person]
    state = rng.normal(size=len(person))
    symptoms = rng.normal(20, 4, n)[person] + 3 * state

    series = background(rng, age, person)
    growth = (0.35 + 1.05 * treated) * time / (_SESSIONS - 1)
    truth = np.zeros((series.shape[2],) * 2)
    for number, effect in enumerate((growth, 0.25 * state)):
        members = CLIQUES[number][0]
        add_clique(rng, series, members, rng.normal(0.45, 0.1, n)[person] + signal * effect)
        truth[np.ix_(members, members)] = number + 1 if signal else 0
    np.fill_diagonal(truth, 0)
    participants = {
        "session": [str(value + 1) for value in time],
        "arm": ["treatment" if value else "placebo" for value in treated],
        "symptoms": [f"{value:.1f}" for value in symptoms],
        "age": [f"{value:.0f}" for value in age],
        "sex": rng.choice(["F", "M"], n)[person].tolist(),
    }
    return Demo(demo_nodes(), series, participants, truth, person)
