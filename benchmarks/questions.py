"""The level of --within and --by on designs built to break them, and their power.

python -m benchmarks.questions [level] [power]
"""

import sys
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks import null_designs, studies
from benchmarks.common import false_findings, in_parallel, print_table
from benchmarks.null_designs import LAYOUT, Drawn, Rng, by_level, correlations, named
from connreg import load
from connreg.results.associations import Associations
from connreg.steps import associate
from connreg.store.files import save

STUDIES, DRAWS = 200, 199
WITHIN, WITHIN_BY = {"within": True}, {"within": True, "by": "arm"}


def visits(rng: Rng, n: int, k: int, treated: float = 0.5) -> tuple[np.ndarray, ...]:
    """Each row's participant, session and arm, and edges in which nothing changes."""
    person, session = np.divmod(np.arange(n * k), k)
    return (
        person,
        session,
        1 * (person < treated * n),
        correlations(rng, n * k, by_level(rng, person)),
    )


def longitudinal(
    edges: np.ndarray, person: np.ndarray, session: np.ndarray, options: dict, **more: np.ndarray
) -> Drawn:
    """Column y is the session, unless it is given."""
    return Drawn(edges, {"y": named(session), **more, "person": person, "visit": session}, options)


def ten_participants(rng: Rng) -> Drawn:
    person, session, _, edges = visits(rng, 10, 2)
    return longitudinal(edges, person, session, WITHIN)


def unequal_sessions(rng: Rng) -> Drawn:
    """Four sessions that drift apart, of which the last is noisiest."""
    person, session, _, edges = visits(rng, 20, 4)
    steps = rng.normal(size=(20, 4, LAYOUT.n_edges)) * np.array([0.02, 0.02, 0.1, 0.3])[:, None]
    return longitudinal(edges + steps.cumsum(axis=1).reshape(edges.shape), person, session, WITHIN)


def drop_out(rng: Rng) -> Drawn:
    """Those with the strongest usual connectivity leave early."""
    person, session, _, edges = visits(rng, 30, 3)
    usual = rng.normal(size=30)[person]
    stays = session <= 2.5 - 1.2 * (usual > 0.3) - (usual > 1)
    edges += 0.2 * usual[:, None]
    return longitudinal(edges[stays], person[stays], session[stays], WITHIN)


def only_between(rng: Rng) -> Drawn:
    """Symptoms go with connectivity between participants, and both fall over the sessions."""
    person, session, _, edges = visits(rng, 25, 3)
    usual = rng.normal(size=25)[person]
    y = usual - 0.5 * session + 0.5 * rng.normal(size=75)
    edges += 0.1 * (usual - session)[:, None]
    options = WITHIN | {"covariates": ("session",)}
    return longitudinal(edges, person, session, options, y=y)


def both_arms_change(n: int, treated: float, noisier: float) -> Callable[[Rng], Drawn]:
    def draw(rng: Rng) -> Drawn:
        person, session, arm, edges = visits(rng, n, 2, treated)
        edges += 0.2 * (session + arm)[:, None]
        edges += noisier * (arm * session)[:, None] * rng.normal(size=edges.shape)
        return longitudinal(edges, person, session, WITHIN_BY, arm=named(arm))

    return draw


def one_arm_drops_out(rng: Rng) -> Drawn:
    person, session, arm, edges = visits(rng, 40, 3)
    stays = (session < 2) | (rng.random(120) > 0.6 * arm)
    edges += 0.1 * session[:, None] ** 2
    return longitudinal(edges[stays], person[stays], session[stays], WITHIN_BY, arm=arm[stays])


def sites_change_apart(rng: Rng) -> Drawn:
    """One site, with more of the treated, has a new scanner at the second session."""
    person, session, _, edges = visits(rng, 40, 2)
    site, arm = person % 2, 1 * (rng.random(40) < np.tile([0.25, 0.75], 20))[person]
    edges += 0.2 * (site * session)[:, None]
    options = WITHIN_BY | {"site": "site"}
    return longitudinal(edges, person, session, options, arm=arm, site=named(site))


def with_main_effects(rng: Rng, *effects: np.ndarray) -> np.ndarray:
    """Each as large as the noise. They add in the edges; in the loadings they would interact."""
    edges, standard = correlations(rng, len(effects[0])), stats.zscore(np.array(effects), axis=1)
    return edges + edges.std(axis=0) * (
        standard.T @ rng.normal(size=(len(effects), LAYOUT.n_edges))
    )


def curved_age_by_sex(rng: Rng) -> Drawn:
    """Age has a curved effect, and one sex is older."""
    sex = np.arange(80) % 2
    age = rng.uniform(5, 40, 80) + 20 * sex
    edges = with_main_effects(rng, np.log(age), sex)
    return Drawn(edges, {"y": age, "sex": named(sex)}, {"by": "sex"})


