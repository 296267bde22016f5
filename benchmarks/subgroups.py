"""How often a report's intervals for each site, for sensitivity and for specificity hold the truth.

python -m benchmarks.subgroups [--count N]

The truth is what the five folds' models reach, on average, in 500 new participants of each site.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import studies
from benchmarks.calibration import run_cv, written
from benchmarks.common import in_parallel, print_table
from benchmarks.null_designs import Drawn, along, by_level, coin, correlations, named
from connreg.inference.prediction.metrics import auc
from connreg.inference.prediction.predictor import Predictor
from connreg.models.table import MODELS
from connreg.report import scores

SIZES, NEW = (18, 42, 90), 500
# The outcome's dependence on the trait, whether it is two classes, and the size of a family.
DESIGNS = {
    "Two classes, no effect": (0.0, True, 1),
    "Two classes": (2.0, True, 1),
    "Two classes, families of three": (2.0, True, 3),
    "A score": (1.0, False, 1),
}


def covers(signal: float, is_binary: bool, relatives: int, seed: int) -> list[float]:
    """Whether each site's interval holds, and then the two others. NaN where there is none."""
    rng, n = np.random.default_rng([13, seed]), sum(SIZES)
    site = np.r_[np.repeat(range(3), SIZES), np.repeat(range(3), NEW)]
    family = np.r_[np.arange(n) // relatives, n + np.arange(3 * NEW)]
    trait, noise = rng.normal(size=(2, family.max() + 1))[:, family]
    shift = along(rng, trait, 0.05) + by_level(rng, site) + by_level(rng, family, 0.1)
    edges, odds = correlations(rng, len(site), shift, 60), signal * trait + 0.5 * (site - 1)
    y = coin(rng, odds + noise) if is_binary else odds + noise
    columns = {"y": y[:n], "site": named(site[:n]), "family": named(family[:n])}
    options = {"site": "site", "groups": "family" if relatives > 1 else None}
    with tempfile.TemporaryDirectory() as name:
        settings = written(Drawn(edges[:n], columns, options), Path(name))
        settings = replace(settings, model="ridge", seed=seed)
        cv, cohort = run_cv(settings, Path(name)), studies.cohort_of(settings)

    y, new_site, truths = y[n:], site[n:], []
    covariates = cohort.covariates[np.searchsorted(site[:n], new_site)]
    weights = np.array(SIZES)[new_site]  # the study's mix of sites
    for fold in range(5):
        training = cohort.subset(cv.folds != fold)
        problem = training.problem()
        estimate = MODELS["ridge"].fit(problem, cv.best_params, cv.tol)
        eta = Predictor.of(training, problem, estimate).linear_predictor(edges[n:], covariates)
        score = auc if is_binary else lambda a, b: np.corrcoef(a, b)[0, 1]
        truth = [score(y[new_site == each], eta[new_site == each]) for each in range(3)]
        if is_binary:
            called = eta > covariates @ training.covariates_beta()
            truth += [np.average(called == y, weights=weights * (y == code)) for code in (1, 0)]
        truths.append(truth)

    sites = scores.site_columns(cv)
    limits = list(zip(sites["low"], sites["high"], strict=True))
    if is_binary:
        limits += [row[-1].split(" to ") for row in scores.threshold_table(cv).rows]
    low, high = np.array(limits, dtype=float).T
    truth = np.mean(truths, axis=0)
    return np.where(np.isnan(low), np.nan, (low <= truth) & (truth <= high)).tolist()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    count = parser.parse_args().count

    def row(name: str) -> list[str]:
        held = in_parallel(covers, [(*DESIGNS[name], seed) for seed in range(count)])
        cells = [f"{share:.1%}" for share in np.nanmean(held, axis=0)]
        return [name, *cells, *[""] * (5 - len(cells))]

    header = *(f"A site of {size}" for size in SIZES), "Sensitivity", "Specificity"
    print_table((f"Held the truth, in {count} studies", *header), map(row, DESIGNS))
