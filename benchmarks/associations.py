"""The level and the power of associate's tests beside the GLM's, and its speed and memory.

python -m benchmarks.associations [level] [power] [speed] [threshold_free] [memory]
"""

import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks import planted, studies
from benchmarks.common import cpu_time, false_findings, in_parallel, print_table, watched
from benchmarks.null_designs import ALL_DESIGNS, LAYOUT, Drawn
from benchmarks.planted import PLANTED, TRUTH
from connreg import load
from connreg.inference.association.components import label_components
from connreg.inference.association.threshold_free import START, STEPS, threshold_free_scores
from connreg.layout import Layout
from connreg.results.associations import Associations
from connreg.results.connectomes import Nodes
from connreg.steps import associate

STUDIES, PLANTED_STUDIES, DRAWS = 300, 200, 499


def run_associate(drawn: Drawn, layout: Layout, seed: int) -> Associations:
    """The step's own plan, without writing its result. The nodes lie in four networks."""
    places = range(layout.n_rows)
    nodes = Nodes(tuple(map(str, places)), tuple("ABCD"[node % 4] for node in places))
    with tempfile.TemporaryDirectory() as folder:
        given = studies.written_study(Path(folder), layout, drawn.edges, nodes, **drawn.columns)
        study = replace(given.study, **drawn.options)
        plan = associate.plan(
            associate.Settings(given.connectomes, study, DRAWS, seed=seed, threshold_free=True)
        )
        return plan.reduce(plan.work(plan.shared, task) for task in plan.tasks)


def glm(result: Associations, edges: np.ndarray, seed: int) -> list[np.ndarray]:
    """The edges that the ordinary GLM finds: familywise, by FDR, and in components of |t| > 3.1.

    Its null is that of Freedman and Lane, with the covariates as lines and no notice of groups. A
    missing edge gets its mean.
    """
    study, rng = result.study, np.random.default_rng(seed)
    layout, (basis, _) = study.recipe.layout, np.linalg.qr(study.covariates)
    edges = edges[study.rows]
    edges = np.where(np.isnan(edges), np.nanmean(edges, axis=0), edges)
    x, y = (values - basis @ (basis.T @ values) for values in (edges, study.y))
    orders = np.array([np.arange(len(y)), *(rng.permutation(len(y)) for _ in range(DRAWS))])
    refitted = sum((column[orders] @ x) ** 2 for column in basis.T)
    r = y[orders] @ x / np.sqrt((y @ y) * np.maximum(np.sum(x**2, axis=0) - refitted, 1e-20))
    df = len(y) - basis.shape[1] - 1
    t = r * np.sqrt(df / np.maximum(1 - r**2, 1e-12))
    draw, edge = np.nonzero(np.abs(t) > 3.1)
    a, b = (end[edge] for end in layout.pairs)
    labels = label_components(2 * draw + (t[draw, edge] > 0), a, b, layout.n_rows)
    sizes = np.zeros(t.shape)
    sizes[draw, edge] = np.bincount(labels)[labels]

    def familywise(values: np.ndarray) -> np.ndarray:
        return np.mean(values.max(axis=1)[:, None] >= values[0], axis=0) <= 0.05

    q_values = stats.false_discovery_control(2 * stats.t.sf(np.abs(t[0]), df))
    return [familywise(np.abs(t)), q_values <= 0.05, familywise(sizes)]


def significant(name: str, seed: int) -> list[bool]:
    """Whether anything is, at each level; and last, whether the GLM has a familywise edge.

    The designs are null in the edges' means. Where noise differs, the measures truly differ.
    """
    drawn = ALL_DESIGNS[name](np.random.default_rng([9, seed]))
    result = run_associate(drawn, LAYOUT, seed)
    counts = result.n_network_pairs, result.n_components, result.n_edges_fwer, result.n_edges_fdr
    counts += result.n_nodes_fwer, result.n_graph_measures, result.n_edges_threshold_free
    return [result.p_value <= 0.05, *map(bool, counts), glm(result, drawn.edges, seed)[0].any()]


def found(name: str, n: int, seed: int) -> list[float]:
    """Whether a true edge is found in the three ways, by us and by the GLM; and our false share.

    Then whether we find a region of the true edges, any measure, and a true edge without threshold.
    """
    drawn = PLANTED[name](np.random.default_rng([10, seed]), n)
    result, layout = run_associate(drawn, planted.LAYOUT, seed), planted.LAYOUT
    in_component = np.zeros(layout.shape, dtype=bool)
    row, a, b = result.component_edges.T
    in_component[a, b] = row < result.n_components
    ours = list(map(layout.pack, (result.p_fwer <= 0.05, result.q_fdr <= 0.05, in_component)))
    hits = [chosen[TRUTH].any() for chosen in (*ours, *glm(result, drawn.edges, seed))]
    regions = result.node_columns["node"][: result.n_nodes_fwer].astype(int)
    return [
        *hits,
        ours[1][~TRUTH].sum() / max(ours[1].sum(), 1),
        np.isin(regions, np.array(layout.pairs)[:, TRUTH]).any(),
        bool(result.n_graph_measures),
        layout.pack(result.p_threshold_free <= 0.05)[TRUTH].any(),
    ]


