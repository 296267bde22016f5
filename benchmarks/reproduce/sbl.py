"""Wang et al. (2019), Tables II and III: 50 networks to train, and 50 to tune and score."""

import numpy as np

from benchmarks.common import in_parallel, mean_and_error, print_table
from benchmarks.reproduce.split import along_path
from benchmarks.studies import simulated_cohort
from connreg.simulate import designs

# The mean and SD over 100 replicates of MSE, TPR and FPR.
PUBLISHED = {
    (0.1, "lasso"): ((10.98, 4.40), (0.837, 0.138), (0.002, 0.005)),
    (0.1, "sbl"): ((10.08, 4.51), (0.848, 0.169), (0.005, 0.007)),
    (1.0, "lasso"): ((448.3, 195.3), (0.445, 0.141), (0.025, 0.037)),
    (1.0, "sbl"): ((393.7, 159.2), (0.539, 0.210), (0.029, 0.038)),
}


def replicate(number: int, noise: float, model: str) -> tuple[float, float, float]:
    study = designs.sbl(np.random.default_rng([2, number]), noise=noise)
    everyone = simulated_cohort(study, "gaussian", number)
    training, test = everyone.subset(np.arange(50)), everyone.subset(np.arange(50, 100))
    fits, errors = [], []
    for estimate, eta in along_path(
        training, test, model, 50, **({"restarts": 10} if model == "sbl" else {})
    ):
        fits.append(estimate)
        errors.append(np.mean((test.y - eta) ** 2))
        # At high signal to noise: the largest penalty with under 3% of the empty model's error.
        if noise < 1 and errors[-1] < 0.03 * errors[0]:
            break
    chosen, layout = int(np.argmin(errors)), everyone.table.layout
    found, true = layout.pack(fits[chosen].coef) != 0, layout.pack(study.truth) != 0
    return errors[chosen], found[true].mean(), found[~true].mean()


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
