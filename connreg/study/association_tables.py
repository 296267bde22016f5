"""From the statistics of an association to its tables, one for each level of testing."""

import numpy as np

from connreg.inference.association.edge_tests import EdgeTests, Maxima
from connreg.inference.association.graph_measures import shared_edges
from connreg.inference.association.observed import Findings, Observed
from connreg.inference.association.p_values import Nulls
from connreg.inference.association.pairwise import compare_levels
from connreg.inference.association.question import Question
from connreg.inference.cohort import Cohort
from connreg.inference.multiplicity import holm_in_rows
from connreg.results.associations import Associations
from connreg.results.connectomes import Recipe
from connreg.results.study import Study

Columns = dict[str, np.ndarray]


def is_network(recipe: Recipe) -> bool:
    """Whether rows and columns are the same nodes. A square table without names need not be one."""
    return recipe.layout.symmetric or (recipe.column_nodes is None and recipe.nodes.named)


def network_pairs_of(recipe: Recipe) -> tuple[np.ndarray, np.ndarray] | None:
    """Each pair's two networks, (pairs, 2), and each edge's pair. None without labels."""
    if not (names := recipe.network_names) or not is_network(recipe):
        return None
    ends = recipe.network_ends(*recipe.layout.pairs)
    codes, pair_of_edge = np.unique(ends[0] * len(names) + ends[1], return_inverse=True)
    return np.array(names)[np.column_stack(np.divmod(codes, len(names)))], pair_of_edge


def obstacle_to_measures(study: Study, cohort: Cohort) -> str | None:
    """Why network measures would have no meaning, as a clause."""
    if not is_network(study.recipe):
        return "the matrices are no networks"
    if study.embedded_from:
        return "embedded edges are not the weights of a network"
    if study.change:
        return "differences between sessions are not the weights of a network"
    layout = study.recipe.layout
    n_absent = 0 if layout.symmetric else layout.n_rows  # a diagonal is often missing
    if shared_edges(cohort).sum() < (layout.n_edges - n_absent) / 2:
        return "fewer than half of the edges are present in every connectome"
    return None


def pair_table(
    recipe: Recipe, tests: EdgeTests, found: Findings, nulls: Nulls, levels: tuple[str, ...]
) -> Columns:
    if (pairs := network_pairs_of(recipe)) is None:
        return {}
    names, pair_of_edge = pairs
    columns = {"network_a": names[:, 0], "network_b": names[:, 1]}
    columns |= _level_column(found, levels) | {"n_edges": np.bincount(pair_of_edge)}
    return _clearest_first(columns, tests, found, nulls.familywise("pairs", found.t))


def measure_table(
    tests: EdgeTests, observed: Observed, nulls: Nulls, levels: tuple[str, ...]
) -> Columns:
    if not (measured := observed.measured):
        return {}
    found, means = observed.measures, np.mean(list(measured.values()), axis=1)
    columns = {"measure": np.array(list(measured)), "mean": means, **_level_column(found, levels)}
    return _clearest_first(columns, tests, found, nulls.familywise("measures", found.t))


def _level_column(found: Findings, levels: tuple[str, ...]) -> Columns:
    return {"level": np.array(levels)[found.strongest()[0]]} if len(found.z) > 1 else {}


def _clearest_first(
    described: Columns, tests: EdgeTests, found: Findings, p_fwer: np.ndarray
) -> Columns:
    """The columns that describe the variables, and then their tests and effects."""
    _, z, effects = found.strongest()
    columns = {
        **described,
        "z": z,
        "difference": effects.difference,
        "partial_r": effects.partial_r,
        "p_fwer": p_fwer,
        "low": effects.low,
        "high": effects.high,
        **({"omnibus_z": tests.regressor.z_values(found.t)} if len(found.z) > 1 else {}),
    }
    return {name: values[clearest_order(found)] for name, values in columns.items()}


def clearest_order(found: Findings) -> np.ndarray:
    return np.argsort(-np.abs(found.t), kind="stable")


