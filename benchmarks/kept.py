"""Level and power of the edges that bootstrap keeps, through the commands' own code.

python -m benchmarks.kept [level] [power]
"""

import argparse
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import null_designs, planted, studies
from benchmarks.common import false_findings, in_parallel, print_table
from benchmarks.null_designs import ALL_DESIGNS, Drawn, Rng
from connreg.inference.adjustment import Adjustment
from connreg.inference.prediction.kept import flip_p_value
from connreg.inference.prediction.verdict import ALPHA
from connreg.layout import Layout
from connreg.steps import bootstrap, cv, fit
from connreg.tasks.plan import Execution
from connreg.tasks.run import execute

SIZES = (30, 60, 150)


def kept_edges(drawn: Drawn, layout: Layout, model: str, seed: int) -> np.ndarray:
    """For each edge, whether it is kept. The grid and the replicates are few, for the sake of time.

    Nothing can be kept unless the sign flips' test passes, so the fits are made only where it does.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        settings = studies.written_study(folder, layout, drawn.edges, **drawn.columns)
        study = replace(settings.study, **drawn.options)
        settings = replace(settings, study=study, model=model, seed=seed, grid_size=5)
        if flip_p_value(Adjustment(studies.cohort_of(settings))) > ALPHA:
            return np.zeros(layout.n_edges, dtype=bool)
        execute(lambda: cv.plan(settings), folder / "cv.h5", Execution(1))
        fit.run(fit.Settings(folder / "cv.h5"), folder / "fit.h5")
        refits = bootstrap.Settings(folder / "fit.h5", replicates=9)
        result = execute(lambda: bootstrap.plan(refits), folder / "bootstrap.h5", Execution(1))
    return layout.pack(result.kept).reshape(-1, layout.n_edges).any(axis=0)


def keeps_anything(model: str, name: str, seed: int) -> bool:
    drawn = ALL_DESIGNS[name](np.random.default_rng([11, seed]))
    return bool(kept_edges(drawn, null_designs.LAYOUT, model, seed).any())


def level(model: str, count: int) -> None:
    rows = false_findings(partial(keeps_anything, model), ALL_DESIGNS, count)
    print_table(("No association", f"Kept anything, of {count}"), rows)


def noisy_patients(rng: Rng, n: int) -> Drawn:
    """Patients have more noise, of another size on each edge, and a larger effect."""
    drawn = planted.PLANTED["One patient for four controls"](rng, n, 5.0)
    sizes = drawn.edges.std(axis=0) * rng.lognormal(0, 0.7, planted.LAYOUT.n_edges)
    noise = drawn.columns["y"][:, None] * sizes * rng.normal(size=drawn.edges.shape)
    return replace(drawn, edges=drawn.edges + noise)


EFFECTS = planted.PLANTED | {"Noisy patients, one for four controls": noisy_patients}


def recovery(name: str, n: int, model: str, seed: int) -> tuple[bool, int, float]:
    """Whether a true edge is kept, how many are, and the false share of the list."""
    drawn = EFFECTS[name](np.random.default_rng([12, n, seed]), n)
    kept = kept_edges(drawn, planted.LAYOUT, model, seed)
    n_true = int(np.sum(kept & planted.TRUTH))
    return n_true > 0, n_true, (kept.sum() - n_true) / max(kept.sum(), 1)


def power(model: str, count: int) -> None:
    cases = [(name, n, model, seed) for name in EFFECTS for n in SIZES for seed in range(count)]
    results = np.reshape(in_parallel(recovery, cases), (len(EFFECTS), len(SIZES), count, 3))

    def row(name: str, own: np.ndarray) -> tuple:
        _, n_true, false_share = own.mean(axis=(0, 1))
        found = " / ".join(f"{number:.0f}" for number in own[..., 0].sum(axis=1))
        return name, found, f"{n_true:.1f}", f"{false_share:.1%}"

    rows = [row(name, own) for name, own in zip(EFFECTS, results, strict=True)]
    rows.append(row("All", np.concatenate(results, axis=1)))
    found = f"Kept a true edge, of {count}, at n = {' / '.join(map(str, SIZES))}"
    print_table(("Design", found, "True edges, of 15", "False share"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["level", "power"])
    parser.add_argument("--model", default="ridge")
    parser.add_argument("--nulls", type=int, default=30, help="studies of each null design")
    parser.add_argument("--effects", type=int, default=15, help="studies of each effect and size")
    arguments = parser.parse_args()
    if "level" in arguments.parts:
        level(arguments.model, arguments.nulls)
    if "power" in arguments.parts:
        power(arguments.model, arguments.effects)


if __name__ == "__main__":
    main()
