"""associate: the sign flips as tasks, and their maxima as p-values."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from connreg.inference.adjustment import Adjustment
from connreg.inference.association import edge_tests
from connreg.inference.association.edge_tests import FlipTest, Observed
from connreg.messages import inform, warn
from connreg.prose.associations import HOW_TO_ADD_NETWORKS, with_account
from connreg.results.associations import Associations
from connreg.results.study import Study
from connreg.steps.inputs import describe_study
from connreg.study import association_tables as tables
from connreg.study.checks import warn_of_association_confounds
from connreg.study.options import StudyOptions
from connreg.tasks.plan import Arrays, Plan

_FLIPS_IN_A_TASK = 250


@dataclass(frozen=True)
class Settings:
    connectomes: Path
    study: StudyOptions
    permutations: int = 5000
    threshold: float = 3.1
    alpha: float = 0.05
    seed: int = 0


@dataclass(frozen=True)
class Flips:
    first: int
    count: int


def plan(settings: Settings) -> Plan:
    inputs = describe_study(settings.connectomes, settings.study, None, settings.seed)
    study, recipe = inputs.study, inputs.study.recipe
    adjustment = Adjustment(inputs.cohort.harmonized_by(inputs.cohort.learn_harmonization()))
    pairs, is_network = tables.network_pairs_of(recipe), tables.is_network(recipe)
    if is_network and pairs is None:
        inform(HOW_TO_ADD_NETWORKS)
    test, observed = edge_tests.prepare(
        adjustment,
        pair_of_edge=None if pairs is None else pairs[1],
        threshold=settings.threshold if is_network else None,
        n_flips=settings.permutations,
    )
    n_flips = 2 ** (adjustment.n_clusters - 1) - 1 if test.exact else settings.permutations
    starts = range(0, n_flips, _FLIPS_IN_A_TASK)
    return Plan(
        step="associate",
        settings=settings,
        shared=test,
        tasks=[Flips(first, min(_FLIPS_IN_A_TASK, n_flips - first)) for first in starts],
        work=_work,
        reduce=partial(_reduce, settings, study, adjustment, test, observed),
        upstream=inputs.upstream,
        worker_memory=2e8 + 600 * test.edge_products.shape[1],
        is_brief=n_flips * (test.edge_products.size + 150 * test.edge_products.shape[1]) < 6e10,
    )


def _work(test: FlipTest, task: Flips) -> Arrays:
    return test.maxima(test.signs(task.first, task.count))


def _reduce(
    settings: Settings,
    study: Study,
    adjustment: Adjustment,
    test: FlipTest,
    observed: Observed,
    outputs: Iterator[Arrays],
) -> Associations:
    parts, layout = list(outputs), test.layout
    maxima = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    n_flips, least = len(maxima["edges"]), adjustment.least_p_value()
    obstacle = None
    if least > settings.alpha:
        obstacle = adjustment.obstacle() or f"the design allows none below {least:.2g}"
    elif 1 / (1 + n_flips) > settings.alpha:
        obstacle = f"--permutations {n_flips} is too few"
    if obstacle:
        warn(f"No p-value from sign flips can reach --alpha {settings.alpha:g}: {obstacle}.")

    level, edges = tables.strongest_level(observed.edges)
    p_fwer = np.maximum(edge_tests.familywise_p(np.abs(edges.z), maxima["edges"]), least)
    q_fdr = edge_tests.q_values(edges.z, adjustment.n_levels)
    if least > settings.alpha:  # the normal approximation must not say what the design cannot
        q_fdr = np.maximum(q_fdr, least)
    pairs = tables.pair_table(study.recipe, observed.pairs, maxima["pairs"], study.levels)
    components, component_edges = tables.component_table(
        test, observed.edges, maxima["components"], study.levels
    )
    for columns in filter(None, (pairs, components)):
        columns["p_fwer"] = np.maximum(columns["p_fwer"], least)
    diagonal = np.eye(*layout.shape) if layout.symmetric else 0
    result = Associations(
        study=study,
        seed=settings.seed,
        alpha=settings.alpha,
        threshold=settings.threshold,
        n_flips=n_flips,
        exact=test.exact,
        p_value=max(edge_tests.whole_p_value(observed, maxima), least),
        z=layout.unpack(edges.z),
        p_fwer=layout.unpack(p_fwer) + diagonal,
        q_fdr=layout.unpack(q_fdr) + diagonal,
        difference=layout.unpack(edges.difference),
        partial_r=layout.unpack(edges.partial_r),
        level=layout.unpack(level) if adjustment.n_levels > 1 else None,
        pair_columns=pairs,
        component_columns=components,
        component_edges=component_edges,
    )
    if (
        result.p_value <= settings.alpha
        or result.n_edges_fdr
        or result.n_components
        or result.n_network_pairs
    ):
        warn_of_association_confounds(study, adjustment)
    return with_account(result, adjustment.cohort, obstacle)
