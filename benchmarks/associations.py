"""The level of associate's tests on the null designs, and its speed and memory.

python -m benchmarks.associations [level] [speed] [memory]
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import studies
from benchmarks.calibration import written
from benchmarks.common import cpu_time, in_parallel, print_table, watched
from benchmarks.null_designs import DESIGNS, NODES, three_classes
from connreg import load
from connreg.results.connectomes import Nodes
from connreg.steps import associate

STUDIES, FLIPS = 300, 499
ALL_DESIGNS = DESIGNS | {"Three classes at two sites": three_classes}
NETWORKS = Nodes(tuple(map(str, range(NODES))), tuple("ABCD"[node % 4] for node in range(NODES)))


def significant(name: str, seed: int) -> list[bool]:
    """At each level. The step's own plan is run, without writing its result."""
    with tempfile.TemporaryDirectory() as folder:
        drawn = ALL_DESIGNS[name](np.random.default_rng([9, seed]))
        given = written(drawn, Path(folder), nodes=NETWORKS)
        plan = associate.plan(associate.Settings(given.connectomes, given.study, FLIPS, seed=seed))
        result = plan.reduce(plan.work(plan.shared, task) for task in plan.tasks)
    counts = result.n_network_pairs, result.n_components, result.n_edges_fwer, result.n_edges_fdr
    return [result.p_value <= 0.05, *map(bool, counts)]


def level(_: Path) -> None:
    def rows():
        totals = 0
        for place, name in enumerate(ALL_DESIGNS):
            cases = [(name, 1000 * place + number) for number in range(STUDIES)]
            found = np.sum(in_parallel(significant, cases), axis=0)
            totals += found
            yield name, *found
        yield "All", *(f"{share:.1%}" for share in totals / (STUDIES * len(ALL_DESIGNS)))

    header = "Whole", "Pairs", "Components", "Edges, familywise", "Edges, FDR"
    print_table((f"No association; of {STUDIES} studies", *header), rows())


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


def memory(folder: Path) -> None:
    settings = studies.lifelike(folder, 1000, 400)
    runs = ((n, *watched(command(settings, folder, f"--permutations={n}"))) for n in (1000, 5000))
    print_table(("Flips", "Seconds", "Peak GB"), ((n, s, peak / 1e9) for n, s, peak in runs))


if __name__ == "__main__":
    parts = {"level": level, "speed": speed, "memory": memory}
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))
