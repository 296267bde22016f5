"""Wang et al. (2019), Tables II and III: 50 networks to train, and 50 to tune and score."""

import numpy as np

from benchmarks.common import in_parallel, mean_and_error, print_table
from benchmarks.reproduce.sbl_rivals import low_rank_sensing, tn_pca_regression
from benchmarks.reproduce.split import along_path
from benchmarks.studies import simulated_cohort
from connreg.inference.cohort import Cohort
from connreg.simulate import designs

# The mean and SD over 100 replicates of MSE, TPR and FPR.
PUBLISHED = {
    (0.1, "lasso"): ((10.98, 4.40), (0.837, 0.138), (0.002, 0.005)),
    (0.1, "TN-PCA"): ((10.04, 4.66), (0.449, 0.499), (0.449, 0.499)),
    (0.1, "LRS"): ((6.71, 2.86), (1.0, 0.0), (1.0, 0.0)),
    (0.1, "naive TR"): ((15.94, 6.93), (0.696, 0.122), (0.024, 0.027)),
    (0.1, "sbl"): ((10.08, 4.51), (0.848, 0.169), (0.005, 0.007)),
    (1.0, "lasso"): ((448.3, 195.3), (0.445, 0.141), (0.025, 0.037)),
    (1.0, "TN-PCA"): ((624.0, 287.8), (0.060, 0.239), (0.060, 0.238)),
    (1.0, "LRS"): ((636.7, 258.3), (1.0, 0.0), (1.0, 0.0)),
    (1.0, "naive TR"): ((394.5, 157.1), (0.572, 0.181), (0.176, 0.238)),
    (1.0, "sbl"): ((393.7, 159.2), (0.539, 0.210), (0.029, 0.038)),
}
# The model and fixed parameters of each method that has a penalty to tune.
PENALISED = {
    "lasso": {"name": "lasso"},
    "naive TR": {"name": "bilinear", "rank": 5, "lambda_l2": 0},
    "sbl": {"name": "sbl", "restarts": 10},
}


def tuned(training: Cohort, test: Cohort, method: str, enough: float) -> tuple[float, np.ndarray]:
    """The test error and coefficients at the best penalty.

    The path ends at the first error below ``enough`` times that of the empty model.
    """
    empty = np.mean((test.y - training.y.mean()) ** 2)
    fits, errors = [], []
    for estimate, eta in along_path(training, test, points=50, **PENALISED[method]):
        fits.append(estimate)
        errors.append(np.mean((test.y - eta) ** 2))
        if errors[-1] < enough * empty:
            break
    return min(errors), fits[np.argmin(errors)].coef


def replicate(number: int, noise: float, method: str) -> tuple[float, float, float]:
    study = designs.sbl(np.random.default_rng([2, number]), noise=noise)
    everyone = simulated_cohort(study, "gaussian", number)
    training, test = everyone.subset(np.arange(50)), everyone.subset(np.arange(50, 100))
    if method in PENALISED:
        error, coef = tuned(training, test, method, enough=0.03 if noise < 1 else 0)
        selected = coef != 0
    else:
        if method == "LRS":
            fit = low_rank_sensing(study.matrices[:50], training.y)
        else:
            fit = tn_pca_regression(study.matrices[:50], training.y, rank=20)
        error, selected = np.mean((test.y - fit.predict(study.matrices[50:])) ** 2), fit.selected
    edges = np.triu_indices_from(study.truth, 1)
    found, true = selected[edges], study.truth[edges] != 0
    return error, found[true].mean(), found[~true].mean()


def main(replicates: int) -> None:
    rows = []
    for (noise, model), published in PUBLISHED.items():
        results = np.array(in_parallel(replicate, [(i, noise, model) for i in range(replicates)]))
        row = [f"{'High' if noise < 1 else 'Low'}, {model}"]
        for ours, (mean, deviation) in zip(results.T, published, strict=True):
            row += [mean_and_error(ours), f"{mean} ± {deviation / 10:.2g}"]
        rows.append(row)
    print_table(
        ("Signal to noise", "MSE", "Published", "TPR", "Published", "FPR", "Published"), rows
    )