def level(_: Path) -> None:
    rows = false_findings(significant, ALL_DESIGNS, STUDIES)
    header = "Whole", "Pairs", "Components", "Edges, familywise", "Edges, FDR"
    header += "Regions", "Measures", "Threshold-free", "GLM, familywise"
    print_table((f"No association; of {STUDIES} studies", *header), rows)


def power(_: Path) -> None:
    def cells(counts: np.ndarray) -> list[str]:
        parts = counts[:3], counts[3:6], counts[7:]
        return [" / ".join(f"{count:,.0f}" for count in part) for part in parts]

    def rows():
        totals, sizes = 0, (30, 60, 150)
        for name in PLANTED:
            for n in sizes:
                cases = [(name, n, 1000 * n + number) for number in range(PLANTED_STUDIES)]
                counts = np.sum(in_parallel(found, cases), axis=0)
                totals += counts
                yield name, n, *cells(counts), f"{counts[6] / PLANTED_STUDIES:.1%}"
        yield "All", "", *cells(totals), f"{totals[6] / (PLANTED_STUDIES * 12):.1%}"

    header = "n", "`associate`", "GLM", "Regions / measures / threshold-free", "False share"
    print_table((f"Of {PLANTED_STUDIES} studies", *header), rows())


def command(settings, folder: Path, *options: str) -> list:
    study = settings.study
    given = ["--participants", study.participants[0], "--outcome", study.outcome, *options]
    return ["-m", "connreg", "associate", settings.connectomes, *given, "-o", folder / "a.h5"]


def speed(folder: Path) -> None:
    """tfnbs is timed on 200 permutations, as its cost is linear in their number."""
    from tfnbs.nbs_score import nbs_bct

    settings = studies.real_study("ABIDE NYU", folder) or studies.lifelike(folder, 175, 200)
    before = os.times()
    watched(command(settings, folder))
    ours = sum(os.times()[2:4]) - sum(before[2:4])
    matrices, y = np.nan_to_num(load(settings.connectomes).matrices), load(folder / "a.h5").study.y
    theirs, _ = cpu_time(
        lambda: nbs_bct(
            matrices[y == 0],
            matrices[y == 1],
            3.1,
            n_permutations=200,
            test_type="two-sample",
            use_mp=False,
        )
    )
    row = ours, 25 * theirs, 25 * theirs / ours
    print_table(("associate, CPU s", "tfnbs, CPU s", "Times faster"), [row])


def threshold_free(folder: Path) -> None:
    """tfnbs is timed on 30 permutations, with our steps and with the 10 that are its default."""
    from tfnbs.pairwise_stats import compute_p_val
    from tfnbs.tfnbs_score import get_tfnbs_score

    settings = studies.real_study("ABIDE NYU", folder) or studies.lifelike(folder, 175, 200)
    before = os.times()
    watched(command(settings, folder, "--threshold-free"))
    ours, result = sum(os.times()[2:4]) - sum(before[2:4]), load(folder / "a.h5")
    a, b = np.nonzero(np.triu(result.z) > START)
    scores = threshold_free_scores(np.zeros_like(a), a, b, result.z[a, b], len(result.z))
    gap = np.abs(scores - get_tfnbs_score(result.z, 0.5, 2, STEPS)[a, b]).max() / scores.max()
    matrices, y = np.nan_to_num(load(settings.connectomes).matrices), result.study.y

    def theirs(steps: int) -> float:
        given = {"test_type": "two-sample", "method": "tfnbs", "use_mp": False, "n": steps}
        seconds, _ = cpu_time(
            lambda: compute_p_val(matrices[y == 0], matrices[y == 1], 30, **given)
        )
        return seconds * 5000 / 30

    header = "associate, CPU s", f"tfnbs, {STEPS} steps", "tfnbs, 10 steps", "Largest gap in scores"
    print_table(header, [(ours, theirs(STEPS), theirs(10), f"{gap:.1g}")])


def memory(folder: Path) -> None:
    settings = studies.lifelike(folder, 1000, 400)
    runs = ((n, *watched(command(settings, folder, f"--permutations={n}"))) for n in (1000, 5000))
    print_table(("Flips", "Seconds", "Peak GB"), ((n, s, peak / 1e9) for n, s, peak in runs))


if __name__ == "__main__":
    parts = {
        "level": level,
        "power": power,
        "speed": speed,
        "threshold_free": threshold_free,
        "memory": memory,
    }
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))
