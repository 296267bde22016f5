"""False findings and power of cv, fit and bootstrap, through their own code.

python -m benchmarks.calibration [nulls] [prepared] [models] [power]
"""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import null_designs, studies
from benchmarks.common import in_parallel, mean_and_error, print_table
from benchmarks.null_designs import DESIGNS, LAYOUT, Drawn
from connreg.inference.adjustment import Adjustment
from connreg.inference.prediction.kept import flip_p_value
from connreg.inference.prediction.verdict import ALPHA
from connreg.layout import Layout
from connreg.models.table import MODELS
from connreg.results.bootstrap import Bootstrap
from connreg.results.connectomes import Nodes
from connreg.results.cv import CrossValidation
from connreg.simulate import designs
from connreg.steps import bootstrap, cv, fit
from connreg.tasks.plan import Execution
from connreg.tasks.run import execute

Design = Callable[[np.random.Generator], Drawn]


def written(
    drawn: Drawn, folder: Path, nodes: Nodes | None = None, **options: object
) -> cv.Settings:
    settings = studies.written_study(folder, LAYOUT, drawn.edges, nodes, **drawn.columns)
    return replace(settings, study=replace(settings.study, **drawn.options | options))


def run_cv(settings: cv.Settings, folder: Path) -> CrossValidation:
    return execute(lambda: cv.plan(settings), folder / "cv.h5", Execution(1))


def run_bootstrap(folder: Path) -> Bootstrap:
    fit.run(fit.Settings(folder / "cv.h5"), folder / "fit.h5")
    settings = bootstrap.Settings(folder / "fit.h5")
    return execute(lambda: bootstrap.plan(settings), folder / "bootstrap.h5", Execution(1))


def null_study(design: Design, model: str, seed: int, options: dict) -> tuple[bool, bool]:
    """Whether there is a finding, and whether anything is kept.

    Nothing can be kept unless the sign-flip test passes, which needs no fit. So the many fits of
    the bootstrap are made only where it does.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        settings = written(design(np.random.default_rng([7, seed])), folder, **options)
        settings = replace(settings, model=model, seed=seed)
        if "spinner" in model:  # a quarter of the default grid, for the sake of time
            settings = replace(settings, grid_size=5)
        finding = bool(run_cv(settings, folder).finding)
        if flip_p_value(Adjustment(studies.cohort_of(settings))) > ALPHA:
            return finding, False
        return finding, bool(run_bootstrap(folder).n_kept)


def rates(design: Design, model: str, count: int, first: int, options: dict) -> np.ndarray:
    cases = [(design, model, first + number, options) for number in range(count)]
    return np.sum(in_parallel(null_study, cases), axis=0)


def nulls(counts: dict[str, int], options: dict, only: str) -> None:
    chosen = {name: design for name, design in DESIGNS.items() if only in name}

    def rows():
        totals = 0
        for name, design in chosen.items():
            first = 1000 * list(DESIGNS).index(name)
            found = np.concatenate([rates(design, m, n, first, options) for m, n in counts.items()])
            totals += found
            yield name, *found
        sizes = len(chosen) * np.repeat(list(counts.values()), 2)
        yield "All", *(f"{share:.1%}" for share in totals / sizes)

    header = [f"`{m}`: {what} of {n}" for m, n in counts.items() for what in ("findings", "kept")]
    print_table(("No association", *header), rows())


def prepared(count: int) -> None:
    """The hardest designs again, with the embedding and with ComBat."""
    sites = ("Scanner and prevalence, `--site`", "Untidy sites with siblings")
    others = ("log(age), as a line", "Unequal variances, by a covariate", "Families of three")
    cases = [(name, "`--embedding log`", {"embedding": "log"}) for name in (*sites, *others)]
    cases += [(name, "`--harmonize combat`", {"harmonize": "combat"}) for name in sites]
    rows = (
        (name, label, *rates(DESIGNS[name], "ridge", count, 70_000, options))
        for name, label, options in cases
    )
    print_table(("No association", "With", f"Findings of {count}", "Kept anything"), rows)


def models(count: int, options: dict) -> None:
    others = [name for name in MODELS if name not in ("ridge", "spinner")]
    cases = [(f"`{name}`", name, null_designs.untidy_sites) for name in others]
    cases.append(("`bilinear`, three classes", "bilinear", null_designs.three_classes))
    rows = ((label, *rates(design, m, count, 50_000, options)) for label, m, design in cases)
    print_table(("Model", f"Findings of {count}", "Kept anything"), rows)


def planted(seed: int) -> tuple[bool, int, int]:
    study, layout = designs.spinner(np.random.default_rng([7, seed])), Layout(60, 60, True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        settings = studies.written_study(folder, layout, layout.pack(study.matrices), y=study.y)
        finding = run_cv(replace(settings, seed=seed), folder).finding
        result = run_bootstrap(folder)
    return finding, result.n_kept, np.sum(result.kept & (study.truth != 0)) // 2


def power(count: int) -> None:
    found, kept, true = zip(*in_parallel(planted, [(9000 + i,) for i in range(count)]), strict=True)
    row = sum(found), mean_and_error(kept), mean_and_error(true), f"{sum(true) / sum(kept):.0%}"
    print_table((f"Findings of {count}", "Kept", "Of the 26 true edges", "Share true"), [row])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["nulls", "prepared", "models", "power"])
    parser.add_argument("--ridge", type=int, default=200, help="studies of each design")
    parser.add_argument("--spinner", type=int, default=40, help="likewise")
    parser.add_argument("--others", type=int, default=20, help="for each other model, and power")
    parser.add_argument("--only", default="", help="the designs whose names have this text")
    arguments = parser.parse_args()
    counts = {name: n for name in ("ridge", "spinner") if (n := getattr(arguments, name))}
    if "nulls" in arguments.parts:
        nulls(counts, {}, arguments.only)
    if "prepared" in arguments.parts:
        prepared(arguments.ridge // 2)
    if "models" in arguments.parts:
        models(arguments.others, {})
    if "power" in arguments.parts:
        power(arguments.others)


if __name__ == "__main__":
    main()