def two_numbers(rng: Rng) -> Drawn:
    """Two correlated numbers with curved effects, whose product is nearly a square."""
    y = rng.normal(size=80)
    other = 0.7 * y + 0.7 * rng.normal(size=80)
    edges = with_main_effects(rng, y**2, np.tanh(2 * other))
    return Drawn(edges, {"y": y, "other": other}, {"by": "other"})


def small_noisy_cell(rng: Rng) -> Drawn:
    drawn = null_designs.noisy_class(6, 48)(rng)
    y, sex = 1 * (np.arange(48) < 16), 1 * ((np.arange(48) < 6) | (np.arange(48) >= 32))
    return Drawn(drawn.edges + 0.1 * (y + sex)[:, None], {"y": y, "sex": sex}, {"by": "sex"})


DESIGNS: dict[str, Callable[[Rng], Drawn]] = {
    "`--within`: ten participants": ten_participants,
    "`--within`: unequal variances and correlations": unequal_sessions,
    "`--within`: drop-out": drop_out,
    "`--within`: an effect only between participants": only_between,
    "`--within --by`: ten participants, all changing": both_arms_change(10, 0.5, 0),
    "`--within --by`: a small arm that changes erratically": both_arms_change(40, 0.2, 0.3),
    "`--within --by`: one arm drops out": one_arm_drops_out,
    "`--within --by`: sites change apart": sites_change_apart,
    "`--by`: a curved main effect": curved_age_by_sex,
    "`--by`: two curved numbers": two_numbers,
    "`--by`: a small noisy cell": small_noisy_cell,
}


def run_associate(drawn: Drawn, seed: int) -> Associations:
    with tempfile.TemporaryDirectory() as folder:
        given = studies.written_study(Path(folder), LAYOUT, drawn.edges, **drawn.columns)
        if "person" in drawn.columns:
            ids, sessions = (tuple(map(str, drawn.columns[key])) for key in ("person", "visit"))
            built = replace(load(given.connectomes), participant_ids=ids, sessions=sessions)
            save(built, given.connectomes)
            columns = {"participant_id": ids, "session": sessions, **drawn.columns}
            rows = [columns, *zip(*columns.values(), strict=True)]
            text = "".join("\t".join(map(str, row)) + "\n" for row in rows)
            given.study.participants[0].write_text(text)
        study = replace(given.study, **drawn.options)
        plan = associate.plan(associate.Settings(given.connectomes, study, DRAWS, seed=seed))
        return plan.reduce(plan.work(plan.shared, task) for task in plan.tasks)


def significant(name: str, seed: int) -> list[bool]:
    result = run_associate(DESIGNS[name](np.random.default_rng([11, seed])), seed)
    counts = result.n_components, result.n_edges_fwer, result.n_edges_fdr
    return [result.p_value <= 0.05, *map(bool, counts)]


def found(by_arm: bool, seed: int) -> tuple[bool, bool]:
    """Whether the changing edge is found; and by a mixed model, with Bonferroni's correction."""
    from statsmodels.api import MixedLM

    rng = np.random.default_rng([12, seed])
    person, session, arm, edges = visits(rng, 30, 2)
    effect = session * arm if by_arm else session
    edges[:, 0] += (0.3 if by_arm else 0.15) * effect
    stays = (session == 0) | (rng.random(60) > 0.1)
    options = WITHIN_BY if by_arm else WITHIN
    drawn = longitudinal(edges[stays], person[stays], session[stays], options, arm=arm[stays])
    columns = [effect, np.ones(60), *((session, arm) if by_arm else ())]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mixed = MixedLM(edges[stays, 0], np.column_stack(columns)[stays], person[stays]).fit()
    p_value = 2 * stats.t.sf(abs(mixed.tvalues[0]), stays.sum() - 31 - by_arm)
    return run_associate(drawn, seed).p_fwer[0, 1] <= 0.05, p_value * LAYOUT.n_edges <= 0.05


def level() -> None:
    rows = false_findings(significant, DESIGNS, STUDIES)
    header = "Whole", "Components", "Edges, familywise", "Edges, FDR"
    print_table((f"Nothing to find; of {STUDIES} studies", *header), rows)


def power() -> None:
    rows = (
        (name, *np.sum(in_parallel(found, [(by_arm, seed) for seed in range(STUDIES)]), axis=0))
        for name, by_arm in (("`--within`", False), ("`--within --by`", True))
    )
    print_table((f"Found, of {STUDIES}", "`associate`", "Mixed model"), rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("level", "power"):
        {"level": level, "power": power}[part]()
