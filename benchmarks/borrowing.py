"""What --borrow gains and costs, in draws of 80 from NYU, and its rate of false findings.

python -m benchmarks.borrowing [gain] [level]

The borrowed models are ridge fits to ABIDE's other scanners, on the log embedding.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.studies import real_study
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


def measure_gain(folder):
    settings = real_study("ABIDE, 15 scanners", folder)
    if settings is None:
        sys.exit("Set CONNREG_TEST_DATA.")
    options = replace(settings.study, site="SITE_ID", embedding="log")
    inputs = describe_study(settings.connectomes, options, RIDGE.model, 0)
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
    """The outcome follows age alone, which is adjusted for. One of four models predicts age."""
    layout, start = Layout(12, 12, True), time.process_time()
    for family in ("gaussian", "binomial"):
        found = 0
        for seed in range(N_NULLS):
            rng = np.random.default_rng(seed)
            age, borrowed = rng.normal(size=SIZE), rng.normal(size=(4, layout.n_edges))
            edges = rng.normal(size=(SIZE, layout.n_edges)) + 0.5 * np.outer(age, borrowed[0])
            y = age + rng.normal(size=SIZE)
            y = y if family == "gaussian" else (y > 0).astype(float)
            cohort = replace(make_cohort(layout, edges, family, y, [age], seed), borrowed=borrowed)
            tuned = Tuning(cohort, RIDGE).run()
            found += judge_predictions(Adjustment(cohort), tuned, tuned.choose()).is_finding
        seconds = time.process_time() - start
        print(f"{family}: {found} false findings of {N_NULLS} (after {seconds:.0f} s)")


if __name__ == "__main__":
    parts = sys.argv[1:] or ["gain", "level"]
    if "gain" in parts:
        with tempfile.TemporaryDirectory() as scratch:
            measure_gain(Path(scratch))
    if "level" in parts:
        measure_level()
