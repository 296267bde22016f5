"""What --borrow gains and costs, in draws of 80 from NYU, and its rate of false findings.

python -m benchmarks.borrowing [gain] [level] [time]

The borrowed models are ridge fits to ABIDE's other scanners, on the log embedding.
"""

import itertools
import resource
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.studies import real_study, written_study
from connreg import load
from connreg.inference.adjustment import Adjustment
from connreg.inference.cohort import Cohort
from connreg.inference.prediction.assessment import assess
from connreg.inference.prediction.predictor import Predictor
from connreg.inference.prediction.tuning import Search, Tuning
from connreg.inference.prediction.verdict import judge_predictions
from connreg.layout import Layout
from connreg.models.table import MODELS
from connreg.solvers.edges.edge_table import EdgeTable
from connreg.solvers.loss.families import FAMILIES
from connreg.steps.inputs import describe_study

N_DRAWS, N_NULLS, SIZE = 40, 200, 80
RIDGE = Search(MODELS["ridge"], {}, 10, 5, 1e-3)


def make_cohort(layout, edges, family, y, covariates=(), seed=0):
    rows, table = np.arange(len(y)), EdgeTable.adopt(layout, edges.astype(np.float32))
    columns = np.column_stack([np.ones(len(y)), *covariates])
    return Cohort(table, rows, FAMILIES[family], y, columns, rows, rows, seed=seed)


def fit_ridge(cohort, params=None):
    """The edges' coefficients, and the penalty, which is tuned unless it is given."""
    if params is None:
        tuning = Tuning(cohort, RIDGE)
        params = tuning.grid.points[tuning.run().choose()]
    problem = cohort.problem()
    estimate = RIDGE.model.fit(problem, params, 1e-4)
    return cohort.table.layout.pack(Predictor.of(cohort, problem, estimate).coef), params


def read_abide(folder):
    settings = real_study("ABIDE, 15 scanners", folder)
    if settings is None:
        sys.exit("Set CONNREG_TEST_DATA.")
    options = replace(settings.study, site="SITE_ID", embedding="log")
    return describe_study(settings.connectomes, options, RIDGE.model, 0)


def measure_gain(inputs):
    whole, rng = inputs.cohort, np.random.default_rng(1)
    at_nyu = np.char.startswith(inputs.study.participant_ids, "NYU")
    others = whole.subset(~at_nyu)
    autism, params = fit_ridge(others)
    noise = [fit_ridge(replace(others, y=rng.permutation(others.y)), params)[0] for _ in range(20)]
    scores = []
    for seed in range(N_DRAWS):
        drawn = whole.subset(rng.choice(np.flatnonzero(at_nyu), SIZE, replace=False))
        cohort = make_cohort(whole.table.layout, drawn.edges(), "binomial", drawn.y, seed=seed)
        four = rng.permutation(noise)[:4]
        lenders = {"autism": autism[None], "one of noise": four[:1], "four of noise": four}
        lenders["autism and four of noise"] = np.vstack([autism, four])
        tunings = [Tuning(replace(cohort, borrowed=b), RIDGE) for b in (None, *lenders.values())]
        scores.append([assess(tuning.run()).metrics["auc"] for tuning in tunings])
    alone, *borrowing = np.transpose(scores)
    print(f"{others.n} participants lend to {N_DRAWS} draws. AUC alone: {alone.mean():.3f}")
    for name, own in zip(lenders, borrowing, strict=True):
        change = own - alone
        print(f"{name}: {change.mean():+.3f} (SE {change.std(ddof=1) / np.sqrt(N_DRAWS):.3f})")


def measure_level():
    """The outcome follows age alone, which is adjusted for. The first model predicts age."""
    layout = Layout(12, 12, True)
    for family, n_models in itertools.product(("gaussian", "binomial"), (1, 4)):
        found = 0
        for seed in range(N_NULLS):
            rng = np.random.default_rng(seed)
            age, borrowed = rng.normal(size=SIZE), rng.normal(size=(n_models, layout.n_edges))
            edges = rng.normal(size=(SIZE, layout.n_edges)) + 0.5 * np.outer(age, borrowed[0])
            y = age + rng.normal(size=SIZE)
            y = y if family == "gaussian" else (y > 0).astype(float)
            cohort = replace(make_cohort(layout, edges, family, y, [age], seed), borrowed=borrowed)
            tuned = Tuning(cohort, RIDGE).run()
            found += judge_predictions(Adjustment(cohort), tuned, tuned.choose()).is_finding
        print(f"{family}, {n_models} borrowed: {found} false findings of {N_NULLS}")


def time_command(folder, *words):
    """The processor's seconds, with Python's start."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "connreg", *map(str, words), "-o", folder / f"{words[0]}.h5"]
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure_time(inputs, folder):
    stored, study = load(inputs.upstream["connectomes"]), inputs.study
    at_nyu = np.char.startswith(study.participant_ids, "NYU")

    def write(name, rows):
        (folder / name).mkdir()
        edges = stored.edges[study.rows[rows]]
        own = written_study(folder / name, study.recipe.layout, edges, y=study.y[rows])
        table = own.study.participants[0]
        return [own.connectomes, "--participants", table, "--outcome=y", "--embedding=log"]

    time_command(folder, "fit", *write("theirs", ~at_nyu), "--model=ridge", "--param=lambda=20")
    time_command(folder, "export", folder / "fit.h5")
    cv = ["cv", *write("ours", np.flatnonzero(at_nyu)[::2][:SIZE]), "--model=ridge", "-j1"]
    borrow = ["--borrow", folder / "export.h5"]
    runs = [[time_command(folder, *cv, *more) for more in ([], borrow)] for _ in range(7)]
    print("cv of ridge: {:.2f} s alone, {:.2f} s borrowing".format(*np.median(runs, axis=0)))


if __name__ == "__main__":
    parts = sys.argv[1:] or ["gain", "level", "time"]
    if "level" in parts:
        measure_level()
    if parts != ["level"]:
        with tempfile.TemporaryDirectory() as scratch:
            abide = read_abide(Path(scratch))
            if "gain" in parts:
                measure_gain(abide)
            if "time" in parts:
                measure_time(abide, Path(scratch))
