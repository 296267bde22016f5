"""Zhou and Li (2014), Tables 2 and 3 at 10%: 500 each to train, to tune and to test."""

import numpy as np

from benchmarks.common import in_parallel, mean_and_error, print_table
from benchmarks.reproduce.split import along_path
from benchmarks.studies import simulated_cohort
from connreg.simulate import designs

METHODS = {
    "nuclear": {"name": "spectral", "ratio": 1e-3},
    "power 0.5": {"name": "spectral", "penalty": "power"},
    "lasso": {"name": "lasso"},
}
# The mean and SD over 100 replicates, for the three methods.
PUBLISHED = {
    ("gaussian", 1): ((2.54, 0.42), (1.18, 0.05), (19.60, 2.66)),
    ("gaussian", 5): ((16.10, 1.94), (15.39, 2.16), (21.26, 2.49)),
    ("binomial", 1): ((0.19, 0.02), (0.22, 0.03), (0.47, 0.02)),
    ("binomial", 5): ((0.36, 0.03), (0.37, 0.03), (0.47, 0.02)),
}


def replicate(number: int, family: str, rank: int) -> list[float]:
    study = designs.spectral(np.random.default_rng([3, number]), 1500, rank, family=family)
    everyone = simulated_cohort(study, family)
    training, others = everyone.subset(np.arange(500)), everyone.subset(np.arange(500, 1500))
    results = []
    for method in METHODS.values():
        etas = np.array([eta for _, eta in along_path(training, others, points=40, **method)])
        misses = (others.y - etas) ** 2 if family == "gaussian" else (etas > 0) != others.y
        tuning, test = misses.reshape(-1, 2, 500).mean(axis=2).T
        results.append(test[tuning.argmin()] ** (0.5 if family == "gaussian" else 1))
    return results


def main(replicates: int) -> None:
    rows = []
    for (family, rank), published in PUBLISHED.items():
        results = np.array(in_parallel(replicate, [(i, family, rank) for i in range(replicates)]))
        row = [f"{'RMSE' if family == 'gaussian' else 'Misclassified'}, rank {rank}"]
        for ours, (mean, deviation) in zip(results.T, published, strict=True):
            row += [mean_and_error(ours), f"{mean} ± {deviation / 10:.2g}"]
        rows.append(row)
    print_table(("", *(title for name in METHODS for title in (name, "Published"))), rows)
