"""Error rate and power of the default chain: cv, fit and bootstrap, with no option changed."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import studies
from benchmarks.common import in_parallel, mean_and_error, print_table
from connreg import load
from connreg.layout import Layout
from connreg.simulate import demo, designs
from connreg.steps import bootstrap, cv, fit
from connreg.tasks.plan import Execution
from connreg.tasks.run import execute


def resting_state(rng: np.random.Generator, n: int) -> tuple[Layout, np.ndarray]:
    series = demo.demo(rng, n, signal=0).series
    layout = Layout(series.shape[2], series.shape[2], True)
    return layout, layout.pack(np.array([np.corrcoef(one.T) for one in series]))


def shuffled_pixar(rng: np.random.Generator, folder: Path) -> cv.Settings:
    settings = studies.real_study("Pixar, group", folder)
    assert settings is not None
    real, cohort = load(settings.connectomes), studies.cohort_of(settings)
    return studies.written_study(
        folder, real.recipe.layout, real.edges, y=rng.permutation(cohort.y)
    )


def unrelated(rng: np.random.Generator, folder: Path) -> cv.Settings:
    return studies.written_study(folder, *resting_state(rng, 120), y=rng.integers(2, size=120))


def confounded(rng: np.random.Generator, folder: Path) -> cv.Settings:
    """Age shapes a third of the edges, and the outcome depends on age alone."""
    layout, edges = resting_state(rng, 120)
    age = rng.normal(size=120)
    edges += 0.1 * np.outer(age, rng.random(layout.n_edges) < 1 / 3)
    y = designs.draw_outcome(1.5 * age, "binomial", rng)
    settings = studies.written_study(folder, layout, edges, y=y, age=age)
    return replace(settings, study=replace(settings.study, covariates=("age",)))


def families(rng: np.random.Generator, folder: Path) -> cv.Settings:
    """Relatives have similar edges, and mostly the same outcome, for unrelated reasons."""
    family = np.repeat(np.arange(42), rng.integers(2, 5, size=42))
    layout, own = resting_state(rng, len(family))
    edges = 0.4 * own + 0.6 * resting_state(rng, 42)[1][family]
    y = designs.draw_outcome(4 * rng.normal(size=42)[family], "binomial", rng)
    settings = studies.written_study(folder, layout, edges, y=y, family=family)
    return replace(settings, study=replace(settings.study, groups="family"))


def planted(rng: np.random.Generator, folder: Path) -> cv.Settings:
    study, layout = designs.spinner(rng), Layout(60, 60, True)
    return studies.written_study(folder, layout, layout.pack(study.matrices), y=study.y)


def pixar_group(_: np.random.Generator, folder: Path) -> cv.Settings | None:
    return studies.real_study("Pixar, group", folder)


NULLS = {
    "Pixar's matrices, shuffled outcome": shuffled_pixar,
    "Simulated resting state, unrelated outcome": unrelated,
    "A covariate shapes both edges and outcome": confounded,
    "Families share both edges and outcome": families,
}


def chain(make, number: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        settings = replace(make(np.random.default_rng([7, number]), folder), seed=number)
        tuned = execute(lambda: cv.plan(settings), folder / "cv.h5", Execution(1))
        fitted = fit.run(fit.Settings(folder / "cv.h5"), folder / "fit.h5")
        outcome = {
            "auc": tuned.score,
            "baseline": tuned.baseline_metrics["auc"],
            "kept": 0,
            "true": 0,
        }
        if fitted.n_edges:  # else nothing can be kept, whatever the bootstrap finds
            resampling = bootstrap.Settings(folder / "fit.h5")
            result = execute(lambda: bootstrap.plan(resampling), folder / "b.h5", Execution(1))
            outcome["kept"] = result.n_kept
            if make is planted:
                truth = designs.spinner(np.random.default_rng(0), 1).truth != 0
                outcome["true"] = np.sum(result.kept & truth) // 2
    return outcome | {"tuning": tuned.tuning_score}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nulls", type=int, default=15, help="studies of each kind")
    parser.add_argument("--replicates", type=int, default=20, help="of the paper's simulation")
    arguments, rows, everything = parser.parse_args(), [], []

    def row(name: str, runs: list[dict[str, float]]) -> tuple:
        scores = [
            mean_and_error([run[key] for run in runs]) for key in ("auc", "baseline", "tuning")
        ]
        return name, len(runs), sum(run["kept"] > 0 for run in runs), *scores

    for place, (name, make) in enumerate(NULLS.items()):
        if make is not shuffled_pixar or studies.real_data():
            runs = in_parallel(chain, [(make, 1000 * place + i) for i in range(arguments.nulls)])
            rows.append(row(name, runs))
            everything += runs
    header = (
        "No association",
        "Studies",
        "Kept anything",
        "`score`",
        "Baseline AUC",
        "`tuning_score`",
    )
    print_table(header, [*rows, row("All", everything)])

    runs = in_parallel(chain, [(planted, 9000 + i) for i in range(arguments.replicates)])
    kept, true = ([run[key] for run in runs] for key in ("kept", "true"))
    rows = [
        (
            "The paper's simulation",
            mean_and_error(kept),
            mean_and_error(true),
            sum(true) / sum(kept),
        )
    ]
    if studies.real_data():
        rows.append(("Pixar, group", chain(pixar_group, 0)["kept"], "", ""))
    print_table(("Power", "Kept", "Of the 26 true edges", "Share true"), rows)


if __name__ == "__main__":
    main()
