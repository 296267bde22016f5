"""From the refits to each edge's frequency and median, and to the kept edges."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from connreg.inference.adjustment import Adjustment
from connreg.inference.prediction.edge_scores import EdgeScorer
from connreg.inference.prediction.kept import FEWEST_SHUFFLES, flip_test, select_edges
from connreg.inference.prediction.verdict import ALPHA
from connreg.messages import warn
from connreg.prose.edges import with_account
from connreg.results.bootstrap import Bootstrap
from connreg.results.fit import Fit
from connreg.steps.bootstrap.settings import Settings
from connreg.steps.bootstrap.tasks import Refits
from connreg.steps.inputs import warn_unconverged
from connreg.tasks.plan import Arrays


def reduce(settings: Settings, fit: Fit, refits: Refits, outputs: Iterator[Arrays]) -> Bootstrap:
    layout, gaps = fit.study.recipe.layout, []
    if (
        fit.own_coef is not None
    ):  # the refits borrow nothing, and only this study's edges are tested
        fit = replace(fit, coef=fit.own_coef)

    def take(count: int) -> Iterator[Arrays]:
        for output in islice(outputs, count):
            if "gap" in output:
                gaps.append(float(output["gap"]))
            yield output

    frequency, median = _aggregate(take(settings.replicates), settings.replicates, fit)
    test, n_stable_shuffled = _EdgeTest(), None
    if settings.permutations:
        size = layout.pack(fit.coef).size
        counts = np.zeros(size)
        for output in take(settings.replicates):
            counts += np.unpackbits(output["support"], count=size)
        n_stable_shuffled = int(np.sum(counts / settings.replicates >= settings.threshold))
        test = _test_edges(fit, refits.scorer, take(settings.permutations), settings.permutations)
    missed = sum(gap > refits.tol for gap in gaps)
    warn_unconverged(missed, len(gaps), max(gaps), refits.tol)
    result = Bootstrap(
        study=fit.study,
        model=fit.model,
        tol=refits.tol,
        seed=refits.cohort.seed,
        dense_model=refits.model.is_dense,
        params=fit.params,
        n_replicates=settings.replicates,
        threshold=settings.threshold,
        frequency=frequency,
        median=median,
        n_unconverged=missed,
        n_permutations=settings.permutations,
        kept=None if test.kept is None else test.kept & (np.sign(median) == np.sign(fit.coef)),
        n_stable_shuffled=n_stable_shuffled,
        edge_p_value=test.p_value,
        smallest_r=test.smallest_r,
        tested=settings.permutations >= FEWEST_SHUFFLES and not test.obstacle,
    )
    return with_account(result, refits.cohort, test.obstacle)


@dataclass(frozen=True)
class _EdgeTest:
    kept: np.ndarray | None = None
    p_value: float | None = None
    smallest_r: float | None = None
    obstacle: str | None = None


def _test_edges(fit: Fit, scorer: EdgeScorer, shuffles: Iterator[Arrays], count: int) -> _EdgeTest:
    """Compare the real fit's scores with the shuffled fits', and its edges with sign flips."""
    layout, cohort = fit.study.recipe.layout, scorer.cohort
    scores = np.empty((1 + count, 2, layout.pack(fit.coef).size), dtype=np.float32)
    scores[0] = scorer.scores(cohort.y[None], fit.coef[None])[0]
    for number, output in enumerate(shuffles, 1):
        scores[number] = output["edge_scores"]
    chosen, p_value = select_edges(scores)
    kept = layout.unpack(chosen.reshape(*fit.coef.shape[:-2], -1))
    if obstacle := Adjustment(cohort).obstacle():
        warn(f"No edge can be kept: {obstacle}.")
        return _EdgeTest(np.zeros_like(kept), obstacle=obstacle)
    of_flips, smallest_r = flip_test(scorer)
    p_value = max(p_value, of_flips)
    return _EdgeTest(
        kept & (p_value <= ALPHA), p_value, smallest_r if count >= FEWEST_SHUFFLES else None
    )


def _aggregate(draws: Iterator[Arrays], count: int, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """How often each entry is not zero, and its median."""
    layout = fit.study.recipe.layout
    edges = np.empty((*layout.pack(fit.coef).shape, count), dtype=np.float32)
    diagonals, present = [], np.zeros(edges.shape[:-1])
    for number, draw in enumerate(draws):
        edges[..., number] = draw["edges"]
        present += draw["edges"] != 0
        diagonals.append(draw["diagonal"])
    frequency = layout.unpack(present / count)
    median = layout.unpack(np.median(edges, axis=-1, overwrite_input=True).astype(float))
    if layout.symmetric:
        nodes = np.arange(layout.n_rows)
        frequency[..., nodes, nodes] = np.mean(np.not_equal(diagonals, 0), axis=0)
        median[..., nodes, nodes] = np.median(diagonals, axis=0)
    return frequency, median
