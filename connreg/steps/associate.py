"""associate: the flips and the shuffles as tasks, and their maxima as p-values."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from connreg.inference.adjustment import Adjustment
from connreg.inference.association.edge_tests import TAIL_Z, Draws, EdgeTests
from connreg.inference.association.graph_measures import measure_graphs
from connreg.inference.association.observed import Observed, prepare
from connreg.inference.association.p_values import Nulls
from connreg.inference.association.question import Question
from connreg.messages import inform, warn
from connreg.prose.associations import HOW_TO_ADD_NETWORKS, with_account
from connreg.prose.question import MIXES
from connreg.results.associations import Associations, NullStatistic
from connreg.results.study import Study
from connreg.steps.inputs import describe_study
from connreg.study import association_tables as tables
from connreg.study.association_values import with_values
from connreg.study.checks import warn_of_association_confounds
from connreg.study.options import StudyOptions
from connreg.study.within import mixes_within_and_between, question_of
from connreg.tasks.plan import Arrays, Plan

_DRAWS_IN_A_TASK = 250


@dataclass(frozen=True)
class Settings:
    connectomes: Path
    study: StudyOptions
    permutations: int = 5000
    threshold: float = 3.1
    alpha: float = 0.05
    seed: int = 0
    threshold_free: bool = False


def plan(settings: Settings) -> Plan:
    inputs = describe_study(settings.connectomes, settings.study, None, settings.seed)
    study, recipe = inputs.study, inputs.study.recipe
    adjustment = Adjustment(inputs.cohort.harmonized_by(inputs.cohort.learn_harmonization()))
    question = question_of(study, adjustment)
    if mixes_within_and_between(study):
        warn(MIXES.format(outcome=study.outcome))
    pairs, is_network = tables.network_pairs_of(recipe), tables.is_network(recipe)
    if is_network and pairs is None:
        inform(HOW_TO_ADD_NETWORKS)
    if settings.threshold_free and not is_network:
        warn("The matrices are no networks, so --threshold-free has no components to score.")
    measured = {}
    if not tables.obstacle_to_measures(study, adjustment.cohort):
        measured = measure_graphs(adjustment.cohort, recipe.nodes.networks)
    tests, observed = prepare(
        question,
        pair_of_edge=None if pairs is None else pairs[1],
        measured=measured,
        threshold=settings.threshold if is_network else None,
        threshold_free=settings.threshold_free and is_network,
        n_flips=settings.permutations,
    )
    n_shuffles = settings.permutations
    n_flips = 2 ** (adjustment.n_clusters - 1) - 1 if tests.exact else n_shuffles
    tasks = [
        Draws(are_flips, first, min(_DRAWS_IN_A_TASK, total - first))
        for are_flips, total in ((True, n_flips), (False, n_shuffles))
        for first in range(0, total, _DRAWS_IN_A_TASK)
    ]
    n, n_edges = tests.edges.shape
    cost_of_an_edge = n * tests.regressor.q + (2000 if tests.threshold_free else 150)
    return Plan(
        step="associate",
        settings=settings,
        shared=tests,
        tasks=tasks,
        work=_work,
        reduce=partial(_reduce, settings, study, question, tests, observed, tasks),
        upstream=inputs.upstream,
        worker_memory=2e8
        + 700 * n_edges
        + 12_000 * n * tests.regressor.q
        + tests.threshold_free * (2e8 + 1500 * n_edges),
        is_brief=2 * n_shuffles * n_edges * cost_of_an_edge < 1.5e11,
    )


def _work(tests: EdgeTests, task: Draws) -> Arrays:
    return tests.maxima(tests.draw(task))


def _gather(tasks: list[Draws], outputs: Iterator[Arrays], least: float) -> Nulls:
    parts: dict[bool, list[Arrays]] = {True: [], False: []}
    for task, output in zip(tasks, outputs, strict=True):
        parts[task.are_flips].append(output)
    each = [
        {name: np.concatenate([part[name] for part in own]) for name in own[0]}
        for own in parts.values()
        if own
    ]
    return Nulls(each, least)


def _smallest_r(tests: EdgeTests, observed: Observed, nulls: Nulls, alpha: float) -> float | None:
    """The partial correlation at which a typical edge becomes significant, if any would."""
    critical, tested = nulls.critical("edges", alpha), observed.is_tested
    if not np.isfinite(critical) or not observed.edges.t.any():
        return None
    shares = tests.regressor.shares(observed.edges.t[tested], *tests.real_scale)
    # With clusters or several classes, a share is not the square of the partial correlation.
    scale = np.nansum(observed.edges.strongest()[2].partial_r[tested] ** 2) / shares.sum()
    needed = float(tests.regressor.shares(critical, *tests.real_scale))
    return float(np.sqrt(min(needed * scale, 1))) if needed < 0.99 else None


def _null_statistic(name: str, real: Arrays, nulls: Nulls) -> NullStatistic:
    """A design with one cluster has no flips."""
    *flips, shuffles = (null[name].astype(np.float32) for null in nulls.each)
    return NullStatistic(float(real[name][0]), flips[0] if flips else shuffles[:0], shuffles)


def _reduce(
    settings: Settings,
    study: Study,
    question: Question,
    tests: EdgeTests,
    observed: Observed,
    tasks: list[Draws],
    outputs: Iterator[Arrays],
) -> Associations:
    layout, regressor, found = tests.layout, tests.regressor, observed.edges
    adjustment, names, least = (
        question.adjustment,
        tuple(question.contrasts),
        question.least_p_value(),
    )
    nulls, obstacle = _gather(tasks, outputs, least), None
    if least > settings.alpha:
        obstacle = question.obstacle() or f"the design allows none below {least:.2g}"
    elif 1 / (1 + settings.permutations) > settings.alpha:
        obstacle = f"--permutations {settings.permutations} is too few"
    if obstacle:
        warn(f"No p-value from sign flips can reach --alpha {settings.alpha:g}: {obstacle}.")

    level, z, effects = found.strongest()
    q_fdr = nulls.q_values(found.t, observed.is_tested, regressor.t_at(TAIL_Z))
    if least > settings.alpha:  # pooling the edges must not say what the design cannot
        q_fdr = np.maximum(q_fdr, least)
    components, component_edges = tables.component_table(tests, found, nulls, names)
    diagonal = np.eye(*layout.shape) if layout.symmetric else 0
    real, p_threshold_free = tests.maxima(tests.real), None
    if tests.threshold_free:
        p_threshold_free = (
            layout.unpack(nulls.familywise("free", tests.real_free_scores())) + diagonal
        )
    result = Associations(
        study=study,
        seed=settings.seed,
        alpha=settings.alpha,
        threshold=settings.threshold,
        n_flips=sum(task.count for task in tasks if task.are_flips),
        n_shuffles=settings.permutations,
        exact=tests.exact,
        p_value=nulls.whole(real),
        z=layout.unpack(z),
        p_fwer=layout.unpack(nulls.familywise("edges", found.t)) + diagonal,
        q_fdr=layout.unpack(q_fdr) + diagonal,
        difference=layout.unpack(effects.difference),
        low=layout.unpack(effects.low),
        high=layout.unpack(effects.high),
        partial_r=layout.unpack(effects.partial_r),
        level=layout.unpack(level) if len(found.z) > 1 else None,
        contrasts=names if len(names) > 1 else (),
        smallest_r=_smallest_r(tests, observed, nulls, settings.alpha),
        pair_columns=tables.pair_table(study.recipe, tests, observed.pairs, nulls, names),
        component_columns=components,
        component_edges=component_edges,
        node_columns=tables.node_table(study.recipe, tests, real, nulls),
        measure_columns=tables.measure_table(tests, observed, nulls, names),
        omnibus_z=layout.unpack(regressor.z_values(found.t)) if len(names) > 1 else None,
        p_threshold_free=p_threshold_free,
        null_statistics={name: _null_statistic(name, real, nulls) for name in ("whole", "edges")},
    )
    result = with_values(result, question, observed)
    result = replace(
        result, pairwise_columns=tables.pairwise_table(result, question, observed, nulls)
    )
    if result.smallest_r is None and not obstacle:
        warn("No single edge could have been significant in so small a study, whatever its effect.")
    if (
        result.p_value <= settings.alpha
        or result.n_edges_fdr
        or result.n_components
        or result.n_network_pairs
        or result.n_nodes_fwer
        or result.n_graph_measures
        or result.n_edges_threshold_free
    ):
        warn_of_association_confounds(study, question)
    return with_account(result, adjustment.cohort, obstacle)