def node_table(recipe: Recipe, tests: EdgeTests, real: Maxima, nulls: Nulls) -> Columns:
    """The clearest first. A node without a tested edge has a p-value of 1."""
    if not is_network(recipe):
        return {}
    nodes, (scores, p_fwer) = recipe.nodes, nulls.of_nodes(real)
    columns = {
        "node": np.array(nodes.names),
        **({"network": np.array(nodes.networks)} if nodes.networks else {}),
        "n_edges": tests.n_node_edges.astype(int),
        "score": scores,
        "p_fwer": p_fwer,
    }
    return {name: values[np.argsort(-scores, kind="stable")] for name, values in columns.items()}


def pairwise_table(
    result: Associations, question: Question, observed: Observed, nulls: Nulls
) -> Columns:
    """A row for each pair of levels in each significant edge, network pair and measure."""
    edges, regressor = result.significant_edges, question.regressor
    if len(question.contrasts) < 2:
        return {}
    pairs = clearest_order(observed.pairs)[: result.n_network_pairs or 0]
    measures = clearest_order(observed.measures)[: result.n_graph_measures or 0]
    measured = np.reshape(list(observed.measured.values()), (-1, regressor.n)).T
    each = list(
        compare_levels(question, edges, observed.averaging[:, pairs], measured[:, measures])
    )
    omnibus = [observed.edges.t[edges], observed.pairs.t[pairs], observed.measures.t[measures]]
    tested = np.repeat(np.arange(3, dtype=np.int8), list(map(len, omnibus)))
    places = np.concatenate([np.flatnonzero(edges), *map(np.arange, map(len, omnibus[1:]))])
    # These are (variables, pairs of levels). No pair is clearer than the test that found it.
    t = np.column_stack([own.t(regressor.df - regressor.q) for own in each])
    t = np.minimum(t, np.abs(np.concatenate(omnibus))[:, None])
    levels = enumerate(("edges", "pairs", "measures"))
    columns = {
        "tested": tested[:, None],
        "place": places[:, None],
        "level_a": np.array([own.names[0] for own in each]),
        "level_b": np.array([own.names[1] for own in each]),
        "z": np.column_stack([own.z for own in each]),
        **{
            name: np.column_stack([getattr(own.effects, name) for own in each])
            for name in ("difference", "low", "high")
        },
        "p_holm": holm_in_rows(np.column_stack([own.p_values for own in each])),
        "p_fwer": np.vstack([nulls.familywise(name, t[tested == code]) for code, name in levels]),
    }
    return {name: np.broadcast_to(values, t.shape).flatten() for name, values in columns.items()}


def component_table(
    tests: EdgeTests, found: Findings, nulls: Nulls, levels: tuple[str, ...]
) -> tuple[Columns, np.ndarray | None]:
    """The components, the largest first; and for each of their edges, its row and its two nodes.

    With three or more classes, a component is described by the class that differs most in it.
    """
    if tests.threshold is None:
        return {}, None
    edges = np.flatnonzero(np.abs(found.t) > tests.regressor.t_at(tests.threshold))
    labels = tests.label(edges, found.t[edges] > 0)
    _, labels, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    order = np.argsort(-sizes, kind="stable")
    row, sizes = np.argsort(order)[labels], sizes[order]
    a, b = (end[edges] for end in tests.layout.pairs)
    members = np.unique(np.column_stack([np.tile(row, 2), np.append(a, b)]), axis=0)

    def means(values: np.ndarray) -> np.ndarray:
        """(contrasts, components)."""
        sums = [np.bincount(row, np.nan_to_num(own[edges]), len(sizes)) for own in values]
        return np.array(sums) / sizes

    level = means(found.z**2).argmax(axis=0)
    chosen = level, np.arange(len(sizes))
    columns = {
        "direction": np.where(means(found.z)[chosen] > 0, "increase", "decrease"),
        **({"level": np.array(levels)[level]} if len(found.z) > 1 else {}),
        "n_edges": sizes,
        "n_nodes": np.bincount(members[:, 0], minlength=len(sizes)),
        "difference": means(found.effects.difference)[chosen],
        "partial_r": means(found.effects.partial_r)[chosen],
        "p_fwer": nulls.familywise("components", sizes),
    }
    return columns, np.column_stack([row, a, b])[np.argsort(row, kind="stable")]
